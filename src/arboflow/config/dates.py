"""Dates that stand for model times, as in `during: [2019-06-30, 2019-09-08]`.

A date is also a valid expression: 2019-06-30 would be 1983, and 30/06/2019 about 0.0025. So what
looks like a date is either converted or refused here, before the expression is parsed.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date

from arboflow.core.errors import ConfigError
from arboflow.expression.parser import outside_labels

DAYS_PER_UNIT = {"day": 1.0, "week": 7.0, "month": 30.4375, "year": 365.25}

_DASH = "[-\u2010\u2011\u2013\u2212]"  # all but the first come from word processors and PDFs
_MIDNIGHT = r"(?:[T ]00:00(?::00(?:\.0+)?)?)?"  # pandas and spreadsheets write it after a date
_YEAR, _PART = r"(?:1[89]|2[01])\d\d", r"(?:[0-2]?\d|3[01])"
YEAR_FIRST = re.compile(
    rf"(?<![\w.])(\d{{4}}){_DASH}(\d\d?){_DASH}(\d\d?){_MIDNIGHT}(?![\w.]| \d\d?:)", re.ASCII
)
_OTHER_SPELLING = re.compile(
    rf"{_PART}([-/.]){_PART}\1{_YEAR}|{_YEAR}([/.]){_PART}\2{_PART}|\d{{4}}-\d\d-\d\d[T ]\d\d?:.*"
)
_SHORT_SPELLING = re.compile(rf"{_PART}([-/.]){_PART}\1\d\d|{_YEAR}-(?:0\d|1[0-2])|0\d[-/]{_YEAR}")


@dataclass(frozen=True)
class Calendar:
    """How a study's dates map to its model times. `origin` is the date at the time `start`."""

    origin: str = ""
    start: float = 0.0
    days_per_unit: float = 1.0

    def time_of(self, day: float) -> float:
        """The model time of a day's ordinal, which may have a fraction."""
        return self.start + (day - date.fromisoformat(self.origin).toordinal()) / self.days_per_unit


def with_model_times(text: str, calendar: Calendar | None, is_time: bool = False) -> str:
    """`text`, with each date replaced by the model time at the start of that day.

    `calendar` is None where no date can stand. `is_time` says that the value is a point in time,
    so that 2019-6-30 is a date. Elsewhere, as in a population of 2000-1-1, it need not be.
    """
    has_origin = bool(calendar and calendar.origin)

    def converted(match: re.Match[str]) -> str:
        written, (year, month, day) = match[0], match.groups()
        is_recent = re.fullmatch(_YEAR, year) is not None
        is_padded = len(month) == len(day) == 2 and int(month) <= 12 and int(day) <= 31
        if is_time or _has_leading_zero(written) or (is_recent and is_padded):
            time = _model_time(match, calendar)
            shown = f"{time:.0f}" if time.is_integer() else repr(time)
            return shown if time >= 0 or written == text.strip() else f"({shown})"
        if is_recent and has_origin:
            raise _other_spelling(written)
        return written

    result = outside_labels(text, lambda part: YEAR_FIRST.sub(converted, part))
    whole = result.strip()
    # 14/7/52 may be 14 days in years, so one sign of a date is not enough.
    has_two_signs_of_date = sum([is_time, has_origin, _has_leading_zero(result)]) >= 2
    if _OTHER_SPELLING.fullmatch(whole) and is_time:
        raise _other_spelling(whole)
    if _SHORT_SPELLING.fullmatch(whole) and has_two_signs_of_date:
        raise _other_spelling(whole)
    for part in re.split(r"[<>=(),]", result):  # as in where(t > 30/06/2019, a, b)
        if _OTHER_SPELLING.fullmatch(part.strip()) and (has_origin or _has_leading_zero(part)):
            raise _other_spelling(part.strip())
    return result


def as_subtractions(text: str) -> str:
    """`text` for a place that holds no time, such as an initial value: 2000-10-10 is 1980."""

    def spaced(match: re.Match[str]) -> str:
        return match[0] if _has_leading_zero(match[0]) else " - ".join(match.groups())

    return outside_labels(text, lambda part: YEAR_FIRST.sub(spaced, part))


def _has_leading_zero(text: str) -> bool:
    """Nobody writes 06 in arithmetic."""
    return re.search(r"(?<!\d)0\d", text) is not None


def _model_time(match: re.Match[str], calendar: Calendar | None) -> float:
    written, otherwise = match[0], f"For a subtraction, write {' - '.join(match.groups())}."
    try:
        day = date(*map(int, match.groups()))
    except ValueError:
        fix = f"Write a date as YYYY-MM-DD. {otherwise}"
        raise ConfigError(f"there is no such date as {written}", fix, word=written) from None
    if calendar is None:
        fix = "A date can stand for a time in a study, or be the value of a parameter there."
        cause = f"the date {written} cannot stand here"
        raise ConfigError(cause, f"{fix} {otherwise}", word=written)
    if not calendar.origin:
        fix = f"Add 'origin' to the study's 'time': the date at which time starts. {otherwise}"
        raise ConfigError(f"the date {written} needs time.origin", fix, word=written)
    return calendar.time_of(day.toordinal())


def _other_spelling(text: str) -> ConfigError:
    fix = "Write a date as YYYY-MM-DD. If this is arithmetic, put spaces around its signs."
    return ConfigError(f"'{text}' looks like a date, but is not written YYYY-MM-DD", fix, word=text)
