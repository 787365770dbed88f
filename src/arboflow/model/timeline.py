"""Output times and changes, and the times at which the timed changes make a solver restart."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.parser import Parsed

# Times closer than this share of the time span are one time, so that 3*0.1 meets 0.3.
_SAME_TIME = 1e-13

Action = Literal["set", "multiply", "add", "move"]
CONDITION_ROLES = ("when", "stop_when")


@dataclass(frozen=True)
class TimeSpan:
    """Output times: from `start` in steps of `step`, and `end` itself."""

    start: float
    end: float
    step: float = 1.0

    def holds(self, first: float, last: float) -> bool:
        """Whether the times from `first` to `last` run forwards within it, up to rounding."""
        slack = _slack(self)
        return self.start - slack <= first <= last + slack and last <= self.end + slack


@dataclass(frozen=True)
class Change:
    """A parameter changed for a while, a state changed at a moment, or a move between two states.

    Attributes:
        action: What is done with the amount.
        expressions: The "amount", and those of the following that are given. A timed change has a
            "start", an "end", "every" (the time between repeats) and "until" (the last time at
            which a repeat may start). A triggered one has "when", "stop_when" and a "duration".
            Each of the two conditions is 1 where it holds, and otherwise 0.
        parameter: The parameter that changes, if it is one.
        state: The state that changes, or from which the amount is moved.
        target: The state to which the amount is moved. Without one, it leaves the model.
        once: Whether a trigger fires only the first time.
        number: Its number as it was listed, from 1. The elements of one change share theirs.
        keys: Where it stands in config.
    """

    action: Action
    expressions: dict[str, Parsed]
    parameter: str | None = None
    state: str | None = None
    target: str | None = None
    once: bool = False
    number: int = 0
    keys: list[str | int] = field(default_factory=list, compare=False)

    @property
    def is_triggered(self) -> bool:
        return "when" in self.expressions

    @property
    def amount_may_vary(self) -> bool:
        """Whether its amount follows the states, inputs, t and parameters at the moment it acts."""
        return self.action == "move" or (self.is_triggered and not self.parameter)

    @property
    def constants(self) -> dict[str, Parsed]:
        """Those of its `expressions` whose values are known before the solution is."""
        varying = (*CONDITION_ROLES, "amount") if self.amount_may_vary else CONDITION_ROLES
        return {role: x for role, x in self.expressions.items() if role not in varying}


def condition_text(condition: Parsed) -> str:
    """`I>100.0`, from the `where(I>100.0,1.0,0.0)` as which a `Change` holds it."""
    return "".join(condition.tokens[2:-5])


def triggers(changes: Sequence[Change]) -> list[tuple[int, ...]]:
    """The positions of the changes that each trigger makes, in their listed order.

    The elements of one change are one trigger, unless their conditions or durations differ.
    """
    found: dict[object, list[int]] = {}
    for i, change in enumerate(changes):
        if change.is_triggered:
            timing = tuple(x for role, x in change.expressions.items() if role != "amount")
            found.setdefault((change.number or -i, timing), []).append(i)
    return list(map(tuple, found.values()))


def output_count(time: TimeSpan) -> float:
    """The number of output times: each whole step, and the end."""
    steps = (time.end - time.start) / time.step
    return max(1, math.ceil(steps - 1e-9)) + 1 if steps < 1e15 else steps


def output_times(time: TimeSpan) -> list[float]:
    """The output times. They are worked out in fractions, so the third step of 0.1 is 0.3."""
    start, step = _fraction(time.start), _fraction(time.step)
    scale = start.denominator * step.denominator
    first, stride = int(start * scale), int(step * scale)
    return [(first + i * stride) / scale for i in range(int(output_count(time)) - 1)] + [time.end]


def _fraction(value: float) -> Fraction:
    simple = Fraction(value).limit_denominator(10**9)
    return simple if float(simple) == value else Fraction(value)


@dataclass(frozen=True)
class ScheduledChange:
    """A `Change` whose `constants` have been worked out as numbers."""

    change: Change
    start: float = 0.0
    amount: float = 0.0
    end: float = math.inf
    every: float | None = None
    until: float = math.inf
    duration: float = math.inf

    def applied(self, value: float) -> float:
        """A parameter's or a state's `value` after this change."""
        action = self.change.action
        if action == "multiply":
            return value * self.amount
        # Multiplying by 0 keeps the shape of an array of samples.
        return (value if action == "add" else 0 * value) + self.amount

    def repeats(self, time: TimeSpan) -> range:
        """The numbers of the repeats that act within the time span. The first occurrence is 0.

        A triggered change has none, since its times are not known beforehand.
        """
        is_finite = math.isfinite(self.start) and math.isfinite(self.amount)
        if not is_finite or math.isnan(self.end + self.until + self.duration):
            cause = "a time or the amount of this change is not a number"
            raise ConfigError(cause, "Check its values.")
        if self.duration < 0:
            note = Note.of("'for' is {duration:g}", duration=self.duration)
            raise ConfigError.of(note, "Give it a positive length of time.")
        if self.change.is_triggered:
            return range(0)
        if self.end < self.start:
            words = "this change ends at {end:g}, before it starts at {start:g}"
            note = Note.of(words, end=self.end, start=self.start)
            raise ConfigError.of(note, "'during' is [start, end].")
        slack = _slack(time)
        last_touch = self.end - 2 * slack if self.change.parameter else self.start
        if self.every is None:
            return range(int(time.start - slack <= last_touch and self.start <= time.end + slack))
        if not 0 < self.every < math.inf:
            note = Note.of("'every' is {every:g}", every=self.every)
            raise ConfigError.of(note, "Give it a positive interval.")
        if self.change.parameter and self.end - self.start > self.every + slack:
            words = "this change lasts longer than {every:g}, so its repeats overlap"
            fix = "Shorten 'during', or lengthen 'every'."
            raise ConfigError.of(Note.of(words, every=self.every), fix)
        first = max(0.0, (time.start - slack - last_touch) / self.every)
        last = (min(self.until, time.end) + slack - self.start) / self.every
        _enforce_jumps(max(last - first - 1, first - 1e15))
        return range(math.ceil(first), math.floor(max(last, -1)) + 1)


@dataclass
class ChangePoint:
    """A time at which something changes.

    Attributes:
        time: When.
        jumps: The changes to states that happen then, in their listed order.
        active: The changes to parameters that hold from then until the next change point.
        edges: For each change that starts or ends just then: its position in the list of
            changes, "start" or "end", and the number of its repeat.
    """

    time: float
    jumps: list[ScheduledChange] = field(default_factory=list)
    active: list[ScheduledChange] = field(default_factory=list)
    edges: list[tuple[int, str, int]] = field(default_factory=list)

    def parameters(self, base: Mapping[str, float]) -> dict[str, float]:
        """The parameter values from this point on, where they differ from those in `base`."""
        changed: dict[str, float] = {}
        for timed in self.active:
            name = timed.change.parameter or ""
            if name in base:
                changed[name] = timed.applied(changed.get(name, base[name]))
        return changed


def count_jumps(changes: Sequence[ScheduledChange], time: TimeSpan) -> None:
    """Refuse `changes` that would restart the solver too often."""
    _enforce_jumps(sum(len(c.repeats(time)) * (2 if c.change.parameter else 1) for c in changes))


def _enforce_jumps(count: float) -> None:
    fix = "Repeat less often, or shorten the time span."
    limits.enforce(count, limits.JUMPS, "jumps in one time course", fix, ())


def _slack(time: TimeSpan) -> float:
    return _SAME_TIME * max(abs(time.start), abs(time.end))


def change_points(
    changes: Sequence[ScheduledChange], time: TimeSpan, outputs: Sequence[float]
) -> list[ChangePoint]:
    """The start, and each later time up to the end at which something changes.

    A time that differs from one of the `outputs` only by rounding is moved onto it.
    """
    count_jumps(changes, time)
    slack = _slack(time)
    edges = []  # time, position in the list, +1 or -1 as the change begins or ends, and the repeat
    for position, timed in enumerate(changes):
        for repeat in timed.repeats(time):
            shift = repeat * (timed.every or 0.0)
            edges.append((timed.start + shift, position, 1, repeat))
            if timed.change.parameter and timed.end + shift <= time.end + slack:
                edges.append((timed.end + shift, position, -1, repeat))
    groups: dict[float, list[tuple[int, int, int, float]]] = {time.start: []}
    latest = time.start
    for when, position, sign, repeat in sorted(edges):
        if when > latest + slack:
            nearest = outputs[min(bisect_left(outputs, when - slack), len(outputs) - 1)]
            latest = nearest if abs(nearest - when) <= 2 * slack else when
        groups.setdefault(latest, []).append((position, sign, repeat, when))
    result = []
    open_count = [0] * len(changes)
    for when, group in groups.items():
        point = ChangePoint(when)
        for position, sign, repeat, due in sorted(group):
            if due >= time.start - slack:
                point.edges.append((position, "start" if sign > 0 else "end", repeat))
            if changes[position].change.state:
                point.jumps.append(changes[position])
            else:
                open_count[position] += sign
        point.active = [
            timed for timed, count in zip(changes, open_count, strict=True) if count > 0
        ]
        result.append(point)
    return result
