"""Refusing a control problem that cannot be solved, before any work is done."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence

from arboflow.control.pontryagin import derivatives
from arboflow.control.problem import Constraint, ControlProblem, Measure
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.expression.calculus import kink_distances
from arboflow.expression.graph import (
    Expr,
    dependents,
    evaluate,
    names,
    number,
    substitute,
    walk,
)
from arboflow.model.quantity import OF_A_COURSE, Quantity
from arboflow.model.study import Scenario, Study

MOST_STRATEGIES = 127
MOST_CONSTRAINTS = 100
_MOST_INTERVALS = 20_000
_MOST_STATE_INTERVALS = 100_000

# What to do about a state or a control that stands outside any measure.
IN_THE_OBJECTIVE = "Put a running cost inside total(...), and a cost at the end inside final(...)."
IN_A_CONSTRAINT = (
    "For a limit at every time, write peak(X) <= 500 or trough(X) >= 0. For a budget, write "
    "total(X) <= 30."
)

_WRITTEN_AS = {"select": "where", "floor": "floor, ceil or mod"}
_SMOOTH_FORMS = {
    "abs": "Write abs(x) as sqrt(x^2 + e^2), with a small number e.",
    "min": "Write min(a, b) as (a + b - sqrt((a - b)^2 + e^2))/2, with a small number e.",
    "max": "Write max(a, b) as (a + b + sqrt((a - b)^2 + e^2))/2, with a small number e.",
    "select": "Write where(x > c, 1, 0) as (1 + tanh((x - c)/w))/2, with a small width w.",
    "floor": "Leave the rounding out.",
}


def most_intervals(problem: ControlProblem) -> int:
    """The most intervals that a mesh may have."""
    return min(_MOST_INTERVALS, _MOST_STATE_INTERVALS // len(problem.states))


def check_problem(problem: ControlProblem, study: Study, scenario: Scenario, keys: Keys) -> None:
    """Refuse `problem`, whose options stand at `keys`, if it cannot be solved in `scenario`."""
    _refuse_changes_that_follow_states(scenario)
    check = _Check(problem, study, scenario, keys)
    for control in problem.controls:
        check.control(control)
    check.hold()
    for state, rate in problem.rates.items():
        check.smooth(rate, f"the equation of {state}", ("model", "equations", state))
    check.objective()
    for constraint in problem.constraints:
        check.constraint(constraint)
    check.every_control_acts()


def _refuse_changes_that_follow_states(scenario: Scenario) -> None:
    for change in scenario.changes:
        if change.is_triggered:
            cause = "optimal control cannot take a change with 'when', whose time would move with "
            cause += "the controls"
            fix = "Give the change fixed times, or leave its scenario out of this analysis."
            raise ConfigError(cause, fix, (*change.keys, "when"))
        if change.action == "move":
            cause = "optimal control cannot take a 'move', whose amount depends on the states"
            fix = "Write it with 'add' or 'multiply', or leave its scenario out of this analysis."
            raise ConfigError(cause, fix, (*change.keys, "move"))


def check_under_control(
    quantity: Quantity, study: Study, controls: Container[str], keys: Keys
) -> None:
    """Refuse a quantity, which stands at `keys`, if it takes a control for a constant."""
    own = [measure for measure in quantity.measures.values() if not measure.in_baseline]
    for measure in own:
        if measure.kind not in OF_A_COURSE:
            cause = f"{measure.text} has no meaning where the controls vary in time"
            fix = "Compute it in another analysis, which keeps the controls constant."
            raise ConfigError(cause, fix, keys, measure.kind)
    times = names(study.expr(text) for measure in own for text in measure.times)
    for name in (*quantity.parameters, *times):
        if name in controls:
            cause = f"the control {name} varies in time, so it is no quantity by itself"
            raise ConfigError(cause, f"Put it inside a measure, as in mean({name}).", keys, name)


class _Check:
    def __init__(
        self, problem: ControlProblem, study: Study, scenario: Scenario, keys: Keys
    ) -> None:
        assert study.time is not None
        self._problem, self._study, self._scenario, self._keys = problem, study, scenario, keys
        self._time, self._values = study.time, study.values(scenario)
        varying = {*problem.controls, *(change.parameter for change in scenario.changes)}
        self._constants = {n: number(x) for n, x in self._values.items() if n not in varying}

    def _numbers(self, exprs: Sequence[Expr], what: str, keys: Keys) -> list[float]:
        if control := self._control_in(exprs):
            cause = f"{what} cannot use the control {control}, which varies in time"
            raise ConfigError(cause, "Use a number, or another parameter.", keys, control)
        found = evaluate(exprs, self._values)
        if not all(map(math.isfinite, found)):
            raise ConfigError(f"{what} must be finite", "Look for a division by 0.", keys)
        return found

    def _control_in(self, exprs: Iterable[Expr]) -> str:
        return next((name for name in names(exprs) if name in self._problem.bounds), "")

    def control(self, name: str) -> None:
        study, scenario, here = self._study, self._scenario, (*self._keys, "controls", name)
        if followers := study.followers(scenario, name):
            cause = f"{name} cannot be a control, since {listed(followers)} is derived from it"
            fix = f"Make {followers[0]} a definition in the model, so that it can vary in time too."
            raise ConfigError(cause, fix, here, name)
        written = (study.initial or {}) | scenario.initial
        once = {f"the initial value of {state}": [x] for state, x in written.items()}
        once["the time or amount of a change"] = [
            x
            for change in scenario.changes
            for x in change.expressions.values()
            if change.parameter != name
        ]
        for what, texts in once.items():
            if name in names(map(study.model.inline, texts)):
                cause = f"{name} cannot be a control, since {what} uses it"
                fix = "A control is a function of time. Give that place a parameter of its own."
                raise ConfigError(cause, fix, here, name)
        low, high = self._numbers(self._problem.bounds[name], "a control's bounds", here)
        if low > high:
            cause = f"the bounds of {name} are reversed: {low:g} is above {high:g}"
            raise ConfigError(cause, "Write them as [lowest, highest].", here)
        if low == high:
            cause = f"both bounds of {name} are {low:g}, so there is nothing to choose"
            raise ConfigError(cause, "Widen them, or remove this control.", here)

    def hold(self) -> None:
        if self._problem.hold is None:
            return
        here = (*self._keys, "hold")
        (hold,) = self._numbers([self._problem.hold], "'hold'", here)
        if hold <= 0:
            raise ConfigError(f"'hold' is {hold:g}", "Give a positive length of time.", here)
        count, most = (self._time.end - self._time.start) / hold, most_intervals(self._problem) // 4
        limits.enforce(count, most, "held values of a control", "Hold for longer.", here)

    def smooth(self, expr: Expr, what: str, keys: Keys) -> None:
        """A switch at a known time gets a point of the mesh, which a moving one cannot."""
        folded = substitute([expr], self._constants)
        self._no_kinks(folded, [*self._problem.states, *self._problem.controls], what, keys)

    def _no_kinks(self, exprs: Sequence[Expr], unknowns: list[str], what: str, keys: Keys) -> None:
        moving = dependents(exprs, unknowns)
        for expr in walk(exprs):
            used = names(kink_distances(expr)) if expr in moving else []
            if name := next((name for name in used if name in unknowns), ""):
                written = _WRITTEN_AS.get(expr.op, expr.op)
                cause = (
                    f"optimal control needs smooth expressions, but {what} "
                    f"has {'an' if written == 'abs' else 'a'} {written} that depends on {name}"
                )
                fix = f"{_SMOOTH_FORMS[expr.op]} A switch in t or in an input may stay as it is."
                raise ConfigError(cause, fix, keys)

    def objective(self) -> None:
        problem, here = self._problem, (*self._keys, "minimise")
        if not self._acting(self._measures_in(problem.objective, "the objective", here)):
            cause = "no control affects the objective"
            fix = "Minimise a cost of the controls, or a state whose equation they reach."
            raise ConfigError(cause, fix, here)

    def constraint(self, constraint: Constraint) -> None:
        here = (*self._keys, "subject_to", constraint.position)
        measures = self._measures_in(constraint.excess, "the constraint", here)
        if not measures:
            fix = "Limit a total, a final value, a peak or a trough, as in total(u) <= 30."
            raise ConfigError("this constraint compares only constants", fix, here)
        extremes = [name for name, measure in measures.items() if measure.is_extreme]
        for name, slope in derivatives(self._outer(constraint.excess), extremes).items():
            kind = measures[name].kind
            is_limit = slope.op == "number" and (slope.value > 0) == (kind == "peak")
            if not is_limit or constraint.is_equality:
                side, sign = ("above", "<=") if kind == "peak" else ("below", ">=")
                cause = f"a {kind} can only be limited from {side}, and multiplied by a constant"
                fix = (
                    f"Write {kind}({measures[name].argument}) {sign} a limit, which then holds at "
                    "every time. For one moment, use at(X, time)."
                )
                raise ConfigError(cause, fix, here, kind)

    def _outer(self, expr: Expr) -> Expr:
        return substitute([expr], {name: number(x) for name, x in self._values.items()})[0]

    def _measures_in(self, expr: Expr, what: str, keys: Keys) -> dict[str, Measure]:
        """Check an expression of measures, and return those that count in this scenario."""
        known = self._problem.measures
        if control := self._control_in([expr]):
            cause = f"the control {control} varies in time, so it is no quantity by itself"
            fix = IN_THE_OBJECTIVE if expr is self._problem.objective else IN_A_CONSTRAINT
            raise ConfigError(cause, fix, keys, control)
        outer = self._outer(expr)
        self._no_kinks([outer], list(known), what, keys)
        if not all(math.isfinite(x.value) for x in walk([outer])):
            raise ConfigError(f"{what} is not a finite number", "Look for a division by 0.", keys)
        for measure in (known[name] for name in names([expr]) if name in known):
            self._measure(measure, what, keys)
        return {name: known[name] for name in names([outer])}

    def _measure(self, measure: Measure, what: str, keys: Keys) -> None:
        self.smooth(measure.expr, what, keys)
        if measure.kind in ("final", "at") and (control := self._control_in([measure.expr])):
            cause = f"{measure.kind}({measure.argument}) reads the control {control} at one moment"
            fix = (
                "A control can change for a moment at no cost. Use a total or a mean over a window."
            )
            raise ConfigError(cause, fix, keys, measure.kind)
        times, span = self._numbers(measure.times, "the times of a measure", keys), self._time
        if not all(span.start <= time <= span.end for time in times):
            cause = (
                f"a time in {what} is outside the time span, from {span.start:g} to {span.end:g}"
            )
            raise ConfigError(cause, "Move it inside, or change the study's 'time'.", keys)
        if len(times) == 2 and times[0] >= times[1]:
            cause = f"a window in {what} runs from {times[0]:g} to {times[1]:g}"
            raise ConfigError(cause, "It must end after it starts.", keys)

    def _acting(self, measures: dict[str, Measure], fold: bool = True) -> set[str]:
        """The controls that reach these measures, directly or through the states."""
        problem, reached = self._problem, set[str]()
        waiting = [measure.expr for measure in measures.values()]
        while waiting:
            new = set(names(substitute(waiting, self._constants) if fold else waiting)) - reached
            reached |= new
            waiting = [rate for state, rate in problem.rates.items() if state in new]
        return reached & problem.bounds.keys()

    def every_control_acts(self) -> None:
        """A scenario may well switch one off, so this looks at the expressions as written."""
        acting = self._acting(self._problem.measures, fold=False)
        for name in self._problem.controls:
            if name not in acting:
                cause = f"{name} affects neither the objective nor a constraint"
                fix = "Remove this control, or add its effect to the model."
                raise ConfigError(cause, fix, (*self._keys, "controls", name), name)
