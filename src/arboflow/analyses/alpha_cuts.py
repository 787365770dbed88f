"""`alpha_cuts`: quantities and curves as fuzzy numbers, when parameters are."""

from __future__ import annotations

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from arboflow.analyses.base import TriedValues, WithCurves, time_key
from arboflow.analyses.fuzzy_numbers import Membership
from arboflow.analyses.labels import Labels
from arboflow.analyses.sizes import enforce_rows, enforce_solves
from arboflow.analyses.tables import SOLVER_COLUMNS, NoteLog, Table, TableKeys, Tables, frame
from arboflow.analyses.views import View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Invalid, Name, Number, one_or_many
from arboflow.config.study import StudyConfig
from arboflow.core.errors import Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study, within
from arboflow.model.timeline import output_count
from arboflow.numerics.fuzzy.shapes import FuzzyNumber
from arboflow.sampling.quantities import check_quantities, compares_with_baseline, needs_of

_MOST_PRINTED = 44
_SURVEYED = 1_000  # Solves for the first look over one box.
_COLUMNS = {
    "cuts": ["quantity", "alpha", "low", "high"],
    "bands": ["variable", "alpha", "time", "low", "high"],
    "threshold": ["possibility", "necessity"],
    "solver": SOLVER_COLUMNS,
}
_MEANINGS = {
    "alpha": (
        "The level of membership, α. Level 0 takes all possible values of the fuzzy parameters, "
        "and level 1 only the most typical ones."
    ),
    "low": "The least value while the fuzzy parameters range over their α-cuts.",
    "high": "The greatest such value.",
}
_THRESHOLD_MEANINGS = {
    "possibility": (
        "The possibility that R0 exceeds 1: the highest level α at which some values of the "
        "parameters give that."
    ),
    "necessity": ("The necessity that R0 exceeds 1: one minus the possibility that it does not."),
}


def _levels(levels: list[float]) -> list[float]:
    seen: set[float] = set()
    for i, level in enumerate(levels):
        if not 0 <= level <= 1:
            fix = "Use 0 for the support, 1 for the core, or a number between."
            raise Invalid(f"the level {level:g} is outside [0, 1]", fix, (i,))
        if level in seen:
            raise Invalid(f"the level {level:g} is listed twice", "Keep one of the two.", (i,))
        seen.add(level)
    return sorted(levels)


Levels = Annotated[
    list[Number], Field(min_length=1), BeforeValidator(one_or_many), AfterValidator(_levels)
]


class AlphaCuts(WithCurves):
    """The least and greatest values while fuzzy parameters range over their α-cuts.

    This is the extension principle of Zadeh (1975), taken one level at a time (Nguyen 1978).
    """

    takes_delays = True
    in_summary = False

    vary: dict[Name, Membership] = Field(
        min_length=1,
        description=(
            "Each fuzzy parameter, with its fuzzy number. The corners may use parameters."
        ),
    )
    levels: Levels = Field(
        [i / 10 for i in range(11)],
        description="The levels of membership, α. The default is 0, 0.1, … 1.",
    )

    def needs(self) -> Needs:
        corners = [text for shape in self.vary.values() for text in shape.corners]
        return needs_of(self.quantities, self.curves, [*self.vary, *corners])

    def tried_values(self) -> TriedValues:
        return {name: (shape.corners, ("vary", name)) for name, shape in self.vary.items()}

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        ends, caption = ["low", "high"], ""
        if 0 < len(self.quantities) * len(self.levels) <= _MOST_PRINTED:
            caption = "The least and greatest value of each quantity at each level."
        keys: TableKeys = {"quantity": self.quantities, "alpha": self.levels}
        tables = {"cuts": Table(keys, ends, caption, headline=ends, meanings=_MEANINGS)}
        if self.curves:
            keys = {"variable": self.curves, "alpha": self.levels, **time_key(config)}
            tables["bands"] = Table(
                keys,
                ends,
                meanings=_MEANINGS,
                holds="The cuts of each curve at each time. It is written with `curves`.",
            )
        if "R0" in self.quantities:
            caption = "The possibility and the necessity that R0 exceeds 1."
            tables["threshold"] = Table(
                {},
                _COLUMNS["threshold"],
                caption,
                _COLUMNS["threshold"],
                meanings=_THRESHOLD_MEANINGS,
                holds="Whether R0 can exceed 1, and whether it must. It is written if R0 is in "
                "`of`.",
            )
        return tables | self.solver_table(config)

    def views(self, labels: Labels) -> list[View]:
        level, ends = {"alpha": r"Membership, $\alpha$"}, {"low": ["", "low", "high"]}
        found = []
        if self.quantities:
            found.append(
                View(
                    "cuts",
                    ("membership",),
                    labels.separate(labels.quantity_series, self.quantities),
                    level,
                    "The membership function of {series}, drawn through the ends of the α-cuts.",
                    long=("quantity", "low"),
                    intervals=ends,
                )
            )
        if self.curves:
            found.append(
                View(
                    "bands",
                    ("bands",),
                    labels.separate(labels.series, self.curves),
                    labels.time_axis() | level,
                    f"The range of {{series}} on each α-cut, {labels.over_time}.",
                    "_bands" if found else "",
                    long=("variable", "low"),
                    intervals=ends,
                    one_scenario=True,
                )
            )
        return found

    def check(self, config: StudyConfig, keys: Keys) -> None:
        check_quantities(self.of, config, (*keys, "of"))
        self.check_curves(config, keys)
        for name, shape in self.vary.items():
            here = (*keys, "vary", name)
            config.scope.require(name, PARAMETER, here, " in 'vary'")
            for corners in self.checked_numbers(shape.corners, config, here):
                shape.require_in_order(name, corners, here)
        self.require_comparable(config.whole, self.chosen_scenarios(config), keys)
        boxes, count, outputs = len(self.chosen(config)) * len(self.levels), len(self.vary), 0.0
        if self.curves and config.whole.time:
            enforce_rows(config, boxes * len(self.curves), (*keys, "curves"))
            outputs = len(self.curves) * output_count(config.whole.time)
        # The true count depends on the model. This allows each end of each cut one Newton step.
        solves = boxes * (_SURVEYED + 2 * (outputs + len(self.quantities)) * count * (count + 1))
        fix = "Use fewer levels, scenarios or fuzzy parameters, or a longer time.step."
        enforce_solves(config, solves, self.chosen(config), self.quantities, fix, keys)

    def _numbers(self, study: Study, scenario: Scenario) -> dict[str, FuzzyNumber]:
        values = study.values(scenario)
        numbers = {name: shape.number(study, values) for name, shape in self.vary.items()}
        with within(scenario):  # `check` saw neither a fit's estimates nor a baseline left out.
            for name, number in numbers.items():
                Membership.require_in_order(name, list(number.corners), ())
        return numbers

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.sampling.cut_rows import CutRows

        self.require_comparable(study, study.scenarios)  # A fit's estimates may have moved them.
        notes.add_overridden(study.scenarios, self.overridden())
        usual = None
        if compares_with_baseline(study, self.quantities):
            baseline = study.baseline_study()
            usual = self._numbers(baseline, baseline.scenarios[0])
        found = CutRows(study, self.quantities, self.curves, self.levels)
        for scenario in study.scenarios:
            numbers = self._numbers(study, scenario)
            with within(scenario):
                notes.add(scenario.name, *found.add(scenario, numbers, usual))
        return {
            name: frame(["scenario", *columns], found.rows[name])
            for name, columns in _COLUMNS.items()
        }
