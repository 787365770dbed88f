"""`optimal_control`: the best use of some controls over time, for each of several strategies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from arboflow.analyses.base import MOST_THREADS, Analysis, TriedValues, time_key
from arboflow.analyses.control_views import control_views
from arboflow.analyses.labels import Labels
from arboflow.analyses.optimality_table import OPTIMALITY_TABLE, optimality_table
from arboflow.analyses.sizes import enforce_rows
from arboflow.analyses.start_notes import start_notes
from arboflow.analyses.tables import SOLVER_TABLE, NoteLog, Table, Tables
from arboflow.analyses.views import View
from arboflow.config.expansion import Expander, Maker, Origins
from arboflow.config.fields import (
    Expression,
    Invalid,
    Label,
    Name,
    Names,
    Text,
    UndatedExpression,
    distinct,
    one_or_many,
)
from arboflow.config.left_sides import LeftSide
from arboflow.config.quantities import NO_QUANTITY, check_quantity
from arboflow.config.study import StudyConfig
from arboflow.control import checks
from arboflow.control.problem import NONE, ControlProblem
from arboflow.control.reading import comparisons, read_problem, sides_of
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.core.extras import require_extra
from arboflow.model.elements import declared_name
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within
from arboflow.sampling.quantities import Quantities, check_quantities

if TYPE_CHECKING:
    from arboflow.control.outcome import Outcome

_ALL, _COMBINATIONS = "all", "combinations"
_STATUSES = ["fixed", "optimal", "infeasible", "not_converged"]
_CHECKS = {
    "intervals": "The number of intervals in the last mesh.",
    "simulation_error": (
        "The difference between the optimiser's objective and the simulated one, as a share of it."
    ),
    "hamiltonian_gap": (
        "By how much other values of the controls could lower the Hamiltonian, integrated over "
        "time, as a share of the objective. The minimum principle says that it is 0."
    ),
    "adjoint_error": (
        "The largest relative error in an adjoint equation or end condition, when the optimiser's "
        "multipliers are put into it."
    ),
}
_STRATEGY = {"strategy": "The set of controls that is optimised. With none, no control is."}


def _constraint(text: str) -> str:
    try:
        comparisons(text)
    except ConfigError as error:
        raise Invalid(error.cause, error.fix) from None
    return text.strip()


def _strategies(value: Any) -> Any:
    """The one word that may stand here is kept as an empty mapping, since no other can be empty."""
    fix = f"Write {_COMBINATIONS}, or name each strategy's controls, as in {{nets: [u_1]}}."
    if value == _COMBINATIONS:
        return {}
    if not isinstance(value, dict) or not value:
        raise Invalid("'strategies' is neither a mapping nor the word combinations", fix)
    return value


_Constraints = Annotated[
    list[Annotated[Text, AfterValidator(_constraint)]],
    BeforeValidator(one_or_many),
    AfterValidator(distinct),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": "string"}}),
]
_LISTS = {"type": "object", "additionalProperties": {"type": ["array", "string"]}}
_Strategies = Annotated[
    dict[Label, Names],
    BeforeValidator(_strategies),
    WithJsonSchema({"anyOf": [{"const": _COMBINATIONS}, _LISTS]}),
]


class OptimalControl(Analysis):
    """The controls over time that minimise an objective.

    The tables are `objective`, `quantities` (those in `of`), `courses`, `adjoints`, `controls`
    (each control exactly as it was simulated), `checks`, `optimality`, `solver` and `notes`.
    """

    controls: dict[Name, tuple[Expression, Expression]] = Field(
        min_length=1,
        description=(
            "The parameters that become functions of time, each as name: [lowest, highest]. "
            "With u[age], or a bare u, each element is a control of its own."
        ),
    )
    minimise: Text = Field(
        description=(
            "The objective: a smooth expression of total, mean, final and at, such as "
            "total(I + 50*u^2) + 10*final(I)."
        ),
    )
    subject_to: _Constraints = Field(
        [],
        description=(
            "Constraints, such as total(u) <= 30 or peak(I) <= 500. They may also use peak and "
            "trough, and do not bind the strategy none."
        ),
    )
    hold: UndatedExpression | None = Field(
        None, description="With this, the controls change only after each such length of time."
    )
    strategies: _Strategies | None = Field(
        None,
        description=(
            "The sets of controls to optimise, each as name: [controls], or the word combinations "
            "for every set. By default there is one, named all."
        ),
    )
    of: Quantities = Field(
        [], description="Quantities to compute for each strategy, such as total(infection)."
    )

    @model_validator(mode="before")
    @classmethod
    def _not_maximised(cls, data: Any) -> Any:
        """The usual advice for an unknown key, its nearest spelling, would reverse the problem."""
        for key in data if isinstance(data, dict) else ():
            if str(key).lower().startswith("max"):
                fix = "To make X as large as possible, write 'minimise: -(X)'."
                raise Invalid(f"unknown key '{key}'", fix, (key,), key)
        return data

    @property
    def quantities(self) -> list[str]:
        return self.of

    @property
    def strategy_controls(self) -> dict[str, list[str]]:
        """The controls that each strategy optimises, by its name. `none` is not among them."""
        names = list(self.controls)
        if self.strategies is None:
            return {_ALL: names}
        if self.strategies:
            return {key: [u for u in names if u in own] for key, own in self.strategies.items()}
        sets = (own for size in range(len(names)) for own in combinations(names, size + 1))
        return {"+".join(own): list(own) for own in sets}

    def by_element(self, config: StudyConfig, keys: Keys) -> Self:
        model = config.whole.model
        names = [*config.file.parameters, *model.states, *model.definitions, *model.inputs]
        declared = {*map(declared_name, names), *model.indexed}
        expander = Expander(config.scope.shapes, declared, Origins())

        def maker(
            key: str, bounds: tuple[str, str], here: Keys
        ) -> tuple[LeftSide, Maker[tuple[str, str]]]:
            left = expander.left_side(key, here)
            if left.table:
                fix = "Give the model one parameter that multiplies it, and control that."
                raise ConfigError(f"{key} has too many entries for a control in each", fix, here)
            low, high = (expander.template(bound, here, left) for bound in bounds)
            return left, lambda _, __, positions: (low.filled(positions), high.filled(positions))

        controls = expander.section(self.controls, (*keys, "controls"), maker)

        def named(name: str) -> list[str]:
            """A strategy may name its controls as `controls` does, or without their indices."""
            own = [control for control in controls if declared_name(control) == name]
            if name in self.controls:
                own = list(expander.section({name: self.controls[name]}, keys, maker))
            return own or [name]

        strategies = self.strategies and {
            key: [control for name in own for control in named(name)]
            for key, own in self.strategies.items()
        }
        listed = super().by_element(config, keys)
        return listed.model_copy(update={"controls": controls, "strategies": strategies})

    def problem(self, study: Study, keys: Keys = ()) -> ControlProblem:
        """The problem as plain expressions. The options stand at `keys`."""
        return read_problem(study, self.controls, self.minimise, self.subject_to, self.hold, keys)

    def job_options(self) -> dict[str, Any]:
        options = super().job_options()
        return options | {"strategies": _COMBINATIONS} if self.strategies == {} else options

    def needs(self) -> Needs:
        texts = [text for name, bounds in self.controls.items() for text in (name, *bounds)]
        return Needs(
            course=True,
            expressions=texts if self.hold is None else [*texts, self.hold],
            quantities=[self.minimise, *sides_of(self.subject_to), *self.of],
        )

    def tried_values(self) -> TriedValues:
        return {name: (bounds, ("controls", name)) for name, bounds in self.controls.items()}

    def note_starts(self, study: Study, notes: NoteLog) -> None:
        """No control acts before the start, so their bounds do not matter to it."""
        for scenario in study.scenarios:
            notes.add(scenario.name, *start_notes(study, scenario))

    def threads(self, config: StudyConfig) -> int:
        return min(MOST_THREADS, len(self.strategy_controls) * len(self.chosen(config)))

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        optimised, states = list(self.strategy_controls), list(config.model.states)
        strategies = [NONE, *optimised]
        return {
            "objective": Table(
                {"strategy": strategies},
                ["objective", "status"],
                "The objective under each strategy.",
                ["objective"],
                meanings=_STRATEGY
                | {
                    "objective": (
                        "The objective, from a simulation of the controls found. It is within "
                        "1e-4 of the optimum, and empty if none was found."
                    ),
                    "status": (
                        "optimal: found and confirmed. infeasible: no controls were found that "
                        "meet the constraints. not_converged: no optimum could be confirmed. "
                        "fixed: the controls keep the study's values."
                    ),
                    "note": "The likely cause of a failure, or what else a reader should know.",
                },
                rows_are="strategies",
                choices={"status": _STATUSES},
            ),
            "quantities": Table(
                {"strategy": strategies, "quantity": self.of},
                ["value"] if self.of else None,
                "Quantities under each strategy." if self.of else "",
                ["value"] if self.of else (),
                meanings=_STRATEGY | {"value": "Its value. It is empty if there is no optimum."},
                holds="The quantities in `of`, from a simulation of the controls found.",
            ),
            "courses": Table(
                {"strategy": strategies, **time_key(config), "variable": [*self.controls, *states]},
                ["value"],
                meanings=_STRATEGY
                | {"variable": "A control or a state.", "value": "Its value at that time."},
                holds="Each control and state at the output times, from that simulation.",
            ),
            "adjoints": Table(
                {"strategy": optimised, **time_key(config), "state": states},
                ["value"],
                meanings=_STRATEGY
                | {
                    "state": "The state whose adjoint this is.",
                    "value": "The derivative of the least objective by that state at that time.",
                },
                holds="The adjoints of each optimal strategy at the output times.",
            ),
            "controls": Table(
                {"strategy": optimised, "control": list(self.controls), "time": None},
                meanings=_STRATEGY
                | {
                    "control": "A control that the strategy optimises.",
                    "value": "Its value. It is linear between two rows, and a jump has two rows.",
                },
                holds="Each optimal control exactly as it was simulated, on its own mesh.",
            ),
            "checks": Table(
                {"strategy": optimised},
                list(_CHECKS),
                meanings=_STRATEGY | _CHECKS,
                holds="The figures by which each optimal strategy was confirmed.",
            ),
            "optimality": OPTIMALITY_TABLE,
            "solver": SOLVER_TABLE,
        }

    def views(self, labels: Labels) -> list[View]:
        strategies = self.strategy_controls
        used = [name for name in self.controls if any(name in own for own in strategies.values())]
        return control_views(labels, used, list(strategies), self.of)

    def check(self, config: StudyConfig, keys: Keys) -> None:
        require_extra("control", {"casadi": "casadi"}, "optimal control", keys)
        self._check_size(config, keys)
        for name, bounds in self.controls.items():
            here = (*keys, "controls", name)
            config.scope.require(name, ("parameter",), here)
            for bound in bounds:
                config.scope.check(bound, "constants", here)
        if self.hold is not None:
            config.scope.check(self.hold, "constants", (*keys, "hold"))
        self._check_strategies(keys)
        self._check_quantities(config, keys)
        problem = self.problem(config.whole, keys)
        for scenario in self.chosen_scenarios(config):
            with within(scenario):
                checks.check_problem(problem, config.whole, scenario, keys)

    def _check_size(self, config: StudyConfig, keys: Keys) -> None:
        controls, states = len(self.controls), len(config.model.states)
        count = 2**controls - 1 if self.strategies == {} else len(self.strategies or [_ALL])
        for size, most, what, key in (
            (states, limits.CONTROLLED_STATES, "states under optimal control", ()),
            (controls, limits.CONTROLS, "controls", ("controls",)),
            (count, checks.MOST_STRATEGIES, "strategies", ("strategies",)),
            (len(self.subject_to), checks.MOST_CONSTRAINTS, "constraints", ("subject_to",)),
        ):
            limits.enforce(size, most, what, "Use fewer.", (*keys, *key))
        enforce_rows(config, len(self.chosen(config)) * (count + 1) * (states + controls), keys)

    def _check_strategies(self, keys: Keys) -> None:
        if NONE in self.strategy_controls or "" in self.strategy_controls:
            fix = f"The strategy '{NONE}', which optimises nothing, is always there. Rename yours."
            name = NONE if NONE in self.strategy_controls else ""
            raise ConfigError(
                f"a strategy cannot be named '{name}'", fix, (*keys, "strategies", name)
            )
        for name, controls in (self.strategies or {}).items():
            here = (*keys, "strategies", name)
            if not controls:
                fix = f"List its controls, or remove it: '{NONE}' is always there."
                raise ConfigError(f"the strategy '{name}' has no control", fix, here)
            for i, control in enumerate(controls):
                if control not in self.controls:
                    cause = f"'{control}' is not one of the 'controls'"
                    raise ConfigError(cause, suggest(control, self.controls), (*here, i), control)

    def _check_quantities(self, config: StudyConfig, keys: Keys) -> None:
        study, scope = config.whole, config.scope
        with _advising(checks.IN_THE_OBJECTIVE):
            check_quantity(study, scope, self.minimise, (*keys, "minimise"))
        for i, text in enumerate(self.subject_to):
            for side in sides_of([text]):
                with _advising(checks.IN_A_CONSTRAINT):
                    check_quantity(study, scope, side, (*keys, "subject_to", i))
        check_quantities(self.of, config, (*keys, "of"))
        for i, text in enumerate(self.of):
            here = (*keys, "of", i)
            checks.check_under_control(
                check_quantity(study, scope, text, here), study, self.controls, here
            )

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.control.results import result_tables
        from arboflow.control.strategies import Request, solve_strategies

        problem, strategies = self.problem(study), self.strategy_controls
        for scenario in study.scenarios:  # A fit's estimates were not known when it was checked.
            with within(scenario):
                checks.check_problem(problem, study, scenario, ())
        request = Request(study, problem, self.minimise, sides_of(self.subject_to), self.of)
        found = solve_strategies(request, strategies)
        for scenario, outcomes in zip(study.scenarios, found, strict=True):
            changed = {change.parameter for change in scenario.changes}
            notes.add(
                scenario.name,
                *(
                    f"Where a strategy optimises {name}, the 'changes' to {name} are not used."
                    for name in self.controls
                    if name in changed
                ),
                *(note for name, x in outcomes.items() for note in _notes(name, x)),
            )
        tables = result_tables(request, strategies, found, list(_CHECKS))
        return tables | {"optimality": optimality_table(study, problem, notes)}


@contextmanager
def _advising(fix: str) -> Iterator[None]:
    """For a state outside any measure, give the advice that suits this place."""
    try:
        yield
    except ConfigError as error:
        if error.cause.endswith(NO_QUANTITY):
            error.fix = fix
        raise


def _notes(strategy: str, outcome: Outcome) -> list[str]:
    has_failed = outcome.simulation is None
    start = (
        f"The strategy '{strategy}' is {outcome.status}." if has_failed else f"Under '{strategy}':"
    )
    return [f"{start} {note}" for note in outcome.all_notes]
