"""What the model predicts for each observed row, for many parameter sets at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.inference.predictor import Observed, row_positions, with_running_totals
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Study
from arboflow.solve import SaveAt, Solver
from arboflow.solve.batch.rows import RowSolver
from arboflow.solve.delays.lockstep import LockstepSolver, suits_lockstep
from arboflow.solve.health import GOES_NEGATIVE

_MOST_IN_A_BATCH = 4096
_MOST_VALUES_IN_A_BATCH = 2_000_000
_HUGE = 1e100  # A solution that passes this has diverged.


@dataclass
class SolveCount:
    """How many solves were asked for, how many failed, and where and why the first one did."""

    solves: int = 0
    failed: int = 0
    example: str = ""

    def __add__(self, other: SolveCount) -> SolveCount:
        example = self.example or other.example
        return SolveCount(self.solves + other.solves, self.failed + other.failed, example)


class BatchPredictor:
    """Predicts the rows of some series. It finds every switch, as a simulation does.

        predictor = BatchPredictor(study, [("count", "rho*infection")], ["b", "rho"], series)
        means = predictor(np.array([[0.5, 0.2], [0.6, 0.1]]))  # by sample and row

    Args:
        study: With one scenario, and with its inputs read for the time that the rows span.
        observations: For each series, its kind (level, count or cumulative) and its expression.
        names: The parameters that the samples set. Those derived from them follow.
        series: The rows to predict. Only their times are read, so they may lie in the future.

    Attributes:
        count: The solves so far.
        negative: The states that have gone negative in any of them.
    """

    def __init__(
        self,
        study: Study,
        observations: Sequence[tuple[str, str]],
        names: Sequence[str],
        series: Sequence[Observed],
    ) -> None:
        self._states, self._names = list(study.model.states), names
        study, curves = with_running_totals(study, observations)
        (self._scenario,) = study.scenarios
        self._has_start = study.has_starts
        self._parameters = ParameterSets(study, self._scenario, names)
        times, self._rows = row_positions(study.start, series)
        self._one = Solver(study, SaveAt(curves))
        self._one.times = times
        self._shape = len(times), len(curves)
        self._many: RowSolver | LockstepSolver | None = None
        if not self._one.problem.delays:
            self._many = RowSolver(study, self._one, self._scenario)
        elif suits_lockstep(self._one, self._scenario):
            self._many = LockstepSolver(self._one, self._scenario)
        fitting = _MOST_VALUES_IN_A_BATCH // (len(times) * len(curves))
        self._batch_size = min(_MOST_IN_A_BATCH, max(fitting, 16))
        self.count, self.negative = SolveCount(), set[str]()

    def __call__(self, values: Array) -> Array:
        """The predictions by sample and row, with one series after another.

        `values` has a row for each sample, and a column for each of `names`. A sample that cannot
        be solved gives NaN in every row.
        """
        starts = range(0, len(values), self._batch_size)
        return np.concatenate([self._batch(values[i : i + self._batch_size]) for i in starts])

    @np.errstate(all="ignore")
    def _batch(self, values: Array) -> Array:
        parameters = self._parameters.batch(values)
        if self._many:
            curves, is_left, negative = self._many.curves(parameters)
            left, is_negative = np.flatnonzero(is_left), np.asarray(negative.any(axis=0))
            self.negative |= {name for name, x in zip(self._states, is_negative, strict=False) if x}
        else:
            curves, left = np.empty((len(values), *self._shape)), np.arange(len(values))
        causes = {}
        if len(left):
            alone = self._one.solve(self._scenario, parameters[left])
            for sample, solution in zip(left.tolist(), alone, strict=True):
                if isinstance(solution, ConfigError):
                    curves[sample], causes[sample] = np.nan, solution.cause
                else:
                    curves[sample] = solution.curves
                    notes = (x for x in solution.warnings if x.template == GOES_NEGATIVE)
                    self.negative |= {dict(x.names)["state"] for x in notes} & set(self._states)
        parts = [
            curves[:, ends, i] - (0 if starts is None else curves[:, starts, i])
            for i, (ends, starts) in enumerate(self._rows)
        ]
        means = np.concatenate(parts, axis=1)
        failed = np.flatnonzero(~(np.abs(means) < _HUGE).all(axis=1))
        means[failed], example = np.nan, ""
        if len(failed):
            pairs = zip(self._names, values[failed[0]], strict=True)
            if failed[0] not in causes and self._has_start and not self.count.example:
                (first,) = self._one.solve(self._scenario, parameters[failed[:1]])
                causes |= {failed[0]: first.cause} if isinstance(first, ConfigError) else {}
            cause = causes.get(failed[0], "a rate, an initial value or a row is undefined")
            example = f"at {', '.join(f'{name} = {x:.4g}' for name, x in pairs)}, {cause}"
        self.count += SolveCount(len(values), len(failed), example)
        return means
