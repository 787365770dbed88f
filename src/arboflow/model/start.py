"""Where a time course starts, if that is not at the initial values. `dynamics.starts` finds it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.model.series import PiecewiseLinear

StartKind = Literal["initial", "endemic", "disease_free", "burn_in"]


@dataclass(frozen=True)
class Start:
    """A study's or a scenario's `start`.

    Attributes:
        kind: With "initial", a scenario goes back to the initial values.
        length: That of a burn-in.
        repeat: In a burn-in, each input from a file repeats this much of its time from time.start
            on. With 0, the file itself must reach back.
    """

    kind: StartKind
    length: float = 0.0
    repeat: float = 0.0

    @property
    def is_equilibrium(self) -> bool:
        return self.kind in ("endemic", "disease_free")

    def earlier(self, name: str, series: PiecewiseLinear, end: float) -> PiecewiseLinear:
        """The input `name` during a burn-in that lasts until the time `end`."""
        keys = ("study", "inputs", name)
        try:
            series.require(name, end - (0 if self.repeat else self.length), end + self.repeat)
        except ConfigError as error:
            fix = (
                "A burn-in needs the input before time.start. Add rows, shorten the burn-in, or "
                "let it repeat the first year, as in start: {burn_in: 3650, repeat: 365}."
            )
            if self.repeat:
                fix = "The file must cover the stretch that the burn-in repeats. Shorten 'repeat'."
            raise ConfigError(error.cause, fix, keys) from None
        if not self.repeat:
            return series
        slack = 1e-9 * self.repeat
        times = [end, *(t for t in series.times if end + slack < t < end + self.repeat - slack)]
        slope_from = dict(zip(series.times, series.slopes, strict=True))
        slope_from[end] = series.slopes[max(sum(t <= end + slack for t in series.times) - 1, 0)]
        count = math.ceil(min(self.length / self.repeat, 1e18))
        what, fix = "rows of an input in one burn-in", "Shorten the burn-in."
        limits.enforce(count * len(times), limits.JUMPS, what, fix, keys)
        return PiecewiseLinear(
            [time - back * self.repeat for back in range(count, 0, -1) for time in times],
            [series.at(time) for time in times] * count,
            [slope_from[time] for time in times] * count,
            series.span,
        )
