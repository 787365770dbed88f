"""Times that name a week, such as 2019-W07 or SE 7.

ISO weeks start on Monday. CDC weeks, the epidemiological weeks of the Americas, start on Sunday.
A file seldom says which it uses, so both readings are tried.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from epiweeks import Week

from arboflow.config.data import Data
from arboflow.core.errors import ConfigError
from arboflow.data.cells import words
from arboflow.data.times import Reading, unit_named

_WEEK = (
    r"(?:w|wk|week|ew|(?:epi|mmwr|iso) ?week|se|sem|semana(?: epidemiol[oó]gica)?|semaine|s|kw)"
    r"\.?[ _-]?"
)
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

YearWeek = tuple[int | None, int]


def week_of(label: str, bare: bool = False) -> YearWeek | None:
    """The label's year, if it has one, and week. With `bare`, 2019-07 and 201907 are weeks too."""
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
    is_one_year = len({year for year, _ in pairs}) == 1
    if unit_named(header) != "month" and is_one_year and labels[0].isdigit():
        fix = "Set weeks: iso or cdc, or date_format: '%Y%m'."
        raise ConfigError(f"{labels[0]} may be a week or a month", fix)
    return False


def calendar_named(labels: Sequence[str], header: str, titles: Sequence[str]) -> str:
    """The calendar of weeks that the column's name, its labels or a title point to, if any."""
    texts = [words(text) for text in (header, *labels[:1])]
    if any(re.search(r"\biso", text) for text in texts):
        return "iso"
    # In a title, "se" may be any word, and "CDC" only the source.
    is_titled = any(re.search(r"mmwr week|\bsemanas? epi", words(title)) for title in titles)
    return "cdc" if is_titled or any(map(_SUNDAY_WEEKS.search, texts)) else ""


def week_readings(labels: Sequence[str], data: Data) -> list[Reading]:
    """The labels as ISO weeks and as CDC weeks, or only in the calendar that `data` names."""
    readings = []
    for system in [data.weeks] if data.weeks else ["iso", "cdc"]:
        days = {}
        for label in labels:
            year, week = week_of(label, bare=True) or (None, 0)
            with suppress(ValueError):
                days[label] = float(Week(year or 0, week, system).startdate().toordinal())
        readings.append(Reading(f"{system.upper()} weeks", days, f"weeks: {system}", "week"))
    return readings


def with_true_years(weeks: list[YearWeek | None], year: int | None) -> list[YearWeek | None]:
    """Fill in missing years, and correct a week 52 or 53 that was given the new year's number."""
    known = [(i, pair) for i, pair in enumerate(weeks) if pair]
    moves = [b[1][1] - a[1][1] for a, b in pairwise(known)]
    if sum(-26 < x < 0 for x in moves) > sum(0 < x < 26 for x in moves):
        known.reverse()  # The file lists its latest week first.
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
