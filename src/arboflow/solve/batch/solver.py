"""A batch of solutions: on `taylor`, then the stiff ones together on `lsoda`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array, Compiled
from arboflow.model.study import Scenario, Study
from arboflow.solve.batch.augmented import DONE, FAILED, STIFF, AugmentedSystem, Indices, Lanes
from arboflow.solve.batch.record import Record
from arboflow.solve.batch.triggered import TriggeredLanes
from arboflow.solve.problem import MOST_KEPT, trigger_conditions
from arboflow.solve.schedule import Changes, Point, Schedule
from arboflow.solve.solution import Solution
from arboflow.solve.solver import Solver, suits_taylor
from arboflow.solve.steps import Flags

if TYPE_CHECKING:
    from arboflow.solve.batch.lsoda import LsodaLanes
    from arboflow.solve.batch.taylor import TaylorLanes

    LaneEngine = TaylorLanes | LsodaLanes

_TAYLOR_STEPS = {"auto": 20_000, "taylor": 1_000_000}
_MOST_STACKED, _FEWEST_STACKED = 2048, 16
_MOST_BAND_ENTRIES = 2_000_000
_MOST_LARGE_ROWS = 40_000  # in a stack of a large model, which has no band

# Who finished a sample.
NOBODY, TAYLOR, LSODA = range(3)


@dataclass
class BatchSolution(Solution):
    """Each array is by sample first, and means nothing for a sample that `NOBODY` finished.

    Attributes:
        engines: Who finished each sample.
        negative: By sample and state, whether the state went negative.
        handed_over: Whether `taylor` left any sample to `lsoda`.
    """

    _: KW_ONLY
    engines: Indices
    negative: Flags
    handed_over: bool = False


@dataclass(frozen=True)
class _Group:
    """Samples to which the same changes happen in the same order, though maybe at other times."""

    samples: Indices
    schedule: Schedule

    def __getitem__(self, which: Indices | slice) -> _Group:
        points = [
            replace(p, time=p.time[which]) if np.ndim(p.time) else p for p in self.schedule.points
        ]
        numbers = [row[which] for row in self.schedule.numbers]
        return _Group(self.samples[which], replace(self.schedule, points=points, numbers=numbers))


class BatchSolver:
    """Solves the problem of a `Solver` for many parameter sets at once.

    Args:
        timed: For each peak that is saved, whether its time is wanted.
    """

    _slack = 1.0  # a factor on the tolerances of `lsoda`

    def __init__(self, study: Study, one: Solver, timed: list[bool]) -> None:
        self._study, self._problem, self._times, self._timed = study, one.problem, one.times, timed
        self._one, self._system, self._augmented = one, one.system, AugmentedSystem(one.system)
        self._others: dict[object, BatchSolver] = {}

    @property
    def stacks_all(self) -> bool:
        """Whether every sample starts in a stack on `lsoda`."""
        augmented = self._augmented
        return augmented.can_stack and not suits_taylor(augmented.equations, self._study.engine)

    @np.errstate(all="ignore")
    def solve(self, scenario: Scenario, batch: Array) -> BatchSolution:
        """`batch` has a row of parameter values for each sample."""
        if (other := self._of(scenario)) is not self:
            return other.solve(scenario, batch)
        system, count = self._system, len(batch)
        rows = len(self._times) if system.curves.size else 0
        save_at = self._problem.save_at
        parts = (save_at.peaks, save_at.peaks, save_at.totals, save_at.finals, save_at.conditions)
        peaks, peak_times, totals, finals, firsts = (
            np.full((count, len(x)), np.nan) for x in parts
        )
        curves = np.full((count, rows, system.curves.size), np.nan)
        engines, negative = np.full(count, NOBODY), np.zeros((count, system.model_states), bool)
        result = BatchSolution(
            curves, peaks, peak_times, totals, finals, firsts, engines=engines, negative=negative
        )
        for group in self._groups(Changes(self._problem, scenario), batch):
            if self._taylor:
                fates = self._run(self._taylor, group, result)
                # Many failures are likely the model's, such as I^p at I = 0, and no blow-ups.
                many = (fates == FAILED).sum() > _FEWEST_STACKED
                group = group[np.flatnonzero(fates != DONE if many else fates == STIFF)]
                result.handed_over |= len(group.samples) > 0
            if self._augmented.can_stack:
                size = self._augmented.size
                most = (
                    _MOST_LARGE_ROWS // size if system.is_large else _MOST_BAND_ENTRIES // size**2
                )
                self._stack(group, min(most, _MOST_STACKED), result)
        return result

    def _of(self, scenario: Scenario) -> BatchSolver:
        """This solver, or else one like it that watches the conditions of `scenario`'s triggers."""
        conditions = trigger_conditions(self._problem.study, scenario)
        if conditions == self._problem.conditions:
            return self
        if conditions not in self._others:
            self._others = dict(list(self._others.items())[-MOST_KEPT:])
            self._others[conditions] = BatchSolver(self._study, self._one.of(scenario), self._timed)
        return self._others[conditions]

    def _groups(self, changes: Changes, batch: Array) -> Iterator[_Group]:
        """A sample whose changes make no sense is in none."""
        function = Compiled(changes.exprs, list(self._study.parameters))
        numbers = function.over(list(batch.T), (len(batch),))
        may_last = (numbers[list(changes.duration_rows.values())] >= 0).all(axis=0)
        usable = np.flatnonzero(np.isfinite(numbers[changes.amount_rows]).all(axis=0) & may_last)
        timings = numbers[changes.time_rows][:, usable]
        alike: dict[tuple[float, ...], list[int]] = {}
        if len(usable) and (timings == timings[:, :1]).all():
            alike[()] = usable.tolist()
        else:
            for sample, timing in zip(usable.tolist(), timings.T.tolist(), strict=True):
                alike.setdefault(tuple(timing), []).append(sample)
        groups: dict[object, list[tuple[list[int], list[Point]]]] = {}
        for own in alike.values():
            with suppress(ConfigError):
                points = changes.points(numbers[:, own[0]].tolist(), self._times)
                order = tuple((point.jumps, point.active, point.moments) for point in points)
                groups.setdefault(order, []).append((own, points))
        for members in groups.values():
            samples, points = np.concatenate([own for own, _ in members]), members[0][1]
            if len(members) > 1:
                times = np.array([[point.time for point in found] for _, found in members]).T
                times = np.repeat(times, [len(own) for own, _ in members], axis=1)
                points = [replace(p, time=time) for p, time in zip(points, times, strict=True)]
            schedule = Schedule(changes, points, list(numbers.take(samples, 1)), self._times)
            yield _Group(samples, schedule)

    def _stack(self, group: _Group, most: int, result: BatchSolution) -> None:
        from arboflow.solve.batch.lsoda import LsodaLanes

        is_timed = any(self._timed) or bool(self._problem.save_at.conditions)
        for start in range(0, len(group.samples), most) if most else ():
            part = group[start : start + most]
            fates = self._run(LsodaLanes(self._augmented, is_timed, self._slack), part, result)
            # One bad sample fails its whole stack, so smaller stacks get a second try.
            if (fates == FAILED).all() and len(part.samples) > _FEWEST_STACKED:
                self._stack(part, max(len(part.samples) // 8, _FEWEST_STACKED), result)

    def _run(self, engine: LaneEngine, group: _Group, result: BatchSolution) -> Indices:
        """Take a group's samples through their schedule. Returns what became of each."""
        system, count, times = self._system, len(group.samples), self._times
        record = Record(self._augmented, self._problem.save_at, count, times, self._timed)
        rows, fates = np.zeros((self._augmented.carried, count)), np.full(count, DONE)
        rows[: system.own] = group.schedule.initial
        triggered = None
        if system.watch:
            triggered = TriggeredLanes(self._augmented, group.schedule, engine, record, fates)
        for segment in triggered.schedule if triggered else group.schedule:
            rows[: system.own] = segment.jump(rows[: system.own])[0]
            start, end = np.full(count, segment.start), np.full(count, segment.end)
            lanes = Lanes(np.arange(count), start, end, rows, segment.constants)
            if triggered:
                triggered.through_segment(lanes, segment)
                continue
            if segment.moments:
                record.pass_moments(lanes, segment.moments)
            self._through_segment(engine, lanes, record, fates)
        if triggered:
            triggered.finish(lanes, segment)
        states = rows[: len(system.states)]
        on_pole = system.ends_on_pole(times[0], times[-1], states, lanes.constants)
        fates[(fates == DONE) & on_pole] = FAILED
        label = TAYLOR if engine is self._taylor else LSODA
        self._keep(record, lanes[np.flatnonzero(fates == DONE)], group.samples, label, result)
        return fates

    def _through_segment(
        self, engine: LaneEngine, lanes: Lanes, record: Record, fates: Indices
    ) -> None:
        """Bring `lanes.rows` from one change to the next, by way of the inputs' breakpoints."""
        system, rows, forcing = self._system, lanes.rows, self._system.forcing
        size, horizon = len(system.states), float(self._times[-1])
        for start, stop in lanes.pieces(forcing):
            piece = replace(lanes, time=start, end=stop)
            rows[system.own : size] = forcing.at(start)
            system.floors.start(start, rows[:size], lanes.constants)
            point = [start, *rows[:size], *lanes.constants]
            # A lane that has reached its next change has been seen there, and must not be again.
            own = np.flatnonzero((stop > start) | (lanes.time == lanes.end))
            record.corner(own, start[own], system.peak_values.over(point, start.shape)[:, own])
            fates[(fates == DONE) & ~np.isfinite(rows).all(axis=0)] = FAILED
            if (going := np.flatnonzero((fates == DONE) & (stop > start))).size:
                rows[:, going], fates[going] = engine.advance(piece[going], horizon, record)
        rows[system.own : size] = forcing.at(lanes.end)

    def _keep(
        self, record: Record, lanes: Lanes, samples: Indices, label: int, result: BatchSolution
    ) -> None:
        own, done = lanes.samples, samples[lanes.samples]
        record.finish(lanes)
        result.totals[done], result.finals[done] = record.totals[own], record.finals[own]
        result.curves[done] = np.where(np.isfinite(record.curves[own]), record.curves[own], np.nan)
        result.negative[done] = record.negative[: self._system.model_states, own].T
        for i in record.complete:
            result.peaks[done, i] = record.peaks[i].best[own]
            result.peak_times[done, i] = record.peaks[i].times()[own] if self._timed[i] else 0
        for i, first_times in enumerate(record.first_times):
            result.first_times[done, i] = first_times.times[own]
        numbers = (result.peaks, result.peak_times, result.totals, result.finals)
        sure = np.isfinite(np.hstack([part[done] for part in numbers])).all(axis=1)
        sure &= ~np.isnan(result.first_times[done]).any(axis=1)
        result.engines[done[sure]] = label

    @cached_property
    def _taylor(self) -> TaylorLanes | None:
        if not suits_taylor(self._augmented.equations, self._study.engine):
            return None
        from arboflow.solve.batch.taylor import TaylorLanes

        return TaylorLanes(self._augmented, _TAYLOR_STEPS[self._study.engine])
