"""How a study's model time relates to the calendar."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date

from arboflow.config.setup import Setup

DAYS_PER_YEAR = 365.25
DAYS_PER_MONTH = DAYS_PER_YEAR / 12


@dataclass(frozen=True)
class Clock:
    origin: str = ""  # the date at `start`, if the study gives one
    start: float = 0.0
    days_per_unit: float = 1.0

    @classmethod
    def of(cls, setup: Setup) -> Clock:
        return cls(setup.origin, setup.start, setup.days_per_unit)

    @property
    def origin_day(self) -> int:
        return date.fromisoformat(self.origin).toordinal()

    def model_time(self, day: float) -> float:
        """The model time at the start of a day, which is given by its ordinal."""
        return self.start + (day - self.origin_day) / self.days_per_unit


def iso_date(day: float) -> str:
    """YYYY-MM-DD for a day's ordinal."""
    return date.fromordinal(int(min(max(day, 1), date.max.toordinal()))).isoformat()


def time_label(time: float, dated: bool) -> str:
    return iso_date(time) if dated else f"t = {time:g}"
