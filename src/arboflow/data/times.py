"""The ways to read a column of times: as dates, months, years or plain model times.

01/02/2020 may be in January or in February. Each way to read a column is a `Reading`, and all that
fit are returned. The user is asked to choose only if they give different results. Weeks are in
`weeks`, and `row_times` picks the readings that fit best.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

from arboflow.config.data import Data
from arboflow.config.dates import Calendar
from arboflow.core.errors import ConfigError
from arboflow.data import years
from arboflow.data.cells import words
from arboflow.data.numbers import number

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


@dataclass(frozen=True)
class Reading:
    """One way to read the labels, which are the texts of the rows' times.

    Attributes:
        name: What messages call it, such as "ISO weeks".
        days: For each label that it can read, the ordinal of the day on which that time starts.
            With the unit "plain", it is the model time instead.
        option: The setting that would choose this reading, such as "weeks: iso".
        unit: What a label names: day, week, month, year, decimal year or plain.
        layout: Its date format, if it has one.
    """

    name: str
    days: Mapping[str, float]
    option: str = ""
    unit: str = "day"
    layout: str = ""


def unit_named(header: str) -> str:
    """Month, week or day, if a column's name says so."""
    if _MONTH_HEADER.search(header):
        return "month"
    if _WEEK_HEADER.search(header):
        return "week"
    return "day" if _DAY_HEADER.search(words(header)) else ""


def starts_with_month(label: str) -> bool:
    return bool(_MONTH_NAME.match(_in_english(label)))


def month_number(word: str) -> int | None:
    """9 for Sep, September or set. `word` is in lower case."""
    match = _MONTH_NAME.fullmatch(_in_english(word))
    return match and "janfebmaraprmayjunjulaugsepoctnovdec".index(match[0][:3]) // 3 + 1


def other_readings(
    labels: Sequence[str], data: Data, header: str, calendar: Calendar, layouts: Sequence[str] = ()
) -> list[Reading]:
    """The readings of labels that are not weeks: in each date format that fits, or as numbers.

    Args:
        labels: The distinct texts of the times.
        data: The user's options. A `date_format` there is the only one tried.
        header: The column's name, which may say that its numbers are years or dates.
        calendar: The study's origin, which settles the century of two-digit years.
        layouts: The only formats to try, where the file's columns have settled that.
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
        order = "{} %d %Y" if unit_named(names[0].casefold()) == "month" else "%d {} %Y"
        return [order.format(month) for month in ("%m", "%b", "%B")]
    year_formats = ["%Y", "%y"] if years.is_year_name(names[0]) else ["%Y"]
    return [f"{year} {month} %d" for year in year_formats for month in ("%m", "%b", "%B")]


def bound_time(label: str, reading: Reading, data: Data, calendar: Calendar) -> float | None:
    """The time of `from` or `to`, written like the file's own times or as YYYY-MM-DD."""
    if label in reading.days:
        return reading.days[label]
    if re.fullmatch(r"\d{4}-\d\d-\d\d", label) and (reading.unit != "plain" or calendar.origin):
        with suppress(ValueError):
            day = date.fromisoformat(label).toordinal()
            return calendar.time_of(day) if reading.unit == "plain" else day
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
    import pandas as pd  # Planning reads tables, and with them the names of months from here.

    readings, column = [], pd.Series(texts, dtype=object)
    for layout in layouts:
        try:
            parsed = pd.to_datetime(column, format=layout, errors="coerce")
        except (ValueError, re.error):
            fix = "Write it like '%d/%m/%Y'."
            raise ConfigError(f"'{layout}' is not a date format", fix) from None
        parsed = parsed[parsed.dt.year.between(1501, 9000)]
        pairs = zip(parsed.index.tolist(), parsed.dt.date, strict=True)
        dates = {labels[i]: day for i, day in pairs}
        if layout == _DAY_OF_YEAR:  # Day 366 of a common year is not the next 1 January.
            dates = {label: day for label, day in dates.items() if label[:4] == str(day.year)}
        if dates and "%y" in layout:
            dates = years.with_centuries(dates, calendar)
        if not dates:
            continue
        unit = "year" if layout in ("%Y", "%y") else "month"
        unit = "day" if re.search("%[dj]", layout) else unit
        days = {label: float(day.toordinal()) for label, day in dates.items()}
        option = f"date_format: '{layout}'"
        readings.append(Reading(f"dates as {layout}", days, option, unit, layout))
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
