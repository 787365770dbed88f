"""The times at which changes apply and windows open or close, as the tables of a `Machine`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from arboflow.expression.compiled import Array, Compiled
from arboflow.model.study import Study
from arboflow.model.timeline import Change, ScheduledChange, TimeSpan, change_points
from arboflow.solve.solution import SaveAt
from arboflow.solve.stochastic.machine import Machine
from arboflow.solve.stochastic.program import floats, integers, starts_of

_MOMENT = Change("add", {}, state="moment")


class Timetable:
    """The schedule of one scenario. Its times may depend on parameters, and so differ by run."""

    def __init__(
        self, study: Study, save_at: SaveAt, changes: Sequence[Change], times: Array
    ) -> None:
        self._changes, self._times = changes, times.tolist()
        # The kernel works out the amounts itself.
        self._roles = [[role for role in x.constants if role != "amount"] for x in changes]
        exprs = [
            study.model.inline(change.expressions[role])
            for change, roles in zip(changes, self._roles, strict=True)
            for role in roles
        ]
        self._function = Compiled([*exprs, *save_at.windows.times], list(study.parameters))

    def set_in_turn(self, machine: Machine, rows: Array) -> Iterator[tuple[int, int]]:
        """Set the schedule for each range of `rows` that share one, and yield that range."""
        with np.errstate(all="ignore"):
            numbers = self._function.over_blocks([rows.T], (len(rows),)).T
        differs = np.flatnonzero((numbers[1:] != numbers[:-1]).any(axis=1)) + 1
        for first, stop in pairwise([0, *differs.tolist(), len(rows)]):
            self._set(machine, iter(numbers[first].tolist()))
            yield first, stop

    def _set(self, machine: Machine, numbers: Iterator[float]) -> None:
        span = TimeSpan(self._times[0], self._times[-1])
        changes = [
            ScheduledChange(change, amount=0.0, **{role: next(numbers) for role in roles})
            for change, roles in zip(self._changes, self._roles, strict=True)
        ]
        position = {id(change): i for i, change in enumerate(changes)}
        moments = [
            (i, x) for i, x in enumerate([*numbers, span.start, span.end]) if math.isfinite(x)
        ]
        marks = [ScheduledChange(_MOMENT, time, 0.0) for _, time in moments]
        points = change_points([*changes, *marks], span, self._times)
        applied = [
            [position[id(x)] for x in (*point.active, *point.jumps) if id(x) in position]
            for point in points
        ]
        due = [
            [moments[i - len(changes)][0] for i, _, _ in point.edges if i >= len(changes)]
            for point in points
        ]
        machine.point_times = floats([*(point.time for point in points), math.inf])
        machine.point_is_change = integers(
            point is points[0] or len(point.edges) > len(own)
            for point, own in zip(points, due, strict=True)
        )
        of_triggers = machine.listed_changes[: machine.trigger_starts[-1]]
        machine.listed_changes = integers([*of_triggers, *(i for own in applied for i in own)])
        machine.point_change_starts = starts_of(applied) + len(of_triggers)
        machine.point_moment_starts = starts_of(due)
        machine.point_moments = integers(i for own in due for i in own)
