"""Lanes with triggers: an engine takes each to its next watched event, where it is settled."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.solve.batch.augmented import DONE, FAILED, AugmentedSystem, Indices, Lanes
from arboflow.solve.batch.record import Record
from arboflow.solve.events import Position
from arboflow.solve.schedule import Schedule, Segment
from arboflow.solve.triggers import Triggers

if TYPE_CHECKING:
    from arboflow.solve.batch.solver import LaneEngine

_MOST_STALLS = 20  # stops in a row without headway, after which a sample is solved alone


class TriggeredLanes:
    """Takes one group of samples through its segments, and notes in `fates` those that fail.

    Attributes:
        schedule: The one whose segments follow what has fired.
    """

    def __init__(
        self,
        augmented: AugmentedSystem,
        schedule: Schedule,
        engine: LaneEngine,
        record: Record,
        fates: Indices,
    ) -> None:
        self._augmented, self._engine, self._record, self._fates = augmented, engine, record, fates
        self._triggers = Triggers(schedule)
        self.schedule = self._triggers.schedule

    def through_segment(self, lanes: Lanes, segment: Segment) -> None:
        """Bring `lanes.rows` and `lanes.constants` from one timed change to the next."""
        if segment.moments:
            self._settled(lanes, self._sound(lanes.samples), segment)
            self._record.pass_moments(lanes, segment.moments)
        for start, stop in lanes.pieces(self._augmented.system.forcing):
            # A lane that has reached its next change has been seen there, and must not be again.
            own = np.flatnonzero((stop > start) | (lanes.time == lanes.end))
            self._through_piece(replace(lanes, time=start, end=stop), own, segment)

    def finish(self, lanes: Lanes, segment: Segment) -> None:
        """Fire what is due at the very end."""
        part, _ = self._settled(replace(lanes, time=lanes.end), self._sound(lanes.samples), segment)
        self._corner(part)

    def _through_piece(self, lanes: Lanes, own: Indices, segment: Segment) -> None:
        triggers, horizon = self._triggers, float(self.schedule.times[-1])
        stalls = np.zeros(len(lanes.samples), dtype=int)
        while (own := self._sound(own)).size:
            part, signs = self._settled(lanes, own, segment)
            self._corner(part)
            going = np.flatnonzero((part.time < part.end) & (self._fates[own] == DONE))
            if not going.size:
                return
            part, own = part[going], own[going]
            part.end = triggers.next_stop(own, part.end)
            found = self._engine.advance(part, horizon, self._record, signs[:, going])
            lanes.rows[:, own], self._fates[own] = found
            stalls[own] = np.where(
                part.end - lanes.time[own] > triggers.instant, 0, stalls[own] + 1
            )
            self._fates[stalls > _MOST_STALLS], lanes.time[own] = FAILED, part.end
            own = own[part.end < lanes.end[own]]

    def _sound(self, own: Indices) -> Indices:
        return own.compress(self._fates[own] == DONE)

    def _settled(self, lanes: Lanes, own: Indices, segment: Segment) -> tuple[Lanes, Array]:
        """Fire what is due in the lanes `own`. Returns those lanes, and their events' signs."""
        system, triggers, part = self._augmented.system, self._triggers, lanes[own]
        states = part.rows[: len(system.states)]
        states[system.own :] = system.forcing.at(part.time)
        signs = self._augmented.events.start(part.time, states, part.constants)
        signs = signs.reshape(len(self._augmented.events), len(own))
        here = Position(part.time, states, part.constants, signs[: len(system.events)])
        fired, _ = triggers.settle(own, here, segment)
        if fired.any():
            self._record.rewind(own[fired], part.time[fired] - triggers.instant)
            if len(signs) > len(system.events):  # The marks on a pulse may have moved.
                moved = self._augmented.events.start(part.time, states, part.constants.copy())
                signs[len(system.events) :] = moved[len(system.events) :]
        lanes.rows[:, own], lanes.constants[:, own] = part.rows, part.constants
        self._fates[own[triggers.failed[own] | ~np.isfinite(part.rows).all(axis=0)]] = FAILED
        return part, signs

    def _corner(self, lanes: Lanes) -> None:
        system = self._augmented.system
        point = [lanes.time, *lanes.rows[: len(system.states)], *lanes.constants]
        values = system.peak_values.over(point, lanes.time.shape)
        self._record.corner(lanes.samples, lanes.time, values)
