"""A model together with values for it: all that a computation needs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Literal

from arboflow.core.errors import ConfigError, Keys
from arboflow.core.scenario_names import BASELINE as BASELINE
from arboflow.expression.graph import (
    TIME,
    ZERO,
    Expr,
    evaluate,
    evaluate_named,
    names,
    number,
    substitute,
    substitute_named,
    symbol,
)
from arboflow.expression.indices import resolved
from arboflow.expression.order import in_order
from arboflow.expression.parser import Parsed, parse, parse_in
from arboflow.model.elements import declared_name
from arboflow.model.model import Model
from arboflow.model.quantity import Quantity
from arboflow.model.series import PiecewiseLinear
from arboflow.model.start import Start
from arboflow.model.timeline import Change, ScheduledChange, TimeSpan

Engine = Literal["auto", "taylor", "lsoda"]
# The options with which `arboflow.data` reads an input's series. Nothing here looks inside them.
FileOptions = dict[str, Any]


@dataclass(frozen=True)
class Scenario:
    """What differs from the study's own values.

    Attributes:
        name: What the tables call it.
        parameters: Values that replace the study's.
        initial: Initial values that replace the study's.
        changes: All its changes, with those of the study first.
        has_changes: Whether it has any, even where they were left out as not needed.
        scale: Factors on parameters, which apply after `parameters`.
        inputs: Inputs that replace the study's. See `Study.split_by_inputs`.
        start_from: A start that replaces the study's.
    """

    name: str = BASELINE
    parameters: dict[str, Parsed] = field(default_factory=dict)
    initial: dict[str, Parsed] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    has_changes: bool = False
    scale: dict[str, Parsed] = field(default_factory=dict)
    inputs: dict[str, Parsed | FileOptions] = field(default_factory=dict)
    start_from: Start | None = None

    @property
    def place(self) -> str:
        """For the end of a message: " in scenario 'x'", or nothing for the baseline."""
        return "" if self.name == BASELINE else f" in scenario '{self.name}'"


@dataclass(frozen=True)
class Study:
    """A model, its values and its scenarios. It needs no file:

        model = Model.from_text(["N"], ["r"], equations={"N": "r*N"})
        study = Study(model, {"r": parse("0.1")}, initial={"N": parse("5")}, time=TimeSpan(0, 10))

    `arboflow.config` builds one from YAML. The public `arboflow.Study` wraps that for notebooks.

    Attributes:
        model: The equations.
        parameters: Each parameter's value, which may use other parameters.
        scenarios: The cases to compute. The default is the baseline alone.
        initial: The states' values at `start`. One that is left out is 0.
        start: The time at which the initial values hold.
        time: The output times, if there are time courses.
        origin: The date at `start` as YYYY-MM-DD, or "" if times have no dates.
        series: The values of the model's inputs.
        input_files: How to read the inputs that are not in `series` yet.
        engine: The integrator.
        seed: For samples, and for the starting points of a fit.
        root: The folder at which the paths of data files start.
        cores: How many processes a computation may use. No result depends on it.
        quantities: The text of each named quantity.
        baseline: The study with the baseline scenario alone, if a quantity compares with that. It
            has the study's own inputs, whichever `scenarios` are computed.
        start_from: Where time courses start, if not at `initial`. See `start_of`.
        start_finder: What finds that start. `dynamics.starts` sets it, and `solve.starts` calls it.
    """

    model: Model
    parameters: dict[str, Parsed] = field(default_factory=dict)
    scenarios: list[Scenario] = field(default_factory=lambda: [Scenario()])
    initial: dict[str, Parsed] | None = None
    start: float = 0.0
    time: TimeSpan | None = None
    origin: str = ""
    series: dict[str, PiecewiseLinear] = field(default_factory=dict)
    input_files: dict[str, FileOptions] = field(default_factory=dict)
    engine: Engine = "auto"
    seed: int = 0
    root: str = "."
    cores: int = 1
    quantities: dict[str, str] = field(default_factory=dict)
    baseline: Study | None = None
    start_from: Start | None = None
    start_finder: Callable[[Study, Scenario], Any] | None = field(
        default=None, repr=False, compare=False
    )

    def parsed(self, text: str) -> Parsed:
        """An analysis's own expression, such as a curve that it keeps."""
        if any(text in table.factors for table in self.model.tables.values()):
            return parse(text)  # Its subscripts are no labels.
        return resolved(parse_in(text, self.declared), self.model.shapes, self.declared)

    def expr(self, text: str) -> Expr:
        """`text` in terms of states, parameters, inputs and t, with X for any delay(X, tau)."""
        return self.model.inline(self.parsed(text))

    def delayed_expr(self, text: str) -> Expr:
        """`expr`, with any delays kept. This is what to save of a time course."""
        written, model = self.parsed(text), self.model
        return (model.with_delays if model.is_delayed(written) else model).inline(written)

    def declares(self, name: str) -> bool:
        """Whether `name` is a state, a parameter, an input, a definition or a function."""
        return name in self.declared

    @cached_property
    def read_quantities(self) -> dict[str, Quantity]:
        """Where `read_quantity` keeps its results, by their text."""
        return {}

    @cached_property
    def declared(self) -> set[str]:
        """The names that are the user's own, and so hide a built-in word."""
        model = self.model
        return {*model.states, *model.definitions, *model.inputs, *self.parameters, *model.indexed}

    def value(self, written: str | Parsed, values: Mapping[str, float]) -> float:
        """The number that an expression gives where its names have these `values`."""
        expr = self.expr(written) if isinstance(written, str) else self.model.inline(written)
        return evaluate([expr], values)[0]

    def varies_in_time(self, exprs: Iterable[Expr]) -> bool:
        return not {TIME, *self.model.inputs}.isdisjoint(names(exprs))

    def parameters_in(self, scenario: Scenario) -> dict[str, Parsed]:
        """Each parameter's expression in one scenario, with the scenario's factor if it has one."""
        written = self.parameters | scenario.parameters
        return written | {
            name: parse(f"({written[name].text})*({factor.text})")
            for name, factor in scenario.scale.items()
        }

    def resolved(
        self, scenario: Scenario, free: Mapping[str, Expr] | None = None
    ) -> dict[str, Expr]:
        """Each parameter's expression, with the parameters that it uses substituted.

        `free` replaces the values of some. If gamma is written as 1/D, then with
        `free={"D": symbol("D")}` gamma is 1/D, and parameters that do not use D are numbers.
        """
        return self.perturbed(scenario, lambda name, value: (free or {}).get(name, value))

    def in_terms_of(self, scenario: Scenario, free: Iterable[str]) -> dict[str, Expr]:
        """`resolved`, with the `free` parameters left as symbols."""
        return self.resolved(scenario, {name: symbol(name) for name in free})

    def perturbed(self, scenario: Scenario, move: Callable[[str, Expr], Expr]) -> dict[str, Expr]:
        """Each parameter's expression, after `move` has changed it. That takes the name too.

        A parameter that is derived from another follows the changed value.
        """
        written, moved = self.parameters_in(scenario), dict[str, Expr]()
        for name in in_order(written, shapes=self.model.shapes):
            (value,) = substitute([self.model.inline(written[name])], moved)
            moved[name] = move(name, value)
        return {name: moved[name] for name in written}

    def followers(self, scenario: Scenario, name: str) -> list[str]:
        """The parameters whose values follow that of `name`."""
        written = (
            *self.parameters.values(),
            *scenario.parameters.values(),
            *scenario.scale.values(),
        )
        if not any(name in x.names or declared_name(name) in x.names for x in written):
            return []
        exprs = self.in_terms_of(scenario, [name])
        return [other for other, expr in exprs.items() if other != name and names([expr])]

    def spelt_out(self, scenario: Scenario, values: Mapping[str, float]) -> dict[str, Expr]:
        """The derived parameters in terms of the others, where that gives their `values`."""
        exprs = self.in_terms_of(scenario, self.underived(scenario))
        return {n: exprs[n] for n, x in evaluate_named(exprs, values).items() if x == values[n]}

    def underived(self, scenario: Scenario) -> list[str]:
        """The parameters whose values use no other."""
        return [name for name, written in self.parameters_in(scenario).items() if not written.names]

    def values(self, scenario: Scenario) -> dict[str, float]:
        """Each parameter's number in one scenario, in the order of `parameters`."""
        key = repr((scenario.parameters, scenario.scale))  # every claim asks again
        if key not in self._values:
            self._values[key] = {name: expr.value for name, expr in self.resolved(scenario).items()}
        return dict(self._values[key])

    @cached_property
    def _values(self) -> dict[str, dict[str, float]]:
        return {}

    def start_of(self, scenario: Scenario) -> Start | None:
        """Where a scenario's time course starts, unless that is at its initial values."""
        start = scenario.start_from or self.start_from
        return start if start and start.kind != "initial" else None

    def start_keys(self, scenario: Scenario) -> Keys:
        """Where that start stands in config."""
        own = ("scenarios", scenario.name) if scenario.start_from else ()
        return ("study", *own, "start")

    @property
    def has_starts(self) -> bool:
        return any(map(self.start_of, self.scenarios))

    def initial_exprs(self, scenario: Scenario) -> dict[str, Expr] | None:
        """Each state's first value in a time course, in terms of parameters, if there are any.

        A `start` has no such formulas, and is refused. `solve.starts.first_states` follows one.
        """
        if self.start_of(scenario):
            cause = "'start' cannot be followed here, where the first values must be written out"
            fix = "Remove 'start', and copy the values in a simulation's start.csv to 'initial'."
            raise ConfigError(cause, fix, self.start_keys(scenario))
        return self.written_initial(scenario)

    def written_initial(self, scenario: Scenario) -> dict[str, Expr] | None:
        """What `initial` says of each state. It sizes conserved totals, whatever the start is."""
        if self.initial is None and not scenario.initial:
            return None
        written, states = (self.initial or {}) | scenario.initial, self.model.states
        exprs = {s: self.model.inline(written[s]) if s in written else ZERO for s in states}
        first = {name: number(series.at(self.start)) for name, series in self.series.items()}
        return substitute_named(exprs, first | {TIME: number(self.start)})

    def timed(self, change: Change, values: Mapping[str, float]) -> ScheduledChange:
        """A change, with its times and amount worked out from the parameters' `values`."""
        numbers = {role: self.value(x, values) for role, x in change.constants.items()}
        return ScheduledChange(change, **numbers)

    def with_estimates(self, estimates: Mapping[str, float]) -> Study:
        """Estimates replace the study's own values. Scenarios and expressions still follow."""
        fitted = {n: parse(repr(float(x))) for n, x in estimates.items() if n in self.parameters}
        baseline = self.baseline and self.baseline.with_estimates(estimates)
        return replace(self, parameters=self.parameters | fitted, baseline=baseline)

    def baseline_study(self) -> Study:
        """The study in which `baseline(Q)` is found. Its one scenario is the baseline."""
        if self.baseline:
            return self.baseline
        scenarios = [scenario for scenario in self.scenarios if scenario.name == BASELINE]
        if not scenarios:
            fix = "The kind of analysis must name that quantity in its method 'needs'."
            raise ConfigError("a quantity compares with the baseline, which was left out", fix)
        return replace(self, scenarios=scenarios)

    def split_by_inputs(self) -> list[Study]:
        """A study for each run of scenarios that share their inputs, in the scenarios' order.

        Other inputs make other equations, so a computation takes these studies one at a time.
        """
        if not any(scenario.inputs for scenario in self.scenarios):
            return [self]
        runs = groupby(self.scenarios, key=lambda scenario: scenario.inputs)
        return [self._with_inputs(list(scenarios)) for _, scenarios in runs]

    def _with_inputs(self, scenarios: list[Scenario]) -> Study:
        own = scenarios[0].inputs

        def others(named: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in named.items() if name not in own}

        files = {name: given for name, given in own.items() if isinstance(given, dict)}
        written = {name: given for name, given in own.items() if isinstance(given, Parsed)}
        model = replace(
            self.model,
            definitions=others(self.model.definitions) | written,
            inputs=[*(name for name in self.model.inputs if name not in own), *files],
        )
        return replace(
            self,
            model=model,
            scenarios=scenarios,
            parameters=others(self.parameters),
            input_files=others(self.input_files) | files,
        )


@contextmanager
def within(scenario: Scenario) -> Iterator[None]:
    """Add to an error's message the scenario in which it came to light."""
    try:
        yield
    except ConfigError as error:
        if scenario.name != BASELINE:
            error.cause += f" (in scenario '{scenario.name}')"
        raise
