"""A sum along a large table, as a few weighted sums that visit only the entries that are not 0.

The sum's body is multiplied out. In `sum(q*C[a,j]*I[j]/N[j] for j in age)`, `q` is the same for
every j and is taken outside, the row of C gives the weights, and the terms `I[j]/N[j]` are made
once and shared by all rows. What cannot be multiplied out, such as `exp(-d[a,j]/L)`, is spelt out
entry by entry, so the result is right whatever the body is.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from itertools import compress, product
from typing import TYPE_CHECKING, NamedTuple

from arboflow.expression.graph import ONE, ZERO, Expr, build, node, weighted_sum
from arboflow.expression.indices import Positions
from arboflow.expression.operations import SCALAR
from arboflow.expression.parser import SUM
from arboflow.expression.table_lines import Bound, Lines, Run, TableLine, as_exprs, is_numeric

if TYPE_CHECKING:
    from arboflow.expression.sums import Sums


class _Factor(NamedTuple):
    """An expression from the parser that differs between places. `op` is "mul" or "div"."""

    op: str
    expr: Expr
    along: str  # the index
    bound: Bound


class _Term(NamedTuple):
    """`scalar` times a weight and the `factors` at each of `places`, and 0 elsewhere."""

    scalar: Expr
    places: Sequence[int]
    weights: Sequence[float] | None = None  # None is all 1
    factors: tuple[_Factor, ...] = ()


class TableSums:
    """Spells out those sums of `sums` that run along a large table."""

    def __init__(self, sums: Sums) -> None:
        self._sums, self.lines = sums, Lines(sums)
        self._products: dict[tuple[_Factor, ...], dict[int, Expr]] = {}

    def summed(self, body: Expr, clauses: Sequence[Expr], bound: Positions) -> Expr | None:
        """sum(body for ... if ...), or None if none of its indices runs along a large table."""
        body, loops = self._with_conditions(body, clauses)
        along = [index for index in loops if self.lines.runs_along_a_table(body, index)]
        if not along:
            return None
        index = max(reversed(along), key=lambda index: len(loops[index]))
        places = loops.pop(index)
        parts: dict[Expr, tuple[list[float], list[Expr]]] = {}
        for case in _cases(loops, bound):
            for term in self._terms(body, Run(index, places, case)):
                weights, terms = parts.setdefault(term.scalar, ([], []))
                weights += term.weights or [1.0] * len(term.places)
                terms += self._product(term)
        return build("add", *(scalar * weighted_sum(*part) for scalar, part in parts.items()))

    def _with_conditions(
        self, body: Expr, clauses: Sequence[Expr]
    ) -> tuple[Expr, dict[str, range]]:
        """The body with each `if` as a `where`, and the places of each `for`."""
        for clause in reversed(clauses):
            if clause.op == "if":
                body = node("where", clause.args[0], body, ZERO)
        labels = self._sums.shapes.dimensions
        loops = [clause.args for clause in clauses if clause.op == "for"]
        return body, {index.name: range(len(labels[over.name])) for index, over in loops}

    def _product(self, term: _Term) -> list[Expr]:
        """The product of a term's factors at each of its places."""
        if not term.factors:
            return [ONE] * len(term.places)
        known = self._products.setdefault(term.factors, {})
        if missing := [place for place in term.places if place not in known]:
            products = [ONE] * len(missing)
            for op, expr, index, bound in term.factors:
                column = as_exprs(self.lines.column(expr, Run(index, missing, dict(bound))))
                products = [build(op, *pair) for pair in zip(products, column, strict=True)]
            known.update(zip(missing, products, strict=True))
        return list(map(known.__getitem__, term.places))

    def _terms(self, expr: Expr, run: Run) -> list[_Term]:
        """`expr` along `run`, as a sum of terms."""
        if not run.places or expr is ZERO:
            return []
        if not self.lines.uses(expr, run.index):
            return [_Term(self._sums.inline(expr, run.bound), run.places)]
        if expr.op in ("mul", "div"):
            return list(self._multiplied(expr, run))
        if expr.op == "where":
            return self._chosen(expr, run)
        if not self.lines.runs_along_a_table(expr, run.index):
            return [self._unopened(expr, run)]
        if line := self.lines.table_line(expr, run):
            return list(self._entries(line, run.places))
        if expr.op == "add":
            return [term for arg in expr.args for term in self._terms(arg, run)]
        if expr.op == "neg":
            return [term._replace(scalar=-term.scalar) for term in self._terms(expr.args[0], run)]
        if expr.op == SUM:
            body, loops = self._with_conditions(expr.args[0], expr.args[1:])
            if not any(self.lines.runs_along_a_table(body, index) for index in loops):
                runs = [Run(run.index, run.places, case) for case in _cases(loops, run.bound)]
                return [term for own in runs for term in self._terms(body, own)]
        if expr.op == "pow" and (power := self._power(expr.args[0], expr.args[1], run)):
            return [power]
        return [self._unopened(expr, run)]

    def _unopened(self, expr: Expr, run: Run, op: str = "mul") -> _Term:
        factor = _Factor(op, expr, run.index, self.lines.used(expr, run.bound))
        return _Term(ONE, run.places, None, (factor,))

    def _entries(self, line: TableLine, places: Sequence[int]) -> Iterator[_Term]:
        own, others = line.split(places)
        for place in own:
            yield _Term(self._sums.entry(line.name, line.places_at(place)), [place])
        for layer in line.table.layers:
            factor = self._sums.factor(layer)
            if layer.entries is None:
                for term in self._terms(layer.body, line.run_of(layer, others)):
                    yield term._replace(scalar=factor * term.scalar)
            elif (found := line.of(layer.entries, others))[0]:
                yield _Term(factor, *found)

    def _multiplied(self, expr: Expr, run: Run) -> Iterator[_Term]:
        """A product or a quotient. Its second part is needed only where its first is not 0."""
        for first in self._terms(expr.args[0], run):
            own = run.at(first.places)
            if expr.op == "mul":
                others = self._terms(expr.args[1], own)
            else:
                others = [self._reciprocal(expr.args[1], own)]
            for second in others:
                scalar = build(expr.op, first.scalar, second.scalar)
                factors = first.factors + second.factors
                yield _Term(scalar, second.places, _weights_of_both(first, second), factors)

    def _reciprocal(self, expr: Expr, run: Run) -> _Term:
        """1/`expr`, but for its scalar, by which the caller divides."""
        terms = self._terms(expr, run)
        if len(terms) != 1 or len(terms[0].places) != len(run.places):
            return self._unopened(expr, run, "div")
        scalar, places, weights, factors = terms[0]
        turned = tuple(x._replace(op="div" if x.op == "mul" else "mul") for x in factors)
        return _Term(scalar, places, weights and [SCALAR["div"](1.0, w) for w in weights], turned)

    def _power(self, base: Expr, exponent: Expr, run: Run) -> _Term | None:
        """A table's positive entries to a power that is a number."""
        if self.lines.uses(exponent, run.index):
            return None
        power, terms = self._sums.inline(exponent, run.bound), self._terms(base, run)
        if power.op != "number" or len(terms) != 1:
            return None
        scalar, places, weights, factors = terms[0]
        is_defined = power.value > 0 or len(places) == len(run.places)
        if factors or not weights or min(weights) <= 0 or not is_defined:
            return None
        raised = [SCALAR["pow"](weight, power.value) for weight in weights]
        return _Term(build("pow", scalar, power), places, raised)

    def _chosen(self, expr: Expr, run: Run) -> list[_Term]:
        """A `where`. If its condition rests on indices alone, each branch has its own places."""
        condition, yes, no = expr.args
        if ZERO in (yes, no):  # In a sparse table, few places are then left to test.
            terms = self._terms(no if yes is ZERO else yes, run)
            if all(len(term.places) < len(run.places) for term in terms):
                run = run.at(sorted({place for term in terms for place in term.places}))
        holds = self.lines.column(node("where", condition, ONE, ZERO), run)
        if not is_numeric(holds) or any(map(math.isnan, holds)):
            return [self._unopened(expr, run)]
        true, false = (list(compress(run.places, x)) for x in (holds, map(operator.not_, holds)))
        return self._terms(yes, run.at(true)) + self._terms(no, run.at(false))


def _cases(loops: dict[str, range], bound: Positions) -> Iterator[Positions]:
    for chosen in product(*loops.values()):
        yield {**bound, **dict(zip(loops, chosen, strict=True))}


def _weights_of_both(first: _Term, second: _Term) -> Sequence[float] | None:
    """The products of their weights at the places of `second`, all of which `first` has."""
    weights = first.weights
    if weights and len(second.places) < len(first.places):
        by_place = dict(zip(first.places, weights, strict=True))
        weights = [by_place[place] for place in second.places]
    if weights and second.weights:
        return list(map(operator.mul, weights, second.weights))
    return weights or second.weights
