"""Rows that `where` or `by` sets apart only because a name was mistyped."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import pairwise

from arboflow.config.data import Data
from arboflow.data.cells import is_blank, key
from arboflow.data.numbers import is_number
from arboflow.data.table import Record, Table, on_lines

_MOST_GROUPS = 500  # for comparing every pair of names


def warn_of_near_misses(table: Table, data: Data, by: str | None) -> None:
    wanted = [set(map(key, values)) for values in data.where.values()]
    for column, (name, values) in enumerate(data.where.items()):
        rows = _rows_by_name(table, column, wanted)
        _warn_of_blank_names(table, column, name, wanted[column], data)
        for value in values:
            for other in rows:
                if other not in wanted[column] and _is_typo(other, key(value), rows, data):
                    table.warn(
                        f"'{_spelling(rows[other], column)}' in '{name}' is close to '{value}', "
                        f"but 'where' leaves it out ({_lines(rows[other])}). "
                        "If it means the same, correct it or add it to 'where'."
                    )
    if by and len(groups := _rows_by_name(table, len(wanted), wanted)) <= _MOST_GROUPS:
        names = sorted(groups, key=lambda name: -len(groups[name]))
        for i, usual in enumerate(names):
            for other in names[i + 1 :]:
                if _is_typo(other, usual, groups, data):
                    table.warn(
                        f"'{_spelling(groups[other], -1)}' in '{by}' is close to "
                        f"'{_spelling(groups[usual], -1)}', but is a group of its own "
                        f"({_lines(groups[other])}). If it means the same, correct it."
                    )


def _rows_by_name(table: Table, column: int, wanted: Sequence[set[str]]) -> dict[str, list[Record]]:
    """The rows that pass every other condition of `where`, by what they hold in this column."""
    others = [(i, values) for i, values in enumerate(wanted) if i != column]
    rows: dict[str, list[Record]] = {}
    for record in table.rows:
        if all(key(record.filters[i]) in values for i, values in others):
            rows.setdefault(key(record.filters[column]), []).append(record)
    return rows


def _is_typo(other: str, name: str, rows: dict[str, list[Record]], data: Data) -> bool:
    """Whether `other` is probably `name`, mistyped."""
    bare_other, bare_name = _letters_and_digits(other), _letters_and_digits(name)
    if not bare_name or _numbers(other) != _numbers(name):
        return False
    if bare_other == bare_name:
        return True
    # Zambia is no typo for Gambia. A typo is rare, and stands where a row of the name is absent.
    own, others = rows.get(name, []), rows[other]
    if 2 * len(others) > len(own):
        return False
    has_remark = len(others) <= 2 and re.search(rf"(?<![\w<>-]){re.escape(name)}(?![\w+])", other)
    if not has_remark and SequenceMatcher(None, bare_other, bare_name).ratio() < 0.8:
        return False
    covered = {tuple(record.time) for record in own}
    return bool(data.combine) or all(tuple(record.time) not in covered for record in others)


def _warn_of_blank_names(
    table: Table, column: int, name: str, wanted: set[str], data: Data
) -> None:
    """A row with no name, right under a selected one, may be the rest of a merged cell."""
    covered = {tuple(row.time) for row in table.rows if key(row.filters[column]) in wanted}
    lines = [
        row.line
        for above, row in pairwise(table.rows)
        if is_blank(row.filters[column])
        and key(above.filters[column]) in wanted
        and not row.is_total
        and any(map(is_number, row.values))
        and (data.combine or tuple(row.time) not in covered)
        and (data.layout == "wide" or any(re.search(r"\d", str(cell)) for cell in row.time))
    ]
    if lines and "" not in wanted:
        table.warn(
            f"'{name}' is empty under a selected row, so 'where' leaves out {on_lines(lines)}. "
            "If that belongs with the row above, fill it in."
        )


def _numbers(text: str) -> list[str]:
    return [digits.lstrip("0") for digits in re.findall(r"^-\d+|\d+", text)]


def _letters_and_digits(text: str) -> str:
    """Without accents, punctuation and leading zeros, but with the signs that tell <5 from 5+."""
    text = re.sub(r"</?[a-z][^>]*>|&[a-z]+;", "", text)  # HTML, from a table on a web page
    text = re.sub(r"(?<![\d.,])0+(?=\d)", "", unicodedata.normalize("NFKD", text))
    return re.sub(r"[^\w<>+]|_", "", text)


def _spelling(records: Sequence[Record], column: int) -> str:
    return str(records[0].filters[column]).strip()


def _lines(records: Sequence[Record]) -> str:
    return on_lines([record.line for record in records])
