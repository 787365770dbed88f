"""A time column: dates, weeks, months, years or plain model times.

Where a column can be read in two ways, both readings are returned, and the caller asks only if
they give different results.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import pandas as pd
from epiweeks import Week

from arboflow.config.data import Data
from arboflow.config.dates import Calendar
from arboflow.core.errors import ConfigError
from arboflow.data import years
from arboflow.data.cells import words
from arboflow.data.days import (
    model_time,
)
from arboflow.data.numbers import number

_WEEK = (
    r"(?:w|wk|week|ew|(?:epi|mmwr|iso) ?week|se|sem|semana(?: epidemiol[oó]gica)?|semaine|s|kw)"
    r"\.?[ _-]?"
)
# The epidemiological weeks of the Americas start on Sunday.
_SUNDAY_WEEKS = re.compile(r"\b(se|ew|cdc)\b|mmwr|\bsem(ana)? ?epi|^sem (pri|not)$")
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
_DAY_HEADER = re.compile(r"\b(doy|[jy]?day|dy|julian|dayofyear|d[ií]a|jour|tag)\b")
_DATE_HEADER = re.compile(r"date|^data|fecha|^dt_|onset")
_CLOCK = re.compile(r"[t ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?$")
_DAY_FORMATS = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y",
    "%d.%m.%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%m-%y", "%m-%d-%y", "%y/%m/%d",
    "%y-%m-%d",
    *(layout.format(month) for month in ("%b", "%B") for layout in (
        "%d {} %Y", "%d-{}-%Y", "%d-{}-%y", "%d{}%Y", "{} %d, %Y", "{} %d %Y", "%d {} %y",
    )),
]  # fmt: skip
_MONTH_FORMATS = [
    layout.format(m)
    for m in ("%b", "%B")
    for layout in ("{} %Y", "{}-%Y", "{}/%Y", "%Y-{}", "%Y {}", "{}-%y")
] + ["%Y-%m", "%Y/%m", "%Y %m", "%m/%Y", "%m-%Y"]
_DIGITS_AS_ZEROS = str.maketrans("123456789", "000000000")
_MONTH_SPELLINGS = {
    "ene": "jan", "fev": "feb", "abr": "apr", "mai": "may", "ago": "aug", "set": "sep",
    "sept": "sep", "out": "oct", "dez": "dec", "dic": "dec",
    "enero": "jan", "febrero": "feb", "marzo": "mar", "abril": "apr", "mayo": "may",
    "junio": "jun", "julio": "jul", "agosto": "aug", "septiembre": "sep", "octubre": "oct",
    "noviembre": "nov", "diciembre": "dec", "janeiro": "jan", "fevereiro": "feb", "março": "mar",
    "maio": "may", "junho": "jun", "julho": "jul", "setembro": "sep", "outubro": "oct",
    "novembro": "nov", "dezembro": "dec",
}  # fmt: skip
_MONTH_NAME = re.compile(
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)(?![a-z])"
)
_DAY_OF_YEAR = "%Y %j"
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()

YearWeek = tuple[int | None, int]


@dataclass(frozen=True)
class Reading:
    """One way to read the labels. Those that it cannot read are absent from `days`."""

    name: str
    days: Mapping[str, float]  # the ordinal of the day on which each starts; or its model time
    option: str = ""  # what would choose this reading
    unit: str = "day"  # or week, month, year, decimal year or plain
    layout: str = ""  # its date format, if it has one


def week_of(label: str, bare: bool = False) -> YearWeek | None:
    """With `bare`, 2019-07 and 201907 are weeks too."""
    for pattern in [*_WEEK_LABELS, *_PAIRS] if bare else _WEEK_LABELS:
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
    are_seasons = all(year and week == (year + 1) % 100 for year, week in pairs)
    if are_seasons and len(pairs) > 1 and not data.weeks:
        cause = f"{labels[0]} is a season of two years, which does not say when it starts"
        raise ConfigError(cause, "Give each row's first day as a date, in a column of its own.")
    if data.weeks or max(week for _, week in pairs) > 12 or unit_named(header) == "week":
        return True
    if (
        not _MONTH_HEADER.search(header)
        and len({year for year, _ in pairs}) == 1
        and labels[0].isdigit()
    ):
        raise ConfigError(
            f"{labels[0]} may be a week or a month",
            "Set weeks: iso or cdc, or date_format: '%Y%m'.",
        )
    return False


def unit_named(header: str) -> str:
    """Month, week or day, if a column's name says so."""
    if _MONTH_HEADER.search(header):
        return "month"
    if _WEEK_HEADER.search(header):
        return "week"
    return "day" if _DAY_HEADER.search(words(header)) else ""


def starts_with_month(label: str) -> bool:
    return bool(_MONTH_NAME.match(_in_english(label)))


def calendar_named(labels: Sequence[str], header: str, titles: Sequence[str]) -> str:
    """The calendar of weeks that the column's name, its labels or a title point to, if any."""
    texts = [words(text) for text in (header, *labels[:1])]
    if any(re.search(r"\biso", text) for text in texts):
        return "iso"
    # In a title, "se" may be any word, and "CDC" only the source.
    is_titled = any(re.search(r"mmwr week|\bsemanas? epi", words(title)) for title in titles)
    return "cdc" if is_titled or any(map(_SUNDAY_WEEKS.search, texts)) else ""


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


def other_readings(
    labels: Sequence[str], data: Data, header: str, calendar: Calendar, layouts: Sequence[str] = ()
) -> list[Reading]:
    """As dates or months in each format that reads any, and as numbers.

    `layouts` are the only formats to try, where the file's columns have settled that.
    """
    if data.date_format:
        return _date_readings(labels, labels, [data.date_format], calendar)
    texts = [_in_english(_CLOCK.sub("", label)) for label in labels]
    if layouts:
        return _date_readings(labels, texts, layouts, calendar)
    layouts = _possible_layouts(texts)
    lengths = Counter(len(text) for text in texts if text.isdigit())
    for layout, digits in (("%Y%m%d", 8), ("%Y%m", 6)):
        if 2 * lengths[digits] > len(labels):
            layouts.append(layout)
    readings = _plausible(_date_readings(labels, texts, layouts, calendar))
    if any(2 * len(reading.days) > len(labels) for reading in readings):
        return readings
    return [*readings, _number_reading(labels, data, header, calendar)]


def _possible_layouts(texts: Sequence[str]) -> list[str]:
    """The formats whose digits and marks match some text. Parsing with the others is slow."""
    shapes = {text.translate(_DIGITS_AS_ZEROS) for text in texts}
    possible = []
    for layout in (*_DAY_FORMATS, *_MONTH_FORMATS):
        pattern = re.sub("%[bB]", "[a-z]+", re.escape(layout)).replace("%Y", "0000")
        if any(map(re.compile(re.sub("%[dmy]", " ?00?", pattern)).fullmatch, shapes)):
            possible.append(layout)
    return possible


def column_layouts(names: Sequence[str]) -> list[str]:
    """The formats of a date in [year, month, day] or [year, day of the year], joined by spaces."""
    if len(names) == 2:
        return [_DAY_OF_YEAR]
    if years.is_year_name(names[2]):
        order = (
            "{month} %d {year}"
            if unit_named(names[0].casefold()) == "month"
            else "%d {month} {year}"
        )
        return [order.format(month=month, year="%Y") for month in ("%m", "%b", "%B")]
    year_formats = ["%Y", "%y"] if years.is_year_name(names[0]) else ["%Y"]
    return [f"{year} {month} %d" for year in year_formats for month in ("%m", "%b", "%B")]


def bound_time(label: str, reading: Reading, data: Data, calendar: Calendar) -> float | None:
    """The time of `from` or `to`, written like the file's own times or as YYYY-MM-DD."""
    if label in reading.days:
        return reading.days[label]
    if re.fullmatch(r"\d{4}-\d\d-\d\d", label) and (reading.unit != "plain" or calendar.origin):
        with suppress(ValueError):
            day = date.fromisoformat(label).toordinal()
            return model_time(day, calendar) if reading.unit == "plain" else day
    if reading.layout:
        # A two-digit year is in the century of the rows.
        first = date.fromordinal(int(min(reading.days.values())))
        text = label if data.date_format else _in_english(label)
        near = replace(calendar, origin=first.isoformat())
        found = _date_readings([label], [text], [reading.layout], near)
        return found[0].days[label] if found else None
    value = _plain_number(label, data)
    if value is not None and reading.unit in ("year", "decimal year") and 1000 <= value < 3000:
        return years.first_day(value, calendar, reading.unit == "decimal year")
    return value if reading.unit == "plain" else None


def _date_readings(
    labels: Sequence[str], texts: Sequence[str], layouts: Sequence[str], calendar: Calendar
) -> list[Reading]:
    readings, column = [], pd.Series(texts, dtype=object)
    for layout in layouts:
        try:
            parsed = pd.to_datetime(column, format=layout, errors="coerce")
        except (ValueError, re.error):
            raise ConfigError(
                f"'{layout}' is not a date format", "Write it like '%d/%m/%Y'."
            ) from None
        parsed = parsed[parsed.dt.year.between(1501, 9000)]
        pairs = zip(parsed.index.tolist(), parsed.dt.date, strict=True)
        dates = {labels[i]: day for i, day in pairs}
        if layout == _DAY_OF_YEAR:  # day 366 of a common year is not the next 1 January
            dates = {label: day for label, day in dates.items() if label[:4] == str(day.year)}
        if dates and "%y" in layout:
            dates = years.with_centuries(dates, calendar)
        if not dates:
            continue
        unit = "year" if layout in ("%Y", "%y") else "month"
        unit = "day" if re.search("%[dj]", layout) else unit
        days = {label: float(day.toordinal()) for label, day in dates.items()}
        readings.append(
            Reading(f"dates as {layout}", days, f"date_format: '{layout}'", unit, layout)
        )
    return readings


def look_like_serial_dates(numbers: Sequence[float], calendar: Calendar) -> bool:
    """A spreadsheet counts days from 1900, so these are dates from 1954 to 2064."""
    return bool(numbers) and calendar.start < 10_000 and all(20_000 < x < 60_000 for x in numbers)


def _plain_number(label: str, data: Data) -> float | None:
    return number(label, data.decimal or ("," if "," in label else "."))


def _number_reading(labels: Sequence[str], data: Data, header: str, calendar: Calendar) -> Reading:
    """Numbers are a spreadsheet's serial dates, calendar years or model times."""
    plain = {label: x for label in labels if (x := _plain_number(label, data)) is not None}
    # These layouts are for dated reports, so 44927 there is hardly a model time.
    is_dated_layout = data.layout == "wide" or data.is_line_list or data.end
    is_serial = is_dated_layout and look_like_serial_dates([*plain.values()], calendar)
    if is_serial or (plain and _DATE_HEADER.search(header) and min(plain.values()) > 10_000):
        for per_day in (1, 86_400, 86_400_000):  # days, or Unix seconds or milliseconds
            if max(plain.values()) < 80_000 * per_day:
                epoch = _SPREADSHEET_EPOCH if per_day == 1 else date(1970, 1, 1).toordinal()
                days = {label: float(epoch + x // per_day) for label, x in plain.items()}
                return Reading("serial dates", days)
        return Reading("serial dates", {})
    if not unit_named(header) and years.are_calendar_years([*plain.values()], header, calendar):
        plain = {label: x for label, x in plain.items() if 1000 <= x < 3000}
        decimal = not all(x.is_integer() for x in plain.values())
        days = {label: years.first_day(x, calendar, decimal) for label, x in plain.items()}
        return Reading("calendar years", days, unit="decimal year" if decimal else "year")
    return Reading("plain model times", plain, unit="plain")


def _in_english(label: str) -> str:
    return re.sub("[a-zç]+", lambda word: _MONTH_SPELLINGS.get(word[0], word[0]), label)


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
