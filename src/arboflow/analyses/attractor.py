"""`attractor`: what the solution does in the long run, alone or along one parameter."""

from __future__ import annotations

from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from arboflow.analyses.attractor_checks import (
    check_repeats,
    followed_states,
    refuse_changes_and_inputs,
)
from arboflow.analyses.base import MOST_THREADS, Analysis, TriedValues
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import SOLVER_TABLE, NoteLog, Table, Tables
from arboflow.analyses.views import Series, View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Expressions, Invalid, Name, TimeExpression, Whole
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study

REGIMES = ["equilibrium", "cycle", "quasiperiodic", "chaos", "undecided"]
SIDE_BY_SIDE = 256  # values that are solved together, whatever the number of cores
_USUAL_POINTS, _MOST_PRINTED = 100, 36

_VALUE = {"value": "The value of the varied parameter. It is empty if none is varied."}
_REGIME_MEANINGS = _VALUE | {
    "regime": "What the solution settles on. If that is undecided, a note says why.",
    "period": "For a cycle, the time after which all the states repeat.",
}
_EXPONENT_MEANINGS = _VALUE | {
    "rank": "1 for the greatest exponent, 2 for the next, and so on.",
    "exponent": "The rate at which neighbouring solutions part, per unit of time.",
    "error": "Half the width of its 95% interval, which narrows as the time that is kept grows.",
}
_EXTREMUM_MEANINGS = _VALUE | {
    "variable": "The state or expression, from `variables`.",
    "extremum": "Whether this is a local maximum or a local minimum.",
    "level": "The variable's value there. At an equilibrium, both are its steady value.",
}


class Attractor(Analysis):
    """The long run: orbit diagrams, Lyapunov exponents, and the regime with its period."""

    discard: TimeExpression = Field(
        description="The time up to which the solution is dropped as a transient. What follows, up "
        "to time.end, is analysed."
    )
    variables: Expressions = Field(
        min_length=1,
        description="The states, or expressions of them, whose maxima and minima are found. A "
        "state with dimensions stands for all its elements.",
    )
    exponents: Whole = Field(
        1, ge=1, description="How many Lyapunov exponents, the greatest first."
    )
    parameter: Name | None = Field(
        None,
        description="A parameter to vary, for an orbit diagram. Derived parameters and initial "
        "values follow it.",
    )
    range: tuple[Expression, Expression] | None = Field(
        None, description="Its least and greatest value, as [low, high]."
    )
    points: Whole | None = Field(
        None, ge=2, description="How many evenly spaced values, with both ends. The default is 100."
    )

    @model_validator(mode="after")
    def _varies_one_parameter(self) -> Self:
        if self.parameter and not self.range:
            raise Invalid("'parameter' needs a 'range'", "Add range: [low, high].", ("parameter",))
        for key in ("range", "points"):
            if getattr(self, key) and not self.parameter:
                raise Invalid(f"'{key}' needs a 'parameter'", "Name the one that varies.", (key,))
        return self

    @property
    def count(self) -> int:
        """How many solutions each scenario has."""
        return (self.points or _USUAL_POINTS) if self.parameter else 1

    def values(self, study: Study, scenario: Scenario) -> list[float]:
        """Those of the parameter, if one varies."""
        if not self.range:
            return []
        low, high = (study.value(text, study.values(scenario)) for text in self.range)
        last = self.count - 1
        return [float(f"{(low * (last - i) + high * i) / last:.15g}") for i in range(self.count)]

    def needs(self) -> Needs:
        varied = [self.parameter, *self.range] if self.parameter and self.range else []
        return Needs(course=True, expressions=[*self.variables, self.discard, *varied])

    def study(self, config: StudyConfig, settings: Settings) -> Study:
        """What it needs, and the model's period, which otherwise comes only with R0."""
        needs, period = self.needs(), config.whole.model.period
        if period:
            needs = replace(needs, expressions=[*needs.expressions, period.text])
        study = config.study(needs, self.chosen(config), settings.solver.engine)
        return replace(study, model=replace(study.model, period=period))

    def tried_values(self) -> TriedValues:
        return {self.parameter: (self.range, ("range",))} if self.parameter and self.range else {}

    def by_element(self, config: StudyConfig, keys: Keys) -> Self:
        elements = [x for text in self.variables for x in config.whole.model.elements(text)]
        return self.model_copy(update={"variables": list(dict.fromkeys(elements))})

    def threads(self, config: StudyConfig) -> int:
        return min(MOST_THREADS, len(self.chosen(config)) * -(-self.count // SIDE_BY_SIDE))

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        def values() -> list[float]:
            return [x for s in self.chosen_scenarios(config) for x in self.values(config.whole, s)]

        by_value = {"value": values} if self.parameter else {}
        is_printed, unprinted = self.count <= _MOST_PRINTED, () if self.parameter else ("value",)
        tables = {
            "regimes": Table(
                by_value,
                ["regime", "period"],
                "Long-run regimes." if is_printed else "",
                meanings=_REGIME_MEANINGS,
                choices={"regime": REGIMES},
                holds="The regime at each value. Up to 36 values are printed.",
                unprinted=unprinted,
            ),
            "lyapunov": Table(
                {**by_value, "rank": list(range(1, self.exponents + 1))},
                ["exponent", "error"],
                "Lyapunov exponents." if is_printed else "",
                headline=[] if self.parameter else ["exponent", "error"],
                meanings=_EXPONENT_MEANINGS,
                holds="The Lyapunov exponents at each value. Up to 36 values are printed.",
                unprinted=unprinted,
                headline_name="Lyapunov exponent",
            ),
            "extrema": Table(
                meanings=_EXTREMUM_MEANINGS,
                holds="Each variable's maxima and minima in order of time. A cycle gives one turn.",
            ),
            "solver": SOLVER_TABLE,
        }
        if self.parameter:
            tables["intervals"] = Table(
                {"number": None},
                ["regime", "first", "last", "points"],
                "The stretches of the range that share a regime.",
                meanings={
                    "number": "The stretch's number, from the low end of the range.",
                    "regime": _REGIME_MEANINGS["regime"],
                    "first": "The least value that was tried in this stretch.",
                    "last": "The greatest value that was tried in it.",
                    "points": "How many values were tried in it.",
                },
                choices={"regime": REGIMES},
                rows_are="stretches",
                holds="With `parameter`: each run of neighbouring values that share a regime.",
            )
        return tables

    def views(self, labels: Labels) -> list[View]:
        axis = labels.axis(self.parameter) if self.parameter else ""
        against = f", against {labels.described(self.parameter)}" if self.parameter else ""
        extrema = View(
            "extrema",
            ("orbits",),
            labels.separate(labels.series, self.variables),
            {"value": axis},
            f"The maxima and minima of {{series}} in the long run{against}.",
            long=("variable", "level"),
            text_columns=("extremum",),
            one_scenario=True,
        )
        unit = labels.config.model.time_unit
        series = Series("Exponent", f"Lyapunov exponent (1/{unit})", described="Lyapunov exponents")
        exponents = View(
            "lyapunov",
            ("exponents",),
            {"exponent": series},
            {"value": axis} if self.parameter else {"rank": "Rank"},
            f"The greatest {{series}}{against}, with 95% intervals.",
            "_exponents",
            number_columns=("rank", "error"),
            one_scenario=True,
        )
        if not self.parameter:
            caption = "Each maximum of {series} in the long run, against the one before it."
            extrema = replace(extrema, plots=("successive_maxima",), caption=caption)
        return [extrema, exponents]

    def check(self, config: StudyConfig, keys: Keys) -> None:
        for i, text in enumerate(self.variables):
            config.scope.check(text, "states", (*keys, "variables", i))
        if self.parameter and self.range:
            config.scope.require(self.parameter, PARAMETER, (*keys, "parameter"))
            for low, high in self.checked_numbers(self.range, config, (*keys, "range")):
                if low >= high:
                    cause = f"the range from {low:g} to {high:g} is empty"
                    raise ConfigError(cause, "Write it as [low, high].", (*keys, "range"))
        self._enforce_size(config, keys)
        self.checked_numbers([self.discard], config, (*keys, "discard"))
        study = self.study(config, Settings.model_validate({}))
        refuse_changes_and_inputs(study, keys)
        for part in study.split_by_inputs():
            self.check_values(part, keys)

    def _enforce_size(self, config: StudyConfig, keys: Keys) -> None:
        states, runs = len(config.model.states), self.count * len(self.chosen(config))
        fix = "Use 'equilibria' or 'simulate' for a model of this size."
        limits.enforce(
            states, limits.ATTRACTOR_STATES, "states in a study of attractors", fix, keys
        )
        what, fix = "states and components of tangent vectors", "Ask for fewer exponents."
        rows = states * (1 + min(self.exponents, states))
        limits.enforce(rows, limits.ATTRACTOR_EQUATIONS, what, fix, (*keys, "exponents"))
        limits.enforce(
            runs, limits.ATTRACTOR_RUNS, "long runs", "Use fewer points or scenarios.", keys
        )
        count, here = len(self.variables), (*keys, "variables")
        limits.enforce(count, limits.ATTRACTOR_VARIABLES, "variables", "List fewer.", here)

    def check_values(self, study: Study, keys: Keys = ()) -> None:
        """The checks that a fit's estimates may change, for scenarios that share their inputs."""
        assert study.time is not None
        states = followed_states(study, self.variables)
        if not states:
            cause = "none of the variables uses a state"
            raise ConfigError(cause, "List some states.", keys and (*keys, "variables"))
        if self.exponents > len(states):
            cause = f"there are at most {len(states)} exponents, one for each state that matters"
            raise ConfigError(cause, "Ask for fewer.", keys and (*keys, "exponents"))
        for scenario in study.scenarios:
            discard = study.value(self.discard, study.values(scenario))
            if not study.time.start <= discard < study.time.end:
                span = f"from {study.time.start:g} to {study.time.end:g}"
                cause = f"'discard' is {discard:g}{scenario.place}, but time runs {span}"
                fix = "It is the time at which the transient ends. Half of time.end often serves."
                raise ConfigError(cause, fix, keys and (*keys, "discard"))
            values = self.values(study, scenario)
            tried = [{self.parameter or "": x} for x in (*values[:2], *values[-2:])]
            check_repeats(study, scenario, states, tried or [{}], keys)

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.analyses.attractor_tables import surveyed

        self.check_values(study)
        notes.add_overridden(study.scenarios, [self.parameter] if self.parameter else [])
        return surveyed(self, study, notes)
