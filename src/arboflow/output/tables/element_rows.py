"""Keeping a table short for a reader, when a name has hundreds of elements."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from arboflow.expression.subscripts import BRACKETS, declared_name, split_subscripts
from arboflow.output.tables.columns import number
from arboflow.output.tables.rows import Row

_MOST_LISTED = 4  # elements of one parameter that get a row each
_NAMING_COLUMNS = ("parameter", "variable", "state", "series", "control")
_ORIGIN_COLUMNS = ("origin", "note", "estimated_by", "uses_assumed")
_RANGE = " to "

T = TypeVar("T")


def is_element(text: str) -> bool:
    return text.endswith("]") and bool(split_subscripts(text)[1])


def evenly_chosen(items: Sequence[T], most: int) -> list[T]:
    """At most `most` of the items, from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(i * (len(items) - 1) / max(1, most - 1))] for i in range(most)]


def _share(sizes: Iterable[int], room: int) -> int:
    """How many each group may keep for all to fit in `room`. It is at least 2."""
    counts = Counter(sizes)
    fitting = (
        n for n in range(room, 2, -1) if sum(min(n, x) * k for x, k in counts.items()) <= room
    )
    return next(fitting, 2)


def some_of_each_name(names: Sequence[str], most: int) -> list[str]:
    """At most `most` names, in order. A name's elements are thinned before any name is lost."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(declared_name(name) if is_element(name) else name, []).append(name)
    share = _share(map(len, groups.values()), most)
    kept = {name for group in groups.values() for name in evenly_chosen(group, share)}
    return [name for name in names if name in kept][:most]


def element_column(rows: Sequence[Row]) -> str:
    """The column in which these rows name elements, or "". A table in time has none to thin."""
    if not rows or "time" in rows[0]:
        return ""
    columns = (column for column in _NAMING_COLUMNS if column in rows[0])
    return next((c for c in columns if any(is_element(row[c]) for row in rows)), "")


def some_rows_of_each_name(
    rows: Sequence[Row], column: str, most: int, ranked_by: str = ""
) -> list[Row]:
    """About `most` rows, in order, with a few elements of every name in `column`.

    They are the largest in the column `ranked_by`, or else evenly chosen.
    """
    before = list(rows[0])[: list(rows[0]).index(column)]
    groups: dict[Hashable, list[int]] = {}
    for i, row in enumerate(rows):
        name = row[column]
        key = (*(row[x] for x in before), declared_name(name), name.endswith("]"))
        groups.setdefault(key, []).append(i)
    share, kept = _share(map(len, groups.values()), most), []
    for group in groups.values():
        if ranked_by:
            kept += sorted(group, key=lambda i: -abs(number(rows[i][ranked_by]) or 0))[:share]
        else:
            kept += evenly_chosen(group, share)
    return [rows[i] for i in sorted(kept)]


@dataclass
class _Elements:
    """Rows for elements of one name that have one origin."""

    first: list[Row] = field(default_factory=list)
    values: set[str] = field(default_factory=set)
    count: int = 0


def each_name_once(rows: Iterable[Row]) -> Iterator[Row]:
    """Rows of parameters.csv or initial.csv, with one row for all the elements of a name.

    Its value is the range of theirs. A few elements that differ keep their rows, and so do those
    that have another origin than the rest, such as a fit.
    """
    groups: dict[tuple[str, ...], _Elements] = {}
    for row in rows:
        scenario, name, value, *_ = row.values()
        key: tuple[str, ...] = (scenario, name)
        if name.endswith("]"):
            key = (scenario, declared_name(name), *(row[x] for x in _ORIGIN_COLUMNS))
        group = groups.get(key) or groups.setdefault(key, _Elements())
        group.count += 1
        group.values.add(value)
        if group.count <= _MOST_LISTED:
            group.first.append(row)
    sizes = Counter[str]()  # Only the first scenario is sure to list every element.
    for (scenario, name, *_), group in groups.items():
        sizes[name] += group.count if scenario == next(iter(groups))[0] else 0
    for (_, name, *_), group in groups.items():
        is_all = group.count == sizes[name]
        is_uniform = is_all and len(group.values) == 1 and group.count > 1
        if group.count > _MOST_LISTED or is_uniform:
            yield _summary(name, group, is_all)
        else:
            yield from group.first


def _summary(name: str, group: _Elements, is_all: bool) -> Row:
    row = dict(group.first[0])
    row[list(row)[1]] = name
    known = sorted((x, text) for text in group.values if (x := number(text)) is not None)
    if len(known) > 1:
        row["value"] = known[0][1] + _RANGE + known[-1][1]
    which = f"{group.count:,} elements" if is_all else f"{group.count:,} of its elements"
    sentence = f"The range of {which}." if len(known) > 1 else f"The same for {which}."
    note = row["note"].strip()
    row["note"] = f"{note}{'' if note[-1] in '.!?' else '.'} {sentence}" if note else sentence
    row["rests_on"] = _without_subscripts(row["rests_on"])
    return row


def _without_subscripts(basis: str) -> str:
    """ "town[0], town[1] (given)" becomes "town (given)"."""
    return re.sub(r"(?<!\w)(\w+)(?:, \1(?!\w))+", r"\1", re.sub(rf"(?<=\w){BRACKETS}", "", basis))


def range_ends(cell: str) -> list[str]:
    """The two numbers of a value that `each_name_once` made, or nothing for any other cell."""
    ends = cell.split(_RANGE)
    return ends if len(ends) == 2 and all(number(end) is not None for end in ends) else []
