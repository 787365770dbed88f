"""Calendar years in a time column, and the century of two-digit years."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date

from arboflow.config.dates import Calendar
from arboflow.data.cells import words
from arboflow.data.days import DAYS_PER_YEAR

_YEAR_NAME = re.compile(
    r"\b(\w*years?|yrs?|y|yy|yyyy|a[nñ]os?|anio|anno|ann[ée]es?|jahr|jaar|tahun|năm|rok|год)\b"
)


def is_year_name(header: str) -> bool:
    return bool(_YEAR_NAME.search(words(header)))


def look_like_years(numbers: Sequence[float]) -> bool:
    """Most of them must: one mistyped year should be an error, not make model times of all."""
    in_range = sum(1600 <= x <= 2200 for x in numbers)
    return bool(numbers) and in_range >= 0.8 * len(numbers)


def are_calendar_years(numbers: Sequence[float], header: str, calendar: Calendar) -> bool:
    if not look_like_years(numbers):
        return False
    if calendar.origin:
        return True
    # With time.start: 2000 and no origin, model time already counts calendar years.
    return is_year_name(header) and not (calendar.days_per_unit > 360 and calendar.start >= 1600)


def first_day(year: float, calendar: Calendar, decimal: bool) -> float:
    """The ordinal of the day on which a year starts.

    Decimal years, such as 2005.5, are all equally long, so that even steps stay even.
    """
    if not decimal:
        return float(date(int(year), 1, 1).toordinal())
    anchor = date.fromisoformat(calendar.origin).year if calendar.origin else 2001
    return date(anchor, 1, 1).toordinal() + (year - anchor) * DAYS_PER_YEAR


def with_centuries(dates: Mapping[str, date], calendar: Calendar) -> dict[str, date]:
    """Dates that had two-digit years, moved by whole centuries so that they lie together.

    The years are taken in the order that spans least time: 67, 68, 69, 70 or 98, 99, 00, 01.
    That run is put nearest to time.origin. Without one, it starts in the 2000s only if it starts
    before 50 and ends before 69.
    """
    digits = sorted({day.year % 100 for day in dates.values()})
    gaps = {year: (year - digits[i - 1]) % 100 for i, year in enumerate(digits)}
    first = max(gaps, key=lambda year: gaps[year])
    length = max((year - first) % 100 for year in digits)
    if calendar.origin:
        middle = first + length / 2
        start = first + 100 * round((date.fromisoformat(calendar.origin).year - middle) / 100)
    else:
        start = first + (2000 if first < 50 and first + length < 69 else 1900)
    moved = {}
    for label, day in dates.items():
        with suppress(ValueError):  # 29 February 1900
            moved[label] = day.replace(year=start + (day.year - first) % 100)
    return moved
