"""A time column: dates, weeks, months or plain model times.

Where a column can be read in two ways, both readings are returned, and the caller asks only if
they give different results.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import pandas as pd
from epiweeks import Week

from arboflow.cases.numbers import number
from arboflow.config.data import Data
from arboflow.errors import Mistake

_WEEK = r"(?:w|wk|week|ew|epi ?week|se|sem|semana(?: epidemiol[oó]gica)?|semaine|s|kw)\.?[ _-]?"
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_WEEK_LABELS = [
    re.compile(rf"{_YEAR}[ ,/_-]*{_WEEK}(?P<week>\d\d?)(?:-[17])?"),
    re.compile(rf"{_WEEK}(?P<week>\d\d?)(?:[ ,/_-]+| of | de ){_YEAR}"),
    re.compile(rf"{_WEEK}(?P<week>\d\d?)"),
]
_PAIRS = [
    re.compile(rf"{_YEAR}[ /_-](?P<week>\d\d?)"),
    re.compile(rf"(?P<week>\d\d?)[/-]{_YEAR}"),
    re.compile(rf"{_YEAR}(?P<week>\d\d)"),
]
_WEEK_HEADER = re.compile(r"week|sem|^w$|woche|minggu|^se$|^wn$|^ew$|^wk$|epi")
_MONTH_HEADER = re.compile(r"month|^mes|^mês|mois|monat|bulan|^(m|mm|mo|mon|mth|mnth)$")
_DATE_HEADER = re.compile(r"date|^data|fecha")
_CLOCK = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$")
_DAY_FORMATS = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y",
    "%d.%m.%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%m-%y", "%m-%d-%y", "%y/%m/%d",
    "%y-%m-%d",
    *(layout.format(month) for month in ("%b", "%B") for layout in (
        "%d {} %Y", "%d-{}-%Y", "%d-{}-%y", "%d{}%Y", "{} %d, %Y", "{} %d %Y",
    )),
]  # fmt: skip
_MONTH_FORMATS = [
    layout.format(m)
    for m in ("%b", "%B")
    for layout in ("{} %Y", "{}-%Y", "{}/%Y", "%Y-{}", "%Y {}", "{}-%y")
]
_MONTH_SPELLINGS = {
    "ene": "jan", "fev": "feb", "abr": "apr", "mai": "may", "ago": "aug", "set": "sep",
    "sept": "sep", "out": "oct", "dez": "dec", "dic": "dec",
}  # fmt: skip
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()

YearWeek = tuple[int | None, int]


@dataclass(frozen=True)
class Reading:
    """One way to read the labels. Those that it cannot read are absent from `days`."""

    name: str
    days: Mapping[str, float]  # the ordinal of the day on which each starts; or its model time
    option: str = ""  # what would choose this reading
    unit: str = "day"  # or week, month or plain


def week_of(label: str, bare: bool = False) -> YearWeek | None:
    """With `bare`, 2019-07 and 201907 are weeks too."""
    for pattern in _WEEK_LABELS + _PAIRS * bare:
        if match := pattern.fullmatch(label):
            year = match.groupdict().get("year")
            return int(year) if year else None, int(match["week"])
    return None


def is_weekly(labels: Sequence[str], data: Data, header: str) -> bool:
    """Whether most labels name weeks. A pair such as 2019-07 may name a month instead."""
    if data.date_format:
        return False
    if 2 * sum(week_of(label) is not None for label in labels) > len(labels):
        return True
    pairs = [pair for label in labels if (pair := week_of(label, bare=True))]
    if 2 * len(pairs) <= len(labels):
        return False
    if data.weeks or max(week for _, week in pairs) > 12 or unit_named(header) == "week":
        return True
    if (
        not _MONTH_HEADER.search(header)
        and len({year for year, _ in pairs}) == 1
        and labels[0].isdigit()
    ):
        raise Mistake(
            f"{labels[0]} may be a week or a month",
            "Set weeks: iso or cdc, or date_format: '%Y%m'.",
        )
    return False


def unit_named(header: str) -> str:
    """Month or week, if a column's name says so."""
    return (
        "month" if _MONTH_HEADER.search(header) else "week" if _WEEK_HEADER.search(header) else ""
    )


def week_readings(labels: Sequence[str], data: Data) -> list[Reading]:
    readings = []
    for system in [data.weeks] if data.weeks else ["iso", "cdc"]:
        days = {}
        for label in labels:
            year, week = week_of(label, bare=True) or (None, 0)
            with suppress(ValueError):
                days[label] = float(Week(year or 0, week, system).startdate().toordinal())
        readings.append(Reading(f"{system.upper()} weeks", days, f"weeks: {system}", "week"))
    return readings


def other_readings(labels: Sequence[str], data: Data, header: str) -> list[Reading]:
    """As dates or months in each format that reads any, and as plain numbers."""
    texts = pd.Series(
        labels if data.date_format else [_in_english(_CLOCK.sub("", label)) for label in labels],
        dtype=object,
    )
    months = [*_MONTH_FORMATS, "%Y-%m", "%Y/%m", "%Y %m", "%m/%Y", "%m-%Y", "%Y%m"]
    shapes = Counter(len(text) for text in texts if text.isdigit())
    readings = []
    for layout in [data.date_format] if data.date_format else [*_DAY_FORMATS, *months]:
        digits = {"%Y%m%d": 8, "%Y%m": 6}.get(layout)
        if digits and not data.date_format and 2 * shapes[digits] <= len(labels):
            continue
        try:
            parsed = pd.to_datetime(texts, format=layout, errors="coerce")
        except (ValueError, re.error):
            raise Mistake(f"'{layout}' is not a date format", "Write it like '%d/%m/%Y'.") from None
        days = {
            label: float(day.toordinal())
            for label, day in zip(labels, parsed, strict=True)
            if pd.notna(day) and day.year > 1500
        }
        unit = "day" if re.search("%[dj]", layout) else "month"
        readings += [Reading(f"dates as {layout}", days, f"date_format: '{layout}'", unit)] * bool(
            days
        )
    readings = readings if data.date_format else _plausible(readings)
    if data.date_format or any(2 * len(reading.days) > len(labels) for reading in readings):
        return readings
    plain = {
        label: x
        for label in labels
        if (x := number(label, data.decimal or ("," if "," in label else "."))) is not None
    }
    if plain and _DATE_HEADER.search(header) and min(plain.values()) > 10_000:
        per_day = next(
            unit
            for unit in (1, 86_400, 86_400_000, None)
            if unit is None or max(plain.values()) < 80_000 * unit
        )
        epoch = _SPREADSHEET_EPOCH if per_day == 1 else date(1970, 1, 1).toordinal()
        days = {label: float(epoch + x // per_day) for label, x in plain.items() if per_day}
        return [Reading("serial dates", days)]
    return [*readings, Reading("plain model times", plain, unit="plain")]


def _in_english(label: str) -> str:
    return re.sub("[a-z]+", lambda word: _MONTH_SPELLINGS.get(word[0], word[0]), label)


def _plausible(readings: list[Reading]) -> list[Reading]:
    """A two-digit year can be read from almost any pair of digits. Drop what scatters the rows."""

    def span(reading: Reading) -> float:
        return max(reading.days.values()) - min(reading.days.values())

    most = max((len(reading.days) for reading in readings), default=0)
    tightest = min((span(r) for r in readings if len(r.days) == most), default=0)
    return [
        r
        for r in readings
        if not (r.name.startswith("dates as %y") and span(r) > tightest)
        and not (r.unit == "month" and "%y" in r.name and span(r) > 400 * len(r.days))
    ]


def with_true_years(weeks: list[YearWeek | None], year: int | None) -> list[YearWeek | None]:
    """Fill in missing years, and mend a week 52 or 53 that was given the new year's number."""
    known = [(i, pair) for i, pair in enumerate(weeks) if pair]
    moves = [b[1][1] - a[1][1] for a, b in pairwise(known)]
    known = (
        known[::-1] if sum(-26 < x < 0 for x in moves) > sum(0 < x < 26 for x in moves) else known
    )
    numbers = [week for _, (_, week) in known]
    # A season wraps round the new year, unless its weeks later run up through its first again.
    wraps = any(a - b > 26 and b < numbers[0] for a, b in pairwise(numbers))
    wraps = wraps and not any(a < numbers[0] <= b < a + 26 for a, b in pairwise(numbers))
    result = list(weeks)
    for k, (i, (own, week)) in enumerate(known):
        before = known[k - 1][1] if k else None
        after = [pair for _, pair in known[k + 1 : k + 3]]
        if own is None and year is not None:
            result[i] = year + (wraps and week < numbers[0]) - (wraps and numbers[0] >= 52), week
        elif own and week >= 52 and (before is None or before[0] != own):
            opens_year = after and after == [(own, 1), (own, 2)][: len(after)]
            result[i] = own - bool(opens_year), week
    return result
