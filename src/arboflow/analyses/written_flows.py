"""The flows of a model with dimensions, once each and between its declared states.

Transitions are flows already. Equations are searched for shared terms as a model without
dimensions is, with each subscripted name and each sum standing as a single symbol.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import product

from arboflow.analyses.as_written import WrittenModel, renamed, without_bindings
from arboflow.config.transitions import Side, each_transition
from arboflow.expression.graph import Expr, build
from arboflow.expression.parser import SUM, parse
from arboflow.expression.subscripts import declared_name, split_subscripts
from arboflow.expression.terms import Monomial, Terms, as_exprs, expand
from arboflow.model.arrows import arrow
from arboflow.model.model import Model
from arboflow.model.study import Study

COLUMNS = ["source", "target", "rate", "influences", "transition"]
_STAND_IN = re.compile(r"x[0-9]+_")
Printer = Callable[[Expr, Study], str]


def written_flows(model: WrittenModel, text_of: Printer) -> list[tuple[str, ...]]:
    """The rows of flows_as_written.csv. `text_of` prints a rate that is read from equations.

    `transition` is empty where the two boxes say it all, and otherwise it is the arrow as written,
    such as "S[age] -> S[age + 1]".
    """
    moves = [(x.left, x.right, x.rate) for x in each_transition(model.transitions)]
    if model.equations:
        moves += _Equations(model, text_of).moves()
    rows: list[tuple[str, ...]] = []
    for left, right, rate in moves:
        net: dict[str, float] = {}
        for sign, side in ((-1, left), (1, right)):
            for state, amount in side:
                net[without_bindings(state)] = net.get(without_bindings(state), 0) + sign * amount
        losses = [state for state, amount in net.items() if amount < 0]
        gains = [state for state, amount in net.items() if amount > 0]
        is_plain = max(len(losses), len(gains)) == 1 and all(abs(x) in (0, 1) for x in net.values())
        is_plain &= all(
            x == without_bindings(model.states[declared_name(x)]) for x in (*losses, *gains)
        )
        for source, target in product(losses or [""], gains or [""]):
            source, target = declared_name(source), declared_name(target)
            driving = _drivers(parse(rate).expr, model, source or target)
            influences = " ".join(state for state in model.states if state in driving)
            rows.append((source, target, rate, influences, "" if is_plain else arrow(left, right)))
    return rows


def _drivers(rate: Expr, model: WrittenModel, own: str) -> set[str]:
    """The other states in a rate's numerator. A total that holds its `own` state drives nothing."""
    definitions: dict[str, list[Expr]] = {}
    for key, text in model.definitions.items():
        definitions.setdefault(declared_name(key), []).append(parse(text).expr)
    found, seen, waiting = set(), set(), [rate]
    while waiting:
        expr = waiting.pop()
        if expr in seen:
            continue
        seen.add(expr)
        if expr.op == "symbol":
            found.add(name := declared_name(expr.name))
            waiting += definitions.get(name, ())
        elif not (expr.op == "add" and own in (parts := _members(expr)) and None not in parts):
            waiting += expr.args[:1] if expr.op in ("div", SUM) else expr.args
    return found & model.states.keys() - {own}


def _members(total: Expr) -> set[str | None]:
    """The names that a total adds up, with None for a term that is more than a name."""
    found: set[str | None] = set()
    for term in total.args:
        if term.op.endswith(SUM):
            term = term.args[0]
        if term.op == "add":
            found |= _members(term)
        else:
            found.add(declared_name(term.name) if term.op == "symbol" else None)
    return found


@dataclass
class _Move:
    source: str
    target: str
    terms: Terms


class _Equations:
    """Finds the flows in a model's own equations."""

    def __init__(self, model: WrittenModel, text_of: Printer) -> None:
        self._model, self._text_of = model, text_of
        self._stand_ins: dict[str, str] = {}
        equations = {}
        for key, text in model.equations.items():
            # Two equations share a term only if they call its indices by the same names.
            indices = model.indices([key])
            is_clear = len(set(indices.values())) == len(indices)
            renaming = {i: (dimension, 0) for i, dimension in indices.items()} if is_clear else {}
            state = self._simplified(renamed(without_bindings(key), renaming))
            equations[state] = self._simplified(renamed(text, renaming))
        self._texts = {stand_in: text for text, stand_in in self._stand_ins.items()}
        one = parse("1")
        constants = {
            stand_in: one
            for text, stand_in in self._stand_ins.items()
            if declared_name(text) not in model.states and "(" not in text
        }
        self._study = Study(Model.from_text(list(equations), equations=equations), constants)

    def _simplified(self, text: str) -> str:
        """`text` with a plain name for each name and each call."""
        parsed, result, i = parse(text), "", 0
        while i < len(parsed.tokens):
            end = i + 1
            if parsed.tokens[end : end + 1] == ("(",) and parsed.tokens[i].isidentifier():
                while parsed.tokens[i:end].count(")") < max(1, parsed.tokens[i:end].count("(")):
                    end += 1
            part = "".join(parsed.tokens[i:end])
            if i in parsed.places or end > i + 1:
                part = self._stand_ins.setdefault(part, f"x{len(self._stand_ins):04}_")
            result, i = result + part, end
        return result

    def moves(self) -> Iterator[tuple[Side, Side, str]]:
        from arboflow.model.flows import Flows

        factors: dict[Hashable, Expr] = {}
        flows = Flows(self._study)
        found = [_Move(x.source, x.target, expand([x.rate], factors)[0]) for x in flows]
        self._join_across_labels(found)
        for move in (move for move in found if move.terms):
            rate = self._text_of(build("add", *as_exprs(move.terms, factors)), self._study)
            rate = _STAND_IN.sub(lambda match: self._texts[match[0]], rate)
            left, right = (
                ((self._texts[x], 1.0),) if x else () for x in (move.source, move.target)
            )
            yield left, right, rate or "0"

    def _join_across_labels(self, moves: list[_Move]) -> None:
        """Make one flow of the gain a[age-1]*S[age-1] and the loss a[age]*S[age]."""
        losses = [move for move in moves if not move.target]
        gains = [move for move in moves if not move.source]
        matched = set()
        for gain in gains:
            for monomial, amount in list(gain.terms.items()):
                states = [x for x, _ in monomial if self._name(x) in self._model.states]
                is_linear = len(states) == 1 and split_subscripts(self._texts[str(states[0])])[1]
                same = [
                    (i, lost)
                    for i, loss in enumerate(losses if is_linear else ())
                    if self._name(loss.source) == self._name(states[0])
                    for lost, own in loss.terms.items()
                    if own == amount and self._unlabelled(lost) == self._unlabelled(monomial)
                ]
                if same:
                    matched.update(same)
                    terms = {monomial: gain.terms.pop(monomial)}
                    moves.append(_Move(str(states[0]), gain.target, terms))
        for i, monomial in matched:
            del losses[i].terms[monomial]

    def _name(self, factor: Hashable) -> Hashable:
        text = self._texts.get(factor) if isinstance(factor, str) else None
        return (
            factor
            if text is None or (not text.endswith("]") and "(" in text)
            else declared_name(text)
        )

    def _unlabelled(self, monomial: Monomial) -> frozenset[tuple[Hashable, float]]:
        return frozenset((self._name(factor), power) for factor, power in monomial)
