"""A batch of time courses: on `taylor`, then the stiff ones together on `lsoda`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from arboflow.expression.compiled import Array, Compiled
from arboflow.model.study import Scenario, Study
from arboflow.solve.batch.augmented import (
    DONE,
    FAILED,
    STIFF,
    AugmentedSystem,
    Flags,
    Indices,
    Lanes,
    Listener,
)
from arboflow.solve.batch.record import Record
from arboflow.solve.batch.schedule import Schedule, schedules
from arboflow.solve.solver import Solver, suits_taylor

_TAYLOR_STEPS = {"auto": 20_000, "taylor": 1_000_000}
_MOST_STACKED, _FEWEST_STACKED = 512, 16
_MOST_BAND_ENTRIES = 2_000_000

# Who finished a sample.
NOBODY, TAYLOR, LSODA = range(3)


class LaneEngine(Protocol):
    def advance(
        self, lanes: Lanes, horizon: float, listener: Listener
    ) -> tuple[Array, Indices]: ...


@dataclass
class Courses:
    """Each array is by sample first, and means nothing for one that `NOBODY` finished."""

    engines: Indices
    curves: Array
    peaks: Array
    peak_times: Array
    totals: Array
    finals: Array
    negative: Flags  # by sample and state
    handed_over: bool = False


class BatchSolver:
    """`timed` says of each of the request's peaks whether its time is wanted."""

    def __init__(self, study: Study, one: Solver, timed: list[bool]) -> None:
        self._study, self._times, self._timed = study, one.times, timed
        self._system, self._wide = one.system, AugmentedSystem(one.system)

    def solve(self, scenario: Scenario, batch: Array) -> Courses:
        """`batch` has a row of parameter values for each sample."""
        system, count = self._system, len(batch)
        rows = len(self._times) * bool(system.curves.size)
        result = Courses(
            np.full(count, NOBODY),
            np.full((count, rows, system.curves.size), np.nan),
            np.full((count, len(system.peaks)), np.nan),
            np.full((count, len(system.peaks)), np.nan),
            np.full((count, len(system.totals)), np.nan),
            np.full((count, system.finals.size), np.nan),
            np.zeros((count, system.own), dtype=bool),
        )
        parameters = np.ascontiguousarray(batch.T)
        exprs = list((self._study.initial_exprs(scenario) or {}).values())
        first = Compiled(exprs, list(self._study.parameters)).over(list(parameters), (count,))
        with np.errstate(all="ignore"):
            for group in schedules(self._study, scenario, parameters, self._times.tolist()):
                if self._taylor:
                    fates = self._trace(self._taylor, TAYLOR, group, parameters, first, result)
                    # Many failures are likely the model's, such as I^p at I = 0, and no blow-ups.
                    many = (fates == FAILED).sum() > _FEWEST_STACKED
                    group = group[np.flatnonzero(fates != DONE if many else fates == STIFF)]
                    result.handed_over |= len(group.samples) > 0
                if self._wide.size == self._wide.first_gap:
                    most = min(_MOST_STACKED, _MOST_BAND_ENTRIES // self._wide.size**2)
                    self._stack(group, most, parameters, first, result)
        return result

    def _stack(
        self, group: Schedule, most: int, parameters: Array, first: Array, result: Courses
    ) -> None:
        from arboflow.solve.batch.lsoda import LsodaLanes

        for start in range(0, len(group.samples), most) if most else ():
            part = group[start : start + most]
            fates = self._trace(LsodaLanes(self._wide), LSODA, part, parameters, first, result)
            # One bad sample fails its whole stack, so smaller stacks get a second try.
            if (fates == FAILED).all() and len(part.samples) > _FEWEST_STACKED:
                self._stack(part, _FEWEST_STACKED, parameters, first, result)

    def _trace(
        self,
        engine: LaneEngine,
        label: int,
        group: Schedule,
        parameters: Array,
        first: Array,
        result: Courses,
    ) -> Indices:
        """Run a group's samples from change to change. Returns what became of each."""
        system, count, horizon = self._system, len(group.samples), float(self._times[-1])
        record = Record(self._wide, count, self._times, self._timed)
        own = dict(zip(self._study.parameters, parameters[:, group.samples], strict=True))
        rows, fates = np.zeros((self._wide.carried, count)), np.full(count, DONE)
        rows[: system.own] = first[:, group.samples]
        for k, moment in enumerate(group.moments):
            values = dict(own)
            for timed in moment.jumps:
                i = system.states.index(timed.change.state or "")
                rows[i] = group.applied(timed, rows[i])
            for timed in moment.active:
                if (name := timed.change.parameter or "") in values:
                    values[name] = group.applied(timed, values[name])
            constants = system.constants.over(list(values.values()), (count,))
            end = group.time(k + 1) if k + 1 < len(group.moments) else np.full(count, horizon)
            lanes = Lanes(np.arange(count), group.time(k), end, rows, constants)
            self._leg(engine, lanes, record, fates)
        states = rows[: len(system.states)]
        fates[(fates == DONE) & system.ends_on_pole(self._times[0], horizon, states, constants)] = (
            FAILED
        )
        self._keep(record, lanes[np.flatnonzero(fates == DONE)], group.samples, label, result)
        return fates

    def _leg(self, engine: LaneEngine, lanes: Lanes, record: Record, fates: Indices) -> None:
        """Bring `lanes.rows` from one change to the next, by way of the inputs' knots."""
        system, rows, drive = self._system, lanes.rows, self._system.drive
        size, horizon = len(system.states), float(self._times[-1])
        knots = drive.times[drive.between(lanes.time.min(), lanes.end.max())]
        for low, high in pairwise([-np.inf, *knots, np.inf]):
            start, stop = (np.clip(time, lanes.time, lanes.end) for time in (low, high))
            piece = replace(lanes, time=start, end=stop)
            rows[system.own : size] = drive.at(start)
            system.floors.start_over(start, rows[:size], lanes.constants)
            point = [start, *rows[:size], *lanes.constants]
            # A lane that has reached its next change has been seen there, and must not be again.
            own = np.flatnonzero((stop > start) | (lanes.time == lanes.end))
            record.corner(own, start[own], system.peak_values.over(point, start.shape)[:, own])
            fates[(fates == DONE) & ~np.isfinite(rows).all(axis=0)] = FAILED
            if (going := np.flatnonzero((fates == DONE) & (stop > start))).size:
                rows[:, going], fates[going] = engine.advance(piece[going], horizon, record)
        rows[system.own : size] = drive.at(lanes.end)

    def _keep(
        self, record: Record, lanes: Lanes, samples: Indices, label: int, result: Courses
    ) -> None:
        own, done = lanes.samples, samples[lanes.samples]
        result.finals[done] = record.finish(lanes)
        result.totals[done] = lanes.rows[len(self._system.states) :].T
        result.curves[done] = np.where(np.isfinite(record.curves[own]), record.curves[own], np.nan)
        result.negative[done] = record.negative[:, own].T
        for i, (peak, is_timed) in enumerate(zip(record.peaks, self._timed, strict=True)):
            result.peaks[done, i] = peak.best[own]
            result.peak_times[done, i] = peak.times(self._times[0])[own] if is_timed else 0
        numbers = (result.peaks, result.peak_times, result.totals, result.finals)
        sure = np.isfinite(np.hstack([part[done] for part in numbers])).all(axis=1)
        result.engines[done[sure]] = label

    @cached_property
    def _taylor(self) -> LaneEngine | None:
        if not suits_taylor(self._wide.equations, self._study.engine):
            return None
        from arboflow.solve.batch.taylor import TaylorLanes

        return TaylorLanes(self._wide, _TAYLOR_STEPS[self._study.engine])
