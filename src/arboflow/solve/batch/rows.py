"""Curves at the output times alone, for a sampler, which needs very many solves of one problem.

`BatchSolver` looks at every step from Python, which costs far more than taking it. Equations with
no switch, trigger, pulse or root leave nothing to look for, so heyoka takes those from one timed
change to the next in compiled code. Every other problem, and every sample in doubt, goes to
`BatchSolver`.
"""

from __future__ import annotations

import threading
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr, walk
from arboflow.model.study import Scenario, Study
from arboflow.solve.batch.solver import NOBODY, BatchSolver
from arboflow.solve.extinction import is_root
from arboflow.solve.problem import MOST_KEPT
from arboflow.solve.schedule import Changes, Schedule, Segment
from arboflow.solve.solver import Solver, suits_taylor
from arboflow.solve.steps import Flags

_WIDTH = 16  # lanes in one call
# heyoka measures error against the largest state, so a far smaller one would lose its digits.
_TOLERANCE, _LEAST_SHARE = 1e-15, 1e-8
_FEWEST_LOOKS = 16  # at the states' sizes, over the whole time span
_MOST_STEPS = 5_000  # in one call; a model that needs more is stiff
_PATIENCE = 3  # calls that fail in a row, after which the rest are not tried


class RowSolver(BatchSolver):
    """Solves one scenario of a `Solver` that saves only curves, for many parameter sets."""

    _slack = 100.0  # A likelihood needs fewer digits than a peak's time or a derivative.

    def __init__(self, study: Study, one: Solver, scenario: Scenario) -> None:
        one = one.of(scenario)
        super().__init__(study, one, [])
        self._scenario, self._changes = scenario, Changes(one.problem, scenario)
        system = self._system
        has_switches = self._augmented.events or system.time_marks or system.floors or system.watch
        self._is_smooth = not has_switches and not any(map(is_root, walk(system.smooth)))
        self._is_compiled = self._is_smooth and suits_taylor(system.smooth, study.engine)

    @np.errstate(all="ignore")
    def curves(self, batch: Array) -> tuple[Array, Flags, Flags]:
        """Solve each row of parameter values in `batch`.

        Returns:
            The curves by sample, time and curve; whether each sample is left for `Solver`, so that
            its curves mean nothing; and by sample and state, whether the state went negative.
        """
        system, count = self._system, len(batch)
        curves = np.empty((count, len(self._times), system.curves.size))
        left, negative = np.ones(count, bool), np.zeros((count, system.model_states), bool)
        for whole in self._groups(self._changes, batch) if self._is_smooth else ():
            # With no branch to avoid it, an undefined value fails in any solver, and slowly.
            first = np.vstack([whole.schedule.initial, *next(iter(whole.schedule)).constants])
            is_undefined = np.isnan(first).any(axis=0)
            curves[whole.samples[is_undefined]], left[whole.samples[is_undefined]] = np.nan, False
            group = whole[np.flatnonzero(~is_undefined)]
            is_in_step = not any(np.ndim(point.time) for point in group.schedule.points)
            if self._is_compiled and is_in_step and len(group.samples):
                curves[group.samples], is_sure = self._compiled(group.schedule)
                left[group.samples] = ~is_sure
        if left.any():
            found = self.solve(self._scenario, batch[left])
            curves[left], negative[left] = found.curves, found.negative
            left[left] = found.engines == NOBODY
        return curves, left, negative & ~left[:, None]

    def _compiled(self, schedule: Schedule) -> tuple[Array, Flags]:
        """The curves of samples whose changes come at the same times, and whether each is sure."""
        system, times, states = self._system, self._times, schedule.initial
        count = states.shape[1]
        curves, is_sure = np.empty((count, len(times), system.curves.size)), np.ones(count, bool)
        firsts = times.searchsorted([point.time for point in schedule.points]).tolist()
        for (first, last), segment in zip(pairwise([*firsts, len(times)]), schedule, strict=True):
            rows = times[first:last]
            grid, path = self._path(segment.jump(states)[0], segment, rows, is_sure)
            inside = path[grid.searchsorted(rows)].transpose(1, 0, 2)
            point = [rows[:, None], *inside, *segment.constants]
            curves[:, first:last] = system.curves.over(point, (len(rows), count)).T
            states = path[-1, : system.own]
        return curves, is_sure & np.isfinite(curves).all(axis=(1, 2))

    def _path(
        self, states: Array, segment: Segment, rows: Array, is_sure: Flags
    ) -> tuple[Array, Array]:
        """Times in a segment that include `rows`, and the states by time, state and sample.

        A sample that fails, or has a negative or very small state, is struck from `is_sure`.
        """
        system, forcing, count = self._system, self._system.forcing, len(is_sure)
        start, end, constants = (
            float(segment.start),
            float(segment.end),
            np.array(segment.constants),
        )
        restarts = np.unique([start, *forcing.times[forcing.between(start, end)], end])
        grid = np.union1d(restarts, rows)
        point = [start, *states, *forcing.at(start), *constants]
        longest = min(float(np.ptp(self._times)) / _FEWEST_LOOKS, system.radian_time(point))
        gaps = [
            (a, b) for a, b in pairwise(grid) if b - a > 2 * np.ptp(self._times) / _FEWEST_LOOKS
        ]
        grid = np.union1d(grid, [x for gap in gaps for x in np.linspace(*gap, _FEWEST_LOOKS)])
        scales = np.empty((len(system.states), count))
        largest = np.abs(states).max(axis=0)
        scales[: system.own] = np.where(largest > 0, largest, 1.0)
        scales[system.own :] = forcing.sizes[:, None]
        settings = np.vstack([scales, np.zeros(count), constants.reshape(-1, count)])
        path = np.empty((len(grid), *scales.shape))
        path[0, : system.own] = states / scales[: system.own]
        path[0, system.own :] = (forcing.at(start) / forcing.sizes)[:, None]
        for first, last in pairwise(grid.searchsorted(restarts).tolist()):
            self._fill(path[first : last + 1], grid[first : last + 1], settings, longest)
            path[last, system.own :] = (forcing.at(grid[last]) / forcing.sizes)[:, None]
        own = path[:, : system.own]
        least = _LEAST_SHARE * np.maximum(own.max(axis=1, keepdims=True), 1)
        is_sure &= (((own >= least) | (own == 0)) & (own < 1e100)).all(axis=(0, 1))
        return grid, path * scales

    def _fill(self, path: Array, times: Array, settings: Array, longest: float) -> None:
        """Complete `path` from its first row, block by block. It is NaN where heyoka fails."""
        integrator = self._integrator
        state, pars, grid = integrator.state, integrator.pars, times[:, None].repeat(_WIDTH, 1)
        usable = np.flatnonzero(
            np.isfinite(path[0]).all(axis=0) & np.isfinite(settings).all(axis=0)
        )
        lanes = np.append(usable, usable[-1:].repeat(_WIDTH))  # spare ones repeat the last
        firsts, settings = path[0].take(lanes, 1), settings[: len(pars)].take(lanes, 1)
        found, failures = np.full((len(times), *firsts.shape), np.nan), 0
        limits = {"max_steps": _MOST_STEPS, "max_delta_t": [longest] * _WIDTH}
        for start in range(0, len(usable), _WIDTH):
            block = slice(start, start + _WIDTH)
            state[:], pars[:] = firsts[:, block], settings[:, block]
            integrator.set_time(float(times[0]))
            found[:, :, block] = integrator.propagate_grid(grid, **limits)[-1]
            failures = failures + 1 if np.isnan(found[-1, 0, block]).any() else 0
            if failures == _PATIENCE:
                break
        path[1:] = np.nan
        path[1:, :, usable] = found[1:, :, : len(usable)]

    @cached_property
    def _integrator(self) -> Any:
        equations, arguments = tuple(self._system.smooth), tuple(self._system.smooth_arguments)
        return _integrator(equations, arguments, threading.get_ident())


@lru_cache(maxsize=MOST_KEPT)
def _integrator(equations: tuple[Expr, ...], arguments: tuple[str, ...], thread: int) -> Any:
    """The groups of a pooled model share one. It holds its current step, so threads do not."""
    from arboflow.solve.taylor import batch_integrator

    return batch_integrator(list(equations), list(arguments), _WIDTH, _TOLERANCE)
