"""Warnings of rows that can be read, but may not mean what they are taken for."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

from arboflow.config.dates import DAYS_PER_UNIT, Calendar
from arboflow.data.cells import key, words
from arboflow.data.days import iso_date
from arboflow.data.selection import Row
from arboflow.data.table import Table, on_lines

_UNIT_NAME = re.compile(
    r"\b((?P<day>days?|d[ií]as?|jours?|doy)|(?P<week>(epi)?weeks?|wk|semanas?|semaines?)"
    r"|(?P<month>months?|m[eê]s|mois)|(?P<year>years?|a[nñ]os?))\b"
)
_ENDS_IN_TOTAL = re.compile(r" (sub-?)?total$")  # as in a pivot table's "North Total"
_LAST_OF_A_YEAR = {12, 51, 52, 53, 365, 366}  # month, week or day


def warn_of_doubtful_sums(table: Table, sums: Sequence[Sequence[tuple[Row, float | None]]]) -> None:
    """`sums` has the rows at each time, with their values."""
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
        advice = (
            "Give 'year' if they are weeks of a year. Otherwise, give" if unit == "week" else "Give"
        )
        table.warn(
            f"the numbers in '{name}' are taken as model times, but the model does not count in "
            f"{unit}s. {advice} dates, or model times in a column named 'time'."
        )


def warn_of_seasons_in_one_year(table: Table, days: Sequence[float]) -> None:
    """July to June under one year puts January before July. `days` are in the file's order."""
    distinct = [day for day, _ in groupby(days)]
    if len(set(distinct)) < len(distinct):  # one place follows another, so the times start again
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
