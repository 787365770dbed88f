"""Warnings about rows that can be read, but may not mean what they are taken to mean."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

from arboflow.config.data import Data
from arboflow.config.dates import DAYS_PER_UNIT, Calendar
from arboflow.data import numbers, years
from arboflow.data.cells import key, words
from arboflow.data.days import iso_date
from arboflow.data.periods import is_month_end
from arboflow.data.selection import Row
from arboflow.data.series import Series
from arboflow.data.table import Table, on_lines
from arboflow.data.times import Reading, look_like_serial_dates, unit_named

_UNIT_NAME = re.compile(
    r"\b((?P<day>days?|d[ií]as?|jours?|doy)|(?P<week>(epi)?weeks?|wk|semanas?|semaines?)"
    r"|(?P<month>months?|m[eê]s|mois)|(?P<year>years?|a[nñ]os?))\b"
)
_NAMES_AN_END = re.compile(
    r"\b((week|wk|month|period|date)?end(ing|ed|s)?(date)?|w e|we|as (of|at|on)|asof|through|thru"
    r"|until|till|up to|to date|date to|last day|fin|fim|final|t[ée]rmino|hasta|at[ée]|bis)\b|^to$"
)
_ENDS_IN_TOTAL = re.compile(r" (sub-?)?total$")  # as in a pivot table's "North Total"
_LAST_OF_A_YEAR = {12, 51, 52, 53, 365, 366}  # month, week or day


def warn_of_doubtful_sums(table: Table, sums: Sequence[Sequence[tuple[Row, float | None]]]) -> None:
    """Warn of a sum that may lack a part, or count one twice.

    `sums` has the rows at each time, with their values.
    """
    usual, how_often = Counter(map(len, sums)).most_common(1)[0]
    odd = [[row for row, _ in parts] for parts in sums if len(parts) != usual]
    # Where most times differ, the file lists only the parts that have cases.
    if odd and 2 * how_often > len(sums):
        table.warn(
            f"most sums have {usual} row(s), but {len(odd)} do not. The first is at "
            f"{odd[0][0].label}, with {len(odd[0])} ({on_lines([row.line for row in odd[0]])}). "
            "An absent row counts as 0, and a repeated one counts twice."
        )
    rows = [row for parts in sums for row, _ in parts]
    named = [
        row.line
        for row in rows
        if any(_ENDS_IN_TOTAL.search(key(cell)) for cell in row.record.others)
    ]
    if 0 < len(named) < len(rows):
        table.warn(
            f"a row that is named as a total is added to the others ({on_lines(named)}). "
            "If it holds their cases, leave it out with 'where'."
        )
        return
    positive = [{row.line: x for row, x in parts if x} for parts in sums]
    largest = [max(parts, key=lambda line: parts[line]) for parts in positive if len(parts) > 2]
    if len(largest) > 1 and all(
        math.isclose(2 * max(parts.values()), sum(parts.values())) for parts in positive if parts
    ):
        table.warn(
            f"at every time, one row equals the sum of the others ({on_lines(largest)}). "
            "If it is their total, each case is counted twice: leave it out with 'where'."
        )


def warn_of_doubtful_model_times(table: Table, stamps: Sequence[float], calendar: Calendar) -> None:
    """Numbers that may count another unit than the model's. `stamps` are in the file's order."""
    distinct = list(dict.fromkeys(stamps))
    for pair in pairwise(distinct):
        if min(pair) == 1 and max(pair) in _LAST_OF_A_YEAR and len(distinct) > 2:
            table.warn(
                f"the times go from {pair[0]:g} to {pair[1]:g}, as at a new year, but are sorted "
                "as model times. Give 'year' if they are weeks, or add a column of years to 'time'."
            )
    name = table.time_names[0] if table.time_names else ""
    named = _UNIT_NAME.search(words(name))
    if not named:
        return
    unit = next(unit for unit, text in named.groupdict().items() if text)
    length = DAYS_PER_UNIT[unit] / calendar.days_per_unit  # in model time
    spacing = min((b - a for a, b in pairwise(sorted(distinct))), default=1)
    # A column "week" that holds 0, 7, 14 is in days already.
    if not any(math.isclose(length, x, rel_tol=0.1) for x in (1, spacing)):
        give = "Give"
        if unit == "week":
            give = "Give 'year' if they are weeks of a year. Otherwise, give"
        table.warn(
            f"the numbers in '{name}' are taken as model times, but the model does not count in "
            f"{unit}s. {give} dates, or model times in a column named 'time'."
        )


def warn_of_seasons_in_one_year(table: Table, days: Sequence[float]) -> None:
    """July to June under one year puts January before July. `days` are in the file's order."""
    distinct = [day for day, _ in groupby(days)]
    if len(set(distinct)) < len(distinct):  # The times start again for each place.
        return
    steps = [b - a for a, b in pairwise(distinct)]
    for i in range(1, len(steps)):
        # From December, or from week 52 or 53, back to the start of the same year.
        if 0 < steps[i - 1] <= 31 and -364 <= steps[i] <= -334:
            table.warn(
                f"after {iso_date(distinct[i])} the times go back to {iso_date(distinct[i + 1])}. "
                "If that is the next year of a season, give each time its calendar year."
            )
            return


def warn_of_points_between_commas(
    table: Table, rows: Sequence[Row], values: Sequence[float | None]
) -> None:
    """Among whole counts, 34.375 is read as 34375. Between commas, it may well be a fraction."""
    pointed = [
        (row, value)
        for row, value in zip(rows, values, strict=True)
        if value is not None and numbers.is_ambiguous(row.value) and "." in str(row.value)
    ]
    if pointed:
        first, value = pointed[0]
        table.warn(
            f"{key(first.value)} is read as {value:.0f}, since the other values are whole counts "
            f"({on_lines([row.line for row, _ in pointed])}). Confirm that with decimal: ',', "
            "or read it as a fraction with decimal: '.'."
        )


def warn_of_lost_zeros(table: Table, rows: Sequence[Row], values: Sequence[float | None]) -> None:
    """A spreadsheet that takes the count 1.200 for a fraction saves it as 1.2."""
    pairs = [(row.line, x) for row, x in zip(rows, values, strict=True) if x]
    fractions = {line: x for line, x in pairs if not x.is_integer()}
    largest = max((x for _, x in pairs), default=0)
    are_small = all(1 < x < largest / 5 and round(x, 3) == x for x in fractions.values())
    if fractions and are_small and 100 <= largest < 1000:
        table.warn(
            f"small fractions stand among whole counts ({on_lines([*fractions])}). If 1.2 stands "
            "for 1200, correct them. If they are fractions, confirm that with 'decimal'."
        )


def warn_of_doubtful_stamps(
    table: Table, data: Data, found: Sequence[Series], cumulative: bool
) -> None:
    """Warn where the times may be the ends of their periods, and that would change the result."""
    if data.stamp or data.end or data.is_line_list:
        return
    open_to_doubt = [
        series
        for series in found
        if series.unit in ("plain", "decimal year")
        or (series.unit == "day" and series.ends[0] - series.times[0] != 1)
    ]
    if not open_to_doubt:
        return
    named = [name for name in table.time_names if _NAMES_AN_END.search(words(name))]
    first = open_to_doubt[0]
    if named:
        reason = f"the name '{named[0]}' suggests that a row's time is the end of its period"
    elif cumulative:
        reason = "a cumulative total is often dated by the end of its period"
    elif first.unit == "day" and len(first.stamps) > 2 and all(map(is_month_end, first.stamps)):
        reason = "every date is the last day of a month"
    else:
        return
    table.warn(
        f"{reason}, but each time is taken as the start of one. "
        "Set stamp: end, or confirm this with stamp: start."
    )


def warn_of_doubtful_dates(
    table: Table, data: Data, reading: Reading, found: Sequence[Series], calendar: Calendar
) -> None:
    """Warn of numbers that may be years or dates, and of a century that was guessed."""
    if not found:
        return
    stamps, is_plain = found[0].stamps, reading.unit == "plain"
    taken = f"the times from {stamps[0]:g} to {stamps[-1]:g} are taken as model times."
    is_far_from_start = stamps[0] - calendar.start > 1000
    may_be_years = years.look_like_years(stamps) and "day" not in map(unit_named, data.time)
    if is_plain and may_be_years and is_far_from_start:
        table.warn(f"{taken} If they are calendar years, name the column 'year'.")
    is_named_as_time = any(words(name) in ("t", "time") for name in data.time)
    if is_plain and look_like_serial_dates(stamps, calendar) and not is_named_as_time:
        fix = "If they are a spreadsheet's dates, name the column 'date'. If not, name it 'time'."
        table.warn(f"{taken} {fix}")
    if "%y" in reading.layout and not calendar.origin and found[0].label(stamps[0]) < "1969":
        table.warn(
            f"the years have two digits, and the rows are taken to start on "
            f"{found[0].label(stamps[0])}. For another century, give time.origin."
        )
