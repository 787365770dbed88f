"""Judging resolved claims against the tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from arboflow.claims.options import TESTS, printed_number
from arboflow.errors import Mistake, listed
from arboflow.expression.graph import evaluate
from arboflow.expression.inline import inlined
from arboflow.expression.parser import parse
from arboflow.tables.rows import Row

COLUMNS = ["study", "claim", "where", "published", "computed", "verdict", "note"]
_FORMULA_TOLERANCE = 1e-6  # relative
_TIE = 1e-9


class _Undefined(Exception):
    """The results hold no value to compare. That contradicts a claim if they `rule it out`."""

    def __init__(self, why: str, rule_it_out: bool = False) -> None:
        super().__init__(why)
        self.rule_it_out = rule_it_out


def judge(claim: Mapping[str, Any], read: Callable[[str], list[Row]]) -> list[str]:
    """A row of claims.csv, without its study."""
    options = claim["options"]
    test = next(test for test in TESTS if test in options)
    hearing = _Hearing(claim, read)
    try:
        agrees, computed = getattr(hearing, test)(options[test])
        verdict = "agrees" if agrees else "differs"
    except _Undefined as undefined:
        computed, verdict = "", "differs" if undefined.rule_it_out else "not_checkable"
        hearing.notes.append(str(undefined))
    assumed = claim["assumed"] and f"This rests on assumed values. {claim['assumed']}"
    note = " ".join(filter(None, [options["note"].strip(), *dict.fromkeys(hearing.notes), assumed]))
    published = hearing.published or _published(test, options[test])
    return [options["claim"].strip(), options["where"], published, computed, verdict, note]


def _published(test: str, given: Any) -> str:
    if test == "not_checkable":
        return ""
    if not isinstance(given, list):
        return str(given)
    return _joined(given, {"order": " < ", "ranking": " > "}.get(test, ", "))


def _joined(items: Sequence[object], joint: str = ", ") -> str:
    text = joint.join(
        f"{x:.9g}" if isinstance(x, float) and len(items) > 1 else str(x) for x in items
    )
    return f"({text})" if len(items) > 1 and joint == ", " else text


class _Hearing:
    """One method for each test, giving whether it holds and what was computed."""

    def __init__(self, claim: Mapping[str, Any], read: Callable[[str], list[Row]]) -> None:
        self._claim, self._options, self._read = claim, claim["options"], read
        self.notes: list[str] = []
        self.published = ""

    def equals(self, printed: list[str]) -> tuple[bool, str]:
        cells = self._subject()
        agree = len(printed) in (1, len(cells))  # one value is claimed of every cell
        shown: list[object] = []
        for text, cell in zip([*printed, *printed[-1:] * len(cells)], cells, strict=False):
            number = printed_number(text)
            if number is None or printed_number(cell) is None:
                agree &= text.casefold() == cell.casefold()
            else:
                agree &= self._within(float(cell), *number)
            shown.append(cell if printed_number(cell) is None else float(cell))
        return agree, _joined(shown)

    def formula(self, text: str) -> tuple[bool, str]:
        value, printed = self._single(self._subject()), self._value(text)
        self.published = repr(printed)
        self.notes.append(f"The printed formula is {text}.")
        return self._within(value, printed, _FORMULA_TOLERANCE * abs(value)), repr(value)

    def sign(self, word: str) -> tuple[bool, str]:
        values = [float(cell) for cell in self._subject()]
        signs = {"positive" if x > 0 else "negative" if x < 0 else "zero" for x in values}
        return signs == {word}, _joined(values if len(values) <= 12 else [min(values), max(values)])

    def order(self, texts: list[str]) -> tuple[bool, str]:
        values = [self._value(text) for text in texts]
        return all(b - a > _TIE * abs(a) for a, b in pairwise(values)), _joined(values)

    def ranking(self, names: list[str]) -> tuple[bool, str]:
        scores, leaders = self._scores(names)
        rest = [x for name, x in scores.items() if name not in names]
        line = [*(scores[name] for name in names), *sorted(rest)[-1:]]
        if any(abs(a - b) <= _TIE * abs(a) for a, b in pairwise(line)):
            self.notes.append("Some of these tie, and either order is accepted.")
        return all(a >= b - _TIE * abs(b) for a, b in pairwise(line)), " > ".join(leaders)

    def top(self, names: list[str]) -> tuple[bool, str]:
        scores, leaders = self._scores(names)
        best_other = max((x for name, x in scores.items() if name not in names), default=-math.inf)
        least = min(scores[name] for name in names)
        return least + _TIE * abs(least) >= best_other, _joined(leaders)

    def stability(self, word: str) -> tuple[bool, str]:
        found = self._subject()
        if set(found) <= {word, "undecided"} and "undecided" in found:
            raise _Undefined("An eigenvalue has real part 0, so the linearisation does not decide.")
        return set(found) == {word}, _joined(found)

    def count(self, number: int) -> tuple[bool, str]:
        rows = self._rows(self._claim["own"])
        if len(rows) < number and not self._is_whole(self._claim["own"]):
            raise _Undefined(f"{len(rows)} were found, but there may be more.")
        return len(rows) == number, str(len(rows))

    def not_checkable(self, why: str) -> tuple[bool, str]:
        raise _Undefined(why)

    def _within(self, value: float, printed: float, otherwise: float) -> bool:
        stated = self._options.get("tolerance")
        allowed = (printed_number(stated) or (0.0,))[0] if stated else otherwise
        allowed *= abs(printed) if stated and stated.strip().endswith("%") else 1
        return abs(value - printed) <= allowed * (1 + _TIE)

    def _subject(self) -> list[str]:
        if "computed" in self._options:
            return [repr(self._value(self._options["computed"]))]
        return self._cells(self._claim["own"])

    def _value(self, text: str) -> float:
        parsed, named = parse(text), self._claim["named"]
        cells = {
            name: self._single(self._cells(named[name])) for name in parsed.names if name in named
        }
        (value,) = evaluate([inlined(parsed.expr, {})], self._claim["constants"] | cells)
        if not math.isfinite(value):
            raise _Undefined(f"{text} is not a finite number here.")
        return value

    def _single(self, cells: list[str]) -> float:
        if len(cells) > 1:
            raise _Undefined(f"The claim is about one value, and {len(cells)} rows match.")
        return float(cells[0])

    def _scores(self, named: list[str]) -> tuple[dict[str, float], list[str]]:
        own, by = self._claim["own"], self._options["by"]
        cells = {row[own["ranked"]]: row[own["columns"][0]] for row in self._rows(own)}
        empty = [name for name, cell in cells.items() if not cell]
        if not all(cells.get(name) for name in named):
            raise _Undefined(f"The value is not defined for {listed(empty or named)}.")
        self.notes += [f"{listed(empty)} has no value, and is left out."] * bool(empty)
        values = {name: float(cell) for name, cell in cells.items() if cell}
        scores = {
            name: abs(x) if by == "size" else x if by == "greatest" else -x
            for name, x in values.items()
        }
        return scores, sorted(scores, key=lambda name: -float(f"{scores[name]:.9g}"))[: len(named)]

    def _is_whole(self, cells: Mapping[str, Any]) -> bool:
        rows = [
            row for row in self._read(cells["table"]) if row["scenario"] == cells["row"]["scenario"]
        ]
        # An empty list of equilibria may only mean that none was sought, as when equations use t.
        unknown = not rows and not cells["table"].endswith("/threshold.csv")
        whole = not unknown and all(row.get("complete") != "false" for row in rows)
        self.notes += ["The list of equilibria is not proven complete."] * (not whole)
        return whole

    def _rows(self, cells: Mapping[str, Any]) -> list[Row]:
        self._is_whole(cells)
        wanted = cells["row"].items()
        return [
            row for row in self._read(cells["table"]) if all(_same(k, row[k], v) for k, v in wanted)
        ]

    def _cells(self, cells: Mapping[str, Any]) -> list[str]:
        rows = self._rows(cells)
        picked = ", ".join(f"{column} {value}" for column, value in cells["row"].items())
        if not rows and {"equilibrium", "order"} & cells["row"].keys():
            raise Mistake(
                f"no row of {cells['table']} has {picked}", "Check 'row' against that table."
            )
        if not rows:
            raise _Undefined(f"No row has {picked}.", self._is_whole(cells))
        found = [row[column] for row in rows for column in cells["columns"]]
        if not all(found):
            raise _Undefined(
                " ".join(
                    ["The value is not defined.", *{r.get("note", ""): 0 for r in rows}]
                ).strip()
            )
        return found


def _same(column: str, cell: str, wanted: str) -> bool:
    if cell == wanted or cell in ("true", "false"):
        return cell == wanted.lower() or cell == wanted
    numbers = printed_number(cell), printed_number(wanted)
    if column in ("scenario", "group") or not numbers[0] or not numbers[1]:
        return False
    return math.isclose(numbers[0][0], numbers[1][0], rel_tol=_TIE)
