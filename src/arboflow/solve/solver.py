"""Solutions one at a time, with every check, on whichever engine can finish each."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import Expr
from arboflow.model.study import Scenario, Study
from arboflow.solve.delays.loop import DelayLoop
from arboflow.solve.engine import (
    Engine,
    EventDue,
    IntegrationError,
    SmoothInterval,
    Stiff,
    TooManyEvents,
)
from arboflow.solve.loop import IntegrationLoop
from arboflow.solve.problem import MOST_KEPT, OdeProblem, trigger_conditions
from arboflow.solve.schedule import Changes, Schedule
from arboflow.solve.solution import SaveAt, Solution
from arboflow.solve.steps import Steps
from arboflow.solve.system import System, operations

# For each choice of engine, the Taylor steps after which a model counts as stiff.
_TAYLOR_STEPS = {"auto": 50_000, "taylor": 1_000_000}
# Past this many operations, compiling for `taylor` takes longer than it saves in a fit or a sweep.
_MOST_TAYLOR_OPERATIONS = 80_000
# The absolute tolerance of the last resort, for a state that is only a difference's rounding error.
_COARSE_TOLERANCE = 1e-17
_COARSE = (
    "Near t = {time:.6g} a state could not be followed at its own size. "
    "Values below 1e-11 of the largest first value may be inexact."
)


class Solver:
    """Compiles a study once, and solves it for any number of parameter sets.

        solver = Solver(study, SaveAt(finals=[study.expr("R")]))
        (solution,) = solver.solve(scenario, np.array([[*study.values(scenario).values()]]))

    The arguments are those of `OdeProblem`.
    """

    def __init__(
        self,
        study: Study,
        save_at: SaveAt,
        derivatives: bool = False,
        conditions: tuple[Expr, ...] | None = None,
    ) -> None:
        self.problem = OdeProblem(study, save_at, derivatives, conditions)
        self.system, self.times = self.problem.system, self.problem.times

    def of(self, scenario: Scenario) -> Solver:
        """This solver, or else one like it that watches the conditions of `scenario`'s triggers."""
        problem = self.problem
        conditions = trigger_conditions(problem.study, scenario)
        if conditions == problem.conditions:
            return self
        other = Solver(problem.study, problem.save_at, problem.has_derivatives, conditions)
        other.times = self.times
        return other

    def solve(self, scenario: Scenario, batch: Array) -> Iterator[Solution | ConfigError]:
        """For each row of parameter values in `batch`: its solution, or why there is none.

        `batch` has a column for each of `study.parameters`, in that order.
        """
        solver = self.of(scenario)
        changes = Changes(solver.problem, scenario)
        numbers = Compiled(changes.exprs, list(self.problem.study.parameters))
        for row in batch.astype(float).tolist():
            try:
                yield solver.run(changes.schedule(numbers(row), self.times))
            except ConfigError as error:
                yield error

    def run(self, schedule: Schedule, taylor: bool = True) -> Solution:
        """Solve one schedule, on the `taylor` engine if that is allowed and suits, or on `lsoda`.

        If that fails, it starts again on `lsoda` with a looser absolute tolerance, and adds a
        warning. If that fails too, it raises a `ConfigError` that says where and why.
        """
        states, size = self.problem.study.model.states, float(np.abs(schedule.initial).max()) or 1.0
        loop = DelayLoop if self.problem.delays else IntegrationLoop
        fast = self._taylor if taylor else None
        first = _TaylorThenLsoda(self.system, fast) if fast else _lsoda(self.system)
        try:
            return loop(self.system, first, schedule).solve()
        except TooManyEvents as error:
            raise _explained(error, states, size) from None
        except IntegrationError as error:
            warning = Note.of(_COARSE, time=error.time)
        try:
            coarse = _lsoda(self.system, _COARSE_TOLERANCE * size)
            solution = loop(self.system, coarse, schedule).solve()
        except IntegrationError as error:
            raise _explained(error, states, size) from None
        solution.hand_over = first.hand_over
        solution.warnings.append(warning)
        return solution

    @cached_property
    def _taylor(self) -> Engine | None:
        engine = self.problem.study.engine
        is_quicker_without = engine == "auto" and self.system.is_large
        if is_quicker_without or not suits_taylor(self.system.equations, engine):
            return None
        return _taylor_engine(self.system, _TAYLOR_STEPS[engine], threading.get_ident())


@lru_cache(maxsize=MOST_KEPT)
def _taylor_engine(system: System, budget: int, thread: int) -> Engine:
    """An integrator holds the state of its current step, so each `thread` needs its own."""
    from arboflow.solve.taylor import Taylor

    return Taylor(system, budget)


def suits_taylor(equations: Sequence[Expr], engine: str) -> bool:
    """Whether heyoka is wanted, worth its time to compile, and installed."""
    if engine == "lsoda" or (engine == "auto" and operations(equations) > _MOST_TAYLOR_OPERATIONS):
        return False
    try:
        import arboflow.solve.taylor  # noqa: F401
    except ImportError:
        return False
    return True


def _lsoda(system: System, least_atol: float = 0.0) -> Engine:
    """SciPy takes longer to import than most solves take, so its engines are imported late."""
    if system.is_large:
        from arboflow.solve.large import Large

        return Large(system, least_atol)
    from arboflow.solve.lsoda import Lsoda

    return Lsoda(system, least_atol)


class _TaylorThenLsoda:
    """An engine for one solution: `taylor` wherever it can step, and `lsoda` on from there.

    A stiff model stays with `lsoda`. A point without a Taylor series, such as the edge of a root,
    is soon left behind, so `taylor` is tried again: at every restart, and at doubling intervals.
    """

    def __init__(self, system: System, taylor: Engine) -> None:
        self._system, self._taylor, self._is_stiff = system, taylor, False
        self.name, self.hand_over = taylor.name, taylor.hand_over

    def steps(self, interval: SmoothInterval, elapsed: float = 0.0) -> Iterator[Steps]:
        turn = 2  # runs of `lsoda` steps, before `taylor` is tried again
        while elapsed < interval.length:
            try:
                if not self._is_stiff:
                    for run in self._taylor.steps(interval, elapsed):
                        yield run
                        elapsed, interval = run.end, interval.after(run)
                    return
            except IntegrationError as error:
                self._hand_over(error, interval, elapsed)
            for taken, run in enumerate(_lsoda(self._system).steps(interval, elapsed), 1):
                yield run
                elapsed, interval = run.end, interval.after(run)
                is_clear = run.width.max() > 1e-6 * elapsed and not interval.is_over(elapsed)
                if taken >= turn and is_clear and not self._is_stiff:
                    break
            else:
                return
            turn *= 2

    def _hand_over(self, error: IntegrationError, interval: SmoothInterval, elapsed: float) -> None:
        state = self._system.with_inputs(interval.state, interval.start + elapsed)
        if elapsed and self._system.events.misplaced(interval.point(elapsed, state)):
            raise EventDue  # an input has jumped, and the old branch is undefined there
        self.name, self._is_stiff = "lsoda", isinstance(error, Stiff)
        self.hand_over = self.hand_over or Note.of(
            "taylor handed over at t = {time:.6g}: {reason}.", time=error.time, reason=error.reason
        )


def _explained(error: IntegrationError, states: list[str], first_size: float) -> ConfigError:
    sizes = np.nan_to_num(np.abs(error.state[: len(states)]), nan=np.inf)
    i = int(sizes.argmax())
    if sizes[i] > 1e6 * first_size:
        template = "the solution blows up at t = {time:.7g}, where {state} is {value:.3g}"
        cause = Note.of(template, time=error.time, state=states[i], value=error.state[i])
        fix = "Check the signs in its equation and the parameters' values, or end time earlier."
        return ConfigError.of(cause, fix, ("model", "equations", states[i]))
    template = "the solution cannot be continued past t = {time:.7g}: {reason}"
    cause = Note.of(template, time=error.time, reason=error.reason)
    fix = "Look for a division by 0, or the root or log of a negative number, at that time."
    undefined = [states[j] for j in np.flatnonzero(~np.isfinite(error.rates[: len(states)]))]
    return ConfigError.of(cause, error.fix or fix, ("model", "equations", *undefined[:1]))
