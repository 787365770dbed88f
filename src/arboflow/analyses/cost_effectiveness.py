"""`cost_effectiveness`: what each option costs for the burden that it averts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from arboflow.analyses.base import MOST_THREADS, SourceTable
from arboflow.analyses.by_group import runs_by_group
from arboflow.analyses.control_views import strategy_labels
from arboflow.analyses.draws import CONVERGED, WithDraws
from arboflow.analyses.icer_table import COLUMNS, INTERVALS, MEANINGS, STATUSES, Outcome, compared
from arboflow.analyses.labels import Labels
from arboflow.analyses.optimal_control import OptimalControl
from arboflow.analyses.tables import FLAG_WORDS, NoteLog, Table, Tables, frame, stacked
from arboflow.analyses.views import Series, View
from arboflow.config.fields import Invalid, Label, Number, Text, Whole, distinct, one_or_many
from arboflow.config.quantities import read_quantity
from arboflow.config.study import StudyConfig
from arboflow.control.checks import check_under_control
from arboflow.control.problem import NONE
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE, Scenario, Study
from arboflow.sampling.quantities import check_quantities, needs_of

if TYPE_CHECKING:
    from arboflow.sampling.draws import JointDraws

_WITHOUT_CONTROLS = {
    "infeasible": "no controls were found that meet its constraints",
    "not_converged": "the search for its controls did not converge",
}
_CONTROLS_ARE_FIXED = (
    "Each strategy keeps the controls that '{}' found for one set of values. They are not "
    "optimised again, and may break its constraints at some draws."
)
_OVER_DRAWS = {
    "draw": "The draw's number. It is the same parameter set for every option.",
    "willingness_to_pay": "What one unit of burden averted is worth, in the unit of cost.",
    "probability": (
        "The share of the draws at which this option has the greatest net benefit. Options that "
        "tie share a draw equally."
    ),
    "converged": CONVERGED,
}


class CostEffectiveness(WithDraws):
    """Costs, averted burden and incremental cost-effectiveness ratios (ICERs).

    It compares the scenarios with the baseline. With `from`, it compares the strategies of an
    optimal control with the strategy `none`, in each scenario. The table is `icer`. With
    `draws_from` it compares the means over the draws, and `willingness_to_pay` adds the table
    `acceptability`.
    """

    takes_delays = True

    cost: Text = Field(
        description="The quantity that says what an option costs, such as total(2*u_1 + 5*u_2)."
    )
    burden: Text = Field(
        description="The quantity that the options should lower, such as total(infection)."
    )
    control: Label | None = Field(
        None,
        alias="from",
        description=(
            "The name of an optimal_control analysis, whose strategies are then compared. Without "
            "it, the scenarios are compared, always including the baseline."
        ),
    )

    willingness_to_pay: Annotated[
        list[Annotated[Number, Field(ge=0)]], BeforeValidator(one_or_many), AfterValidator(distinct)
    ] = Field(
        [],
        max_length=1000,
        description=(
            "With `draws_from`: what averting one unit of burden is worth, as a list of values. "
            "For each, it gives the probability that each option is the best."
        ),
    )
    samples: Whole | None = Field(
        None, ge=2, description="With `draws_from`: how many of the draws to use. By default, all."
    )

    @model_validator(mode="after")
    def _has_draws(self) -> Self:
        for key in ("willingness_to_pay", "samples"):
            if getattr(self, key) and not self.draws_from:
                fix = "Add 'draws_from', with a posterior, a fit or {file: data/draws.csv}."
                raise Invalid(f"'{key}' needs draws of the parameters", fix, (key,))
        return self

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys([self.cost, self.burden]))

    @property
    def _optimal_control(self) -> OptimalControl:
        source = self.source("from")
        assert isinstance(source, OptimalControl)
        return source

    @property
    def _strategies(self) -> list[str]:
        return [NONE, *self._optimal_control.strategy_controls]

    def sources(self) -> dict[str, str]:
        return super().sources() | ({"from": self.control} if self.control else {})

    def source_tables(self) -> list[SourceTable]:
        if not self.control:
            return super().source_tables()
        return [
            *super().source_tables(),
            SourceTable("from", "objective", ["scenario", "strategy", "status", "note"]),
            SourceTable("from", "controls", ["scenario", "strategy", "control", "date"]),
        ]

    def needs(self) -> Needs:
        needs = needs_of(self.quantities)
        if self.control and isinstance(source := self.source("from"), OptimalControl):
            return replace(needs, course=True, expressions=[*needs.expressions, *source.controls])
        return needs

    def chosen(self, config: StudyConfig) -> list[str]:
        if self.control and not self.scenarios:
            return self.source("from").chosen(config)
        own = super().chosen(config)
        return own if self.control or BASELINE in own else [BASELINE, *own]

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        options, reference = (
            ("strategies", "no control") if self.control else ("scenarios", "the baseline")
        )
        caption = (
            f"Cost-effectiveness of the {options}, in order of cost. The cost is {self.cost}, and "
            f"the burden is {self.burden}. Averted burden and ACER are against {reference}, and "
            "each ICER is against the next cheaper efficient option."
        )
        table = Table(
            {"strategy": self._strategies} if self.control else {},
            ["icer", "cost", "burden", "averted", "acer", "status", "added_cost", "compared_with"],
            caption,
            headline=["icer", "cost", "burden", "averted", "acer"],
            meanings=MEANINGS,
            rows_are="options",
            choices={"status": STATUSES},
            holds="Each option's cost, burden, ratios and standing, in order of cost.",
            headline_name="ICER",
            unprinted=["added_cost", "compared_with"],
        )
        return self._tables_over_draws(table) if self.draws_from else {"icer": table}

    def _tables_over_draws(self, icer: Table) -> dict[str, Table]:
        draws, flags = f"draws from {self.origin_of_draws}", ["converged"]
        flags = flags if self.sampled_source else []
        meanings = MEANINGS | INTERVALS | _OVER_DRAWS
        tables = {
            "icer": replace(
                icer,
                values=[*(icer.values or ()), *INTERVALS, *flags],
                caption=f"{icer.caption} Costs and burdens are means over {draws}.",
                headline=[*icer.headline, *INTERVALS],
                meanings=meanings,
                choices={**icer.choices, **dict.fromkeys(flags, FLAG_WORDS)},
                unprinted=[*icer.unprinted, "added_cost_low", "added_cost_high"],
            ),
            "samples": Table(
                meanings=meanings,
                holds="Each option's cost and burden at each draw. It comes with `draws_from`.",
            ),
        }
        if self.willingness_to_pay:
            tables["acceptability"] = Table(
                {**icer.keys, "willingness_to_pay": self.willingness_to_pay},
                ["probability", *flags],
                f"The probability that each option has the greatest net benefit, over {draws}.",
                ["probability"],
                meanings=meanings,
                choices=dict.fromkeys(flags, FLAG_WORDS),
                holds="How often each option is the best. It comes with `willingness_to_pay`.",
            )
        return tables

    def threads(self, config: StudyConfig) -> int:
        return MOST_THREADS if self.draws_from else 1

    def views(self, labels: Labels) -> list[View]:
        reference = "no control" if self.control else "the baseline"
        caption = (
            f"The cost-effectiveness plane, against {reference}. The cost is "
            f"{labels.described_quantity(self.cost)}, and the burden is "
            f"{labels.described_quantity(self.burden)}. The line is the efficient frontier, whose "
            "slopes are the ICERs."
        )
        option = "strategy" if self.control else "scenario"
        view = View(
            "icer",
            ("plane",),
            {"added_cost": Series("Added cost", "Added cost")},
            {"averted": "Burden averted", option: ""},
            caption,
            symbols=strategy_labels(labels, self._strategies) if self.control else {},
            one_scenario=bool(self.control),
            text_columns=("status", "compared_with"),
        )
        if not self.draws_from:
            return [view]
        draws = f"draws from {self.origin_of_draws}"
        views = [
            replace(view, caption=f"{caption} Each mark is a mean over {draws}."),
            replace(
                view,
                table="samples",
                plots=("plane_of_draws",),
                caption=(
                    f"Each option's added cost and burden averted, against {reference}, over "
                    f"{draws}. The large marks are the means."
                ),
                suffix="_draws",
                text_columns=(),
            ),
        ]
        if self.willingness_to_pay:
            views.append(
                replace(
                    view,
                    table="acceptability",
                    plots=("acceptability",),
                    series={"probability": Series("Probability", "Probability of being the best")},
                    axes={"willingness_to_pay": "Willingness to pay per unit averted", option: ""},
                    caption=(
                        "Acceptability curves: the probability that each option has the greatest "
                        f"net benefit, over {draws}."
                    ),
                    suffix="_acceptability",
                    text_columns=(),
                )
            )
        return views

    def check(self, config: StudyConfig, keys: Keys) -> None:
        if self.draws_from:
            self.check_draws(config, keys)
        if self.control:
            self._check_source(config, keys)
        elif len(self.chosen(config)) < 2:
            fix = "Add scenarios to the study, or name an optimal_control analysis in 'from'."
            raise ConfigError("there is nothing to compare with the baseline", fix, keys)
        for key, text in (("cost", self.cost), ("burden", self.burden)):
            check_quantities([text], config, (*keys, key))
            if self.control:
                quantity, controls = (
                    read_quantity(config.whole, text),
                    self._optimal_control.controls,
                )
                check_under_control(quantity, config.whole, controls, (*keys, key))

    def _check_source(self, config: StudyConfig, keys: Keys) -> None:
        source = self.source("from")
        if not isinstance(source, OptimalControl):
            cause = f"'{self.control}' is not an optimal_control analysis"
            fix = "Name one here. To compare the scenarios, remove 'from'."
            raise ConfigError(cause, fix, (*keys, "from"), self.control or "")
        if self.parameters_from != source.parameters_from:
            cause = f"the controls of '{self.control}' were found with other parameter values"
            fix = f"Move this line to '{self.control}'. This analysis then follows it."
            raise ConfigError(cause, fix, (*keys, "parameters_from"))
        column = self.sampled_source and self.sampled_source.by
        if column and not runs_by_group(config, source):
            cause = f"there are draws for each {column}, but '{self.control}' has no groups"
            fix = f"Give '{self.control}' a 'parameters_from' that names a fit with by: {column}."
            raise ConfigError(cause, fix, (*keys, "draws_from"))
        solved = source.chosen(config)
        for i, name in enumerate(self.scenarios or ()):
            if name not in solved:
                cause = f"the analysis '{self.control}' has no scenario '{name}'"
                raise ConfigError(cause, suggest(name, solved), (*keys, "scenarios", i), name)

    def chosen_draws(self, draws: JointDraws, study: Study) -> JointDraws:
        draws = draws.thinned(self.samples) if self.samples else draws
        options = len(study.scenarios) * (len(self._strategies) if self.control else 1)
        fix = "Use some of the draws: 'samples'."
        limits.enforce(
            len(draws.points) * options, limits.SOLVES, "solves in one analysis", fix, ()
        )
        return draws

    def run(self, study: Study, notes: NoteLog) -> Tables:
        """Each option's cost and burden. `finished` compares them, once it has all scenarios."""
        for scenario in study.scenarios if self.draws_from else ():
            notes.add(scenario.name, *self.draws.notes, *self.draws.scenario_notes(study, scenario))
            if self.control:
                notes.add(scenario.name, _CONTROLS_ARE_FIXED.format(self.control))
        if self.control:
            found = [x for own in study.scenarios for x in self._of_strategies(study, own, notes)]
        else:
            found = list(self._measured(study, "", notes))
        return {"outcomes": frame(Outcome._fields, found)}

    def finished(self, tables: Tables, study: Study) -> Tables:
        outcomes = [Outcome(*row) for row in tables["outcomes"].itertuples(index=False)]
        groups, notes = [sorted(outcomes, key=lambda x: x.scenario != BASELINE)], NoteLog()
        if self.control:
            groups = [[x for x in outcomes if x.scenario == own.name] for own in study.scenarios]
        if self.draws_from:
            from arboflow.analyses.acceptability import compared_over_draws

            count, prices = len(self.draws.points), self.willingness_to_pay
            parts = [compared_over_draws(group, count, prices, notes) for group in groups]
            found = {name: stacked([part[name] for part in parts]) for name in parts[0]}
            if self.sampled_source:
                for name in ("icer", "acceptability"):
                    found[name]["converged"] = bool(self.draws.converged)
        else:
            found = {"icer": frame(COLUMNS, [x for own in groups for x in compared(own, notes)])}
        return found | {"notes": stacked([tables["notes"], notes.table()])}

    def _of_strategies(self, study: Study, scenario: Scenario, notes: NoteLog) -> Iterator[Outcome]:
        from arboflow.control.simulation import controlled_study

        solved, controls = (self.source_table("from", name) for name in ("objective", "controls"))
        solved = solved[solved.scenario == scenario.name]
        for strategy, status in zip(solved.strategy, solved.status, strict=True):
            if status in _WITHOUT_CONTROLS:
                yield Outcome(
                    scenario.name, strategy, math.nan, math.nan, _WITHOUT_CONTROLS[status]
                )
                continue
            rows = controls[(controls.scenario == scenario.name) & (controls.strategy == strategy)]
            alone = replace(study, scenarios=[scenario])
            yield from self._measured(controlled_study(alone, scenario, rows), strategy, notes)

    def _measured(self, study: Study, strategy: str, notes: NoteLog) -> Iterator[Outcome]:
        """The outcome in each of the study's scenarios. With draws, it has a value for each."""

        from arboflow.analyses.acceptability import measured
        from arboflow.sampling.measure import Measurer

        prefix = f"With the strategy '{strategy}': " if strategy else ""
        if self.draws_from:
            for scenario in study.scenarios:
                values, said = measured(study, scenario, self.draws, self.quantities)
                notes.add(scenario.name, *(f"{prefix}{note}" for note in said))
                yield Outcome(scenario.name, strategy, values[0], values[-1])
            return
        measurer = Measurer(study, self.quantities)
        for scenario in study.scenarios:
            found = measurer.measure_scenario(scenario)
            notes.add(scenario.name, *(f"{prefix}{note}" for note in found.notes))
            yield Outcome(
                scenario.name, strategy, found.values[self.cost], found.values[self.burden]
            )
