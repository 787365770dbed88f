"""Judging resolved claims against the tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from arboflow.core.errors import listed
from arboflow.expression.graph import evaluate
from arboflow.expression.inline import inlined
from arboflow.expression.parser import parse
from arboflow.output.claims.cells import TIE, Cell, CellReader, NoValue
from arboflow.output.claims.options import TESTS, printed_number
from arboflow.output.claims.wording import word
from arboflow.output.tables.rows import Row

COLUMNS = [
    "study", "claim", "where", "published", "computed", "verdict", "note",
    "of", "reason", "tolerance", "formula", "formula_value", "reconstructed",
]  # fmt: skip
_FORMULA_TOLERANCE = 1e-6  # relative
_MOST_LISTED = 12
_EXACT = "none; it must match exactly"
_LEADS = {"size": "largest in size", "greatest": "greatest", "least": "least"}


def judge(claim: Mapping[str, Any], read: Callable[[str], list[Row]]) -> list[str]:
    """A row of claims.csv, without its first column, the study.

    Args:
        claim: The fields of a `resolve.Resolved`.
        read: Gives the rows of a table, by its path within the study's results.
    """
    options = claim["options"]
    test = next(test for test in TESTS if test in options)
    comparison = _Comparison(claim, test, read)
    try:
        reason = getattr(comparison, test)(options[test])
        verdict = "differs" if reason else "agrees"
    except NoValue as missing:
        reason, verdict = str(missing), "differs" if missing.rule_it_out else "not_checkable"
        comparison.notes.append(reason)
    notes = [options["note"].strip(), *dict.fromkeys(comparison.notes)]
    if claim["assumed"]:
        notes.append(f"This rests on assumed values. {claim['assumed']}")
    published = "" if "reconstructed" in options else comparison.published
    row = {
        "claim": options["claim"].strip(),
        "where": options["where"],
        "published": options.get("published", published).strip(),
        "computed": comparison.computed,
        "verdict": verdict,
        "note": " ".join(filter(None, notes)),
        "of": claim["subject"],
        "reason": reason,
        "tolerance": comparison.tolerance,
        "formula": options.get("formula", "").strip(),
        "formula_value": comparison.formula_value,
        "reconstructed": options.get("reconstructed", "").strip(),
    }
    return [row[column] for column in COLUMNS[1:]]


class _Comparison:
    """One method for each test. Each returns why the claim differs, or "" if it agrees.

    Each also fills in the values compared. `published` holds only what the study quotes from
    the paper: never a number that was worked out here.
    """

    def __init__(self, claim: Mapping[str, Any], test: str, read: Callable[[str], list[Row]]):
        self._claim, self._options = claim, claim["options"]
        self.notes: list[str] = []
        self._reader = CellReader(read, self.notes)
        self.published = _quoted(test, self._options[test])
        self.tolerance = _tolerance(test, self._options)
        self.computed = self.formula_value = ""

    def equals(self, printed: list[str]) -> str:
        cells = self._subject()
        self.computed = _shown(cells)
        if len(printed) not in (1, len(cells)):
            return f"{len(printed)} values were published, but the results hold {len(cells)}."
        if len(printed) == 1:  # The one value is claimed of every cell.
            printed = printed * len(cells)
        else:
            pairs = zip(cells, printed, strict=True)
            self.published = "; ".join(f"{cell.label}: {word(text)}" for cell, text in pairs)
        misses = [self._miss(cell, text) for cell, text in zip(cells, printed, strict=True)]
        return _sentence([miss for miss in misses if miss])

    def formula(self, text: str) -> str:
        value, evaluated = self._single(self._subject()), self._value(text)
        self.computed, self.formula_value = repr(value), repr(evaluated)
        if self._within(value, evaluated, _FORMULA_TOLERANCE * abs(value)):
            return ""
        shown = _distinguished(evaluated, value)
        reason = f"The formula gives {shown[0]}, where the model gives {shown[1]}"
        if value and not 0.99 < evaluated / value < 1.01:
            return f"{reason}: {evaluated / value:.3g} times as much."
        return f"{reason}: they are {abs(evaluated - value):.3g} apart."

    def sign(self, claimed: str) -> str:
        cells = self._subject()
        values = [float(cell.text) for cell in cells]
        self.computed = _shown(cells)
        if len(cells) > _MOST_LISTED:
            self.computed = f"{len(cells)} values, from {min(values):.9g} to {max(values):.9g}"
        signs = ["positive" if x > 0 else "negative" if x < 0 else "zero" for x in values]
        return _mismatches([Cell(c.label, s) for c, s in zip(cells, signs, strict=True)], claimed)

    def order(self, texts: list[str]) -> str:
        values = [self._value(text) for text in texts]
        sides = list(zip(self._claim["sides"], values, strict=True))
        self.computed = "; ".join(f"{label}: {x:.9g}" for label, x in sides if label)
        misses = []
        for (first, a), (second, b) in pairwise(sides):
            if not b - a > TIE * abs(a):
                lower, upper = (
                    f"{label} ({shown})" if label else shown
                    for label, shown in zip((first, second), _distinguished(a, b), strict=True)
                )
                misses.append(f"{lower} should be below {upper}, and is not")
        return f"For the claim to hold, {'; '.join(misses)}." if misses else ""

    def ranking(self, names: list[str]) -> str:
        values, scores = self._scores(names)
        line = [*names, *[name for name in scores if name not in names][:1]]
        if any(abs(scores[a] - scores[b]) <= TIE * abs(scores[a]) for a, b in pairwise(line)):
            self.notes.append("Some of these tie, and either order is accepted.")
        misses = []
        for a, b in pairwise(line):
            if _is_behind(scores[a], scores[b]):
                shown = _distinguished(values[a], values[b])
                misses.append(f"{b} ({shown[1]}) is ahead of {a} ({shown[0]})")
        return self._ranked(misses)

    def top(self, names: list[str]) -> str:
        values, scores = self._scores(names)
        others = [name for name in scores if name not in names]
        if not others or not any(_is_behind(scores[name], scores[others[0]]) for name in names):
            return ""
        leaders = list(scores)[: len(names)]
        joined = [f"{name} ({values[name]:.6g})" for name in leaders if name not in names]
        left = [f"{name} ({values[name]:.6g})" for name in names if name not in leaders]
        return self._ranked([f"the leaders include {listed(joined)} in place of {listed(left)}"])

    def stability(self, claimed: str) -> str:
        cells = self._subject()
        found = {cell.text for cell in cells}
        if found <= {claimed, "undecided"} and "undecided" in found:
            raise NoValue("An eigenvalue has real part 0, so the linearisation does not decide.")
        self.computed = _shown(cells)
        return _mismatches(cells, claimed)

    def count(self, number: int) -> str:
        found = len(self._reader.rows(self._claim["own"]))
        if found < number and not self._reader.is_complete(self._claim["own"]):
            raise NoValue(f"{found} were found, but there may be more.")
        self.computed = str(found)
        return "" if found == number else _sentence([f"the number is {found}, not {number}"])

    def not_checkable(self, why: str) -> str:
        raise NoValue(why)

    def _miss(self, cell: Cell, text: str) -> str:
        """How a cell misses its printed value, if it does."""
        number = printed_number(text)
        if number is None or printed_number(cell.text) is None:
            return "" if text.casefold() == cell.text.casefold() else _mismatch(cell, text)
        value = float(cell.text)
        if self._within(value, *number):
            return ""
        shown, distance = _distinguished(value, number[0])[0], abs(value - number[0])
        direction = "above" if value > number[0] else "below"
        return f"{_named(cell)} is {shown}, which is {distance:.3g} {direction} {text}"

    def _within(self, value: float, printed: float, otherwise: float) -> bool:
        stated = self._options.get("tolerance")
        allowed = (printed_number(stated) or (0.0,))[0] if stated else otherwise
        allowed *= abs(printed) if stated and stated.strip().endswith("%") else 1
        return abs(value - printed) <= allowed * (1 + TIE)

    def _subject(self) -> list[Cell]:
        if "computed" in self._options:
            return [Cell("", repr(self._value(self._options["computed"])))]
        return self._reader.cells(self._claim["own"])

    def _value(self, text: str) -> float:
        parsed, named = parse(self._claim["written_out"].get(text, text)), self._claim["named"]
        cells = {
            name: self._single(self._reader.cells(named[name]))
            for name in parsed.names
            if name in named
        }
        (value,) = evaluate([inlined(parsed.expr, {})], self._claim["constants"] | cells)
        if not math.isfinite(value):
            raise NoValue(f"{text} is not a finite number here.")
        return value

    def _single(self, cells: list[Cell]) -> float:
        if len(cells) > 1:
            raise NoValue(f"The claim is about one value, and {len(cells)} rows match.")
        return float(cells[0].text)

    def _scores(self, named: list[str]) -> tuple[dict[str, float], dict[str, float]]:
        """Each row's value, and its score, by which the leading row comes first."""
        own, by = self._claim["own"], self._options["by"]
        cells = {row[own["ranked"]]: row[own["columns"][0]] for row in self._reader.rows(own)}
        empty = [name for name, cell in cells.items() if not cell]
        if not all(cells.get(name) for name in named):
            raise NoValue(f"The value is not defined for {listed(empty or named)}.")
        if empty:
            self.notes.append(f"{listed(empty)} has no value, and is left out.")
        values = {name: float(cell) for name, cell in cells.items() if cell}
        scores = {
            name: abs(x) if by == "size" else x if by == "greatest" else -x
            for name, x in values.items()
        }
        ranked = sorted(scores, key=lambda name: -float(f"{scores[name]:.12g}"))
        leaders = [Cell(name, cells[name]) for name in ranked[: len(named)]]
        self.computed = "; ".join(map(_labelled, leaders))
        return values, {name: scores[name] for name in ranked}

    def _ranked(self, misses: list[str]) -> str:
        if not misses:
            return ""
        return f"With the {_LEADS[self._options['by']]} first, {'; '.join(misses)}."


def _is_behind(score: float, other: float) -> bool:
    return score < other - TIE * abs(other)


def _quoted(test: str, given: Any) -> str:
    """The test's own value, where that is something that a paper prints."""
    if test in ("order", "not_checkable"):  # An order is written in the study's own names.
        return ""
    if test == "equals":
        return "; ".join(map(word, given))
    if test in ("ranking", "top"):
        return (" > " if test == "ranking" else ", ").join(given)
    return str(given)


def _tolerance(test: str, options: Mapping[str, Any]) -> str:
    if stated := options.get("tolerance", "").strip():
        whole = "the formula's value" if test == "formula" else "the published value"
        return f"±{stated} of {whole}" if stated.endswith("%") else f"±{stated}"
    if test == "equals":
        units = {number[1] for number in map(printed_number, options[test]) if number}
        if len(units) == 1:
            return f"±{units.pop():g}, one unit of the last printed digit"
        return "one unit of each value's last printed digit" if units else _EXACT
    return {
        "formula": "one part in a million of the computed value",
        "order": "each must exceed the one before by more than one part in 10⁹",
        "ranking": "values within one part in 10⁹ tie",
        "top": "values within one part in 10⁹ tie",
        "not_checkable": "",
    }.get(test, _EXACT)


def _shown(cells: Sequence[Cell]) -> str:
    """One value stands alone and in full, so that a program can read it. Several get labels."""
    if len(cells) > 1:
        return "; ".join(map(_labelled, cells))
    text = cells[0].text
    return word(text) if printed_number(text) is None else repr(float(text))


def _labelled(cell: Cell) -> str:
    shown = word(cell.text) if printed_number(cell.text) is None else f"{float(cell.text):.9g}"
    return f"{cell.label}: {shown}"


def _distinguished(a: float, b: float) -> tuple[str, str]:
    """Two numbers, with enough digits to tell them apart."""
    digits = next((n for n in range(6, 13) if f"{a:.{n}g}" != f"{b:.{n}g}"), 6)
    return f"{a:.{digits}g}", f"{b:.{digits}g}"


def _named(cell: Cell) -> str:
    if "=" in cell.label or cell.label.startswith("time "):
        return f"the value at {cell.label}"
    return cell.label or "it"


def _mismatch(cell: Cell, claimed: str) -> str:
    return f"{_named(cell)} is {word(cell.text)}, not {word(claimed)}"


def _mismatches(cells: Sequence[Cell], claimed: str) -> str:
    return _sentence([_mismatch(cell, claimed) for cell in cells if cell.text != claimed])


def _sentence(misses: list[str]) -> str:
    if len(misses) > _MOST_LISTED:
        misses = [*misses[:_MOST_LISTED], f"and {len(misses) - _MOST_LISTED} more differ"]
    return f"As computed, {'; '.join(misses)}." if misses else ""
