"""When the changes that have a `when` start and stop: one rule, for one solution and for a batch.

The comparisons in the conditions are ordinary events (events.py), so each loop finds their times as
it finds any other's. Wherever it has stopped for one, it calls `Triggers.settle`. What a change
then does to the states and the parameters stands in schedule.py, with the timed changes.

Every array has the samples along its last axis. One solution is a batch of one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.compiled import Array
from arboflow.solve.events import INSTANT, Alignment, Position
from arboflow.solve.schedule import Schedule, Segment
from arboflow.solve.solution import Firing
from arboflow.solve.steps import Flags

Indices = NDArray[np.intp]

# A trigger chatters if it fires this many times within this share of the time span.
CHATTER = {4: 1e-7, 100: 1e-3, 1_000: 0.1}
_CHATTERS = "change {number} chatters: it fires over and over near t = {time:.6g}"
_CHATTER_FIX = (
    "Leave room between one firing and the next: a longer 'for', a 'stop_when' further from the "
    "threshold, a larger amount, or 'once: true'."
)
_IDLE = (
    "Change {number} altered nothing when it fired at t = {time:.6g}. A trigger acts only at the "
    "moment when its condition becomes true. To hold a state at a level, use 'where' or 'min' in "
    "the equations."
)
_UNDEFINED = "the condition of change {number} is undefined at t = {time:.6g}"
_UNDEFINED_FIX = "Look for a division of 0 by 0. For I/N > 0.1, write I > 0.1*N."


class Triggers:
    """The triggers of one solution, or of one group of samples, on their way through a schedule.

    Attributes:
        schedule: A copy of the one given, whose segments follow what has fired so far.
        span: The length of the whole time span.
        instant: Times that are closer than this count as one.
        failed: Whether a sample has a trigger that chatters, or a condition that is undefined.
        error: Why the first of those failed.
        firings: Of one solution, each start and stop.
        notes: Of one solution, on moves that asked for more than there was.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._changes = changes = schedule.changes
        self._system, self._is_single = changes.problem.system, not np.ndim(schedule.numbers[0])
        assert self._system.watch is not None
        self._watch, self._times = self._system.watch, schedule.times
        self._numbers = np.array(schedule.numbers, dtype=float).reshape(len(schedule.numbers), -1)
        own = list(schedule.numbers) if self._is_single else list(self._numbers)
        self.schedule = replace(schedule, numbers=own)
        self.span = float(self._times[-1] - self._times[0])
        self.instant = INSTANT * self.span
        self._firsts = [changes.listed[own[0]] for own in changes.triggers]
        shape = (len(self._firsts), self._numbers.shape[1])
        self._held, self._on, self._spent = np.zeros((3, *shape), dtype=bool)
        self._due, self._due_shifts = np.full(shape, np.inf), np.zeros(shape)
        # Firing again changes nothing for these, as long as they are on.
        self._is_untimed = np.array([["duration" not in x.expressions] for x in self._firsts])
        self._counts = np.zeros(shape, dtype=int)
        self._reviewed = {every: np.full(shape, -np.inf) for every in CHATTER}
        self._settled = np.full(shape[1], -np.inf)
        self.failed = np.zeros(shape[1], dtype=bool)
        self.error: ConfigError | None = None
        self.firings: list[Firing] = []
        self.notes: list[Note] = []

    def next_stop(self, samples: Indices, end: Array) -> Array:
        """The time at which a `for` runs out, or `end` if none does before that."""
        due = self._due[:, samples].min(axis=0)
        return np.where(due < end - self.instant, due, end)

    def shifts_due(self, time: float) -> list[float]:
        """In one solution with derivatives, that of the end of each `for` that runs out now."""
        return list(self._due_shifts[self._due <= time + self.instant].tolist())

    def settle(
        self,
        samples: Indices,
        here: Position,
        segment: Segment,
        crossed: int = -1,
        shift: float = 0,
    ) -> tuple[Flags, Array]:
        """Start and stop changes until none is due, altering `here` in place.

        Args:
            samples: The positions in the schedule of the samples that stand `here`.
            here: Their time, states, constants and signs.
            segment: The segment in which they stand.
            crossed: In one solution, the event that it has just crossed.
            shift: In one solution with derivatives, the derivative of this time.

        Returns:
            For each sample, whether anything fired. By event and sample, how far a condition that
            is about to cross 0 still lies from it.
        """
        is_new = here.time - self._settled[samples] > self.instant
        has_jumped = is_new & (here.time == segment.start) & segment.is_change
        self._settled[samples] = here.time
        fired = np.zeros(len(samples), dtype=bool)
        alignment = Alignment(self._watch, here, self.span, has_jumped, crossed)
        while True:
            is_lasting = alignment.align(everything=bool(fired.any()))
            truths = later = self._watch.truths(here)
            if not is_lasting:  # What holds only on the threshold itself counts too.
                alignment.align(everything=False)
                later = self._watch.truths(here)
            stops, starts = self._due_now(samples, here.time, np.maximum(truths, later))
            self._held[:, samples] = later[::2] > 0
            if not (stops.any() or starts.any()):
                return fired, alignment.slack
            for trigger, is_start, flags in (
                *((k, False, stops[k]) for k in np.flatnonzero(stops.any(axis=1)).tolist()),
                *((k, True, starts[k]) for k in np.flatnonzero(starts.any(axis=1)).tolist()),
            ):
                which = np.flatnonzero(flags)
                self._note(trigger, is_start, samples[which], here.time[which], shift)
                self._act(trigger, samples[which], here, which, segment, shift)
                fired = fired | flags

    def _due_now(self, samples: Indices, time: Array, truths: Array) -> tuple[Flags, Flags]:
        """By trigger and sample, which stop now, and which start."""
        for row, which in np.argwhere(np.isnan(truths)).tolist():
            self._fail(row // 2, samples[which], time[which], _UNDEFINED, _UNDEFINED_FIX)
        holds, on, is_sound = truths[::2] > 0, self._on[:, samples], ~self.failed[samples]
        stops = on & ((truths[1::2] > 0) | (self._due[:, samples] <= time + self.instant))
        starts = holds & ~self._held[:, samples] & ~self._spent[:, samples]
        starts &= ~(on & ~stops & self._is_untimed)
        return stops & is_sound, starts & is_sound

    def _note(
        self, trigger: int, is_start: bool, samples: Indices, time: Array, shift: float
    ) -> None:
        """Bring all that is remembered of a trigger up to date, as it starts or stops."""
        changes, change, cell = self._changes, self._firsts[trigger], (trigger, samples)
        self._on[cell] = is_on = is_start and bool(change.parameter)
        self._numbers[changes.on_rows[trigger], samples], self._due[cell] = is_on, np.inf
        if self._is_single:
            self.schedule.numbers[changes.on_rows[trigger]] = float(is_on)
            self._log(trigger, is_start, float(time[0]))
        if not is_start:
            return
        self._spent[cell] = change.once
        if (row := changes.duration_rows.get(trigger)) is not None:
            self._due[cell] = time + self._numbers[row, samples]
            if self._system.has_derivatives:
                self._due_shifts[cell] = shift + self._numbers[len(changes.exprs) + row, samples]
        for every, share in CHATTER.items():
            is_reviewed, reviewed = self._counts[cell] % every == 0, self._reviewed[every]
            for i in np.flatnonzero(is_reviewed & (time - reviewed[cell] < share * self.span)):
                self._fail(trigger, samples[i], time[i], _CHATTERS, _CHATTER_FIX)
            reviewed[cell] = np.where(is_reviewed, time, reviewed[cell])
        self._counts[cell] += 1

    def _log(self, trigger: int, is_start: bool, time: float) -> None:
        change = self._firsts[trigger]
        is_own = sum(other.number == change.number for other in self._firsts) > 1
        element = (change.parameter or change.state or "") if is_own else ""
        nearest = float(self._times[np.abs(self._times - time).argmin()])
        time = nearest if abs(nearest - time) <= 1e-3 * self.instant else time
        self.firings.append(Firing(time, change.number, "start" if is_start else "stop", element))

    def _note_if_idle(self, trigger: int, before: list[Array], here: Position) -> None:
        """{state: I, set: 100, when: I > 100} looks like a cap on I, but leaves I as it is."""
        change, time = self._firsts[trigger], float(here.time[0])
        after = here.states[: self._system.own]
        is_first = self._counts[trigger, 0] == 1 and time > self._times[0]
        if is_first and not change.once and np.allclose(before, after, rtol=1e-9, atol=0):
            self.notes.append(Note.of(_IDLE, number=str(change.number), time=time))

    def _fail(self, trigger: int, sample: int, time: float, cause: str, fix: str) -> None:
        change, self.failed[sample] = self._firsts[trigger], True
        if self.error is None:
            note = Note.of(cause, number=str(change.number), time=float(time))
            self.error = ConfigError.of(note, fix, (*change.keys, "when") if change.keys else ())

    def _act(
        self,
        trigger: int,
        samples: Indices,
        here: Position,
        which: Indices,
        segment: Segment,
        shift: float,
    ) -> None:
        """Give `samples`, which stand at `which` in `here`, their new states and constants."""
        changes, system, own = self._changes, self._system, self._changes.triggers[trigger]
        numbers = changes.with_time(self._numbers.take(samples, 1), here.time[which], shift)
        states = list(here.states[: system.own, which])
        jumps = () if self._firsts[trigger].parameter else own
        others = tuple(sorted(set(segment.active).difference(own)))
        of_parameters, of_states = changes.updates(jumps, segment.active, others)
        if self._is_single:
            self.notes += changes.shortfalls(jumps, segment.active, states, numbers)
        here.states[: system.own, which] = of_states(states, numbers)
        if self._is_single and jumps:
            self._note_if_idle(trigger, states, here)
        if not jumps:
            parameters = of_parameters(changes.parameters(numbers), numbers)
            fixed = slice(len(system.settings), len(here.constants) - len(system.floors))
            here.constants[fixed, which] = system.constants.over(parameters, which.shape)[fixed]
