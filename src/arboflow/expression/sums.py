"""Spelling out the sums and elements of an expression, straight into the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from arboflow.expression.graph import ONE, ZERO, Expr, build, names, node, number, symbol
from arboflow.expression.indices import Positions
from arboflow.expression.inline import inlined
from arboflow.expression.large_tables import Layer
from arboflow.expression.parser import BUILT_IN, CALL, SUM, Parsed
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import element_name, split_element, split_subscripts
from arboflow.expression.table_sums import TableSums


class Sums:
    """`inlined`, for a model that may have dimensions. Its expressions must be `resolved`.

    Args:
        shapes: The model's dimensions.
        meanings: As for `inlined`. It may grow between calls.
        special: As for `inlined`.
    """

    def __init__(
        self,
        shapes: Shapes,
        meanings: Mapping[str, Expr],
        special: Mapping[str, Callable[..., Expr]] | None = None,
    ) -> None:
        self.shapes, self.meanings, self.special = shapes, meanings, special
        self.table_sums = TableSums(self)
        self._known: dict[tuple[object, ...], Expr] = {}

    def inline(self, root: Expr, bound: Positions | None = None) -> Expr:
        """`root` spelt out, where the indices of the sums around it have these positions."""
        own = partial(self._indexed, bound or {}) if self.shapes else None
        return inlined(root, self.meanings, self.special, own)

    def element(self, name: str, labels: Sequence[str]) -> Expr:
        """One element of a state, parameter, input or definition."""
        element = element_name(name, labels)
        if name in self.shapes.tables and element not in self.shapes.tables[name].own:
            return self._from_layers(name, self.shapes.places(element))
        return self.meanings.get(element) or symbol(element)

    def entry(self, name: str, places: Sequence[int]) -> Expr:
        """`element`, for the positions of its labels."""
        return self.element(*split_element(self.shapes.element_at(name, places)))

    def factor(self, layer: Layer) -> Expr:
        return self.meanings.get(layer.factor) or symbol(layer.factor)

    def _from_layers(self, name: str, places: list[int]) -> Expr:
        table, terms = self.shapes.tables[name], []
        for layer in table.layers:
            if layer.entries is None:
                value = self.inline(layer.body, dict(zip(layer.indices, places, strict=True)))
            else:
                value = number(layer.entries.at(table.position(places)))
            terms.append(value * self.factor(layer))
        return _total(terms)

    def summed(self, body: Expr, clauses: Sequence[Expr], bound: Positions) -> Expr:
        """sum(body for ... if ...)."""
        if self.shapes.tables and (total := self.table_sums.summed(body, clauses, bound)):
            return total
        body, cases = self.terms(body, clauses, bound)
        return _total([self.inline(body, case) for case in cases])

    def terms(
        self, body: Expr, clauses: Sequence[Expr], bound: Positions
    ) -> tuple[Expr, list[Positions]]:
        """A sum's term as the parser would give it, and the indices' positions in each term."""
        cases = [bound]
        for clause in clauses:
            if clause.op == "for":
                index, dimension = (arg.name for arg in clause.args)
                positions = range(len(self.shapes.dimensions[dimension]))
                cases = [{**case, index: i} for case in cases for i in positions]
        for clause in reversed(clauses):
            if clause.op == "if":
                holds = node("where", clause.args[0], ONE, ZERO)
                tests = [self.inline(holds, case) for case in cases]
                cases = [x for x, test in zip(cases, tests, strict=True) if test is not ZERO]
                if any(test not in (ZERO, ONE) for test in tests):  # it rests on more than indices
                    body = node("where", clause.args[0], body, ZERO)
        return body, cases

    def _sum_of(self, name: str) -> Expr:
        if name not in self.shapes.tables:
            return _total([self.element(name, labels) for labels in self.shapes.labels_of(name)])
        loops = {f"index_{i}": over for i, over in enumerate(self.shapes.indexed[name])}
        clauses = [node("for", symbol(index), symbol(over)) for index, over in loops.items()]
        return self.summed(symbol(element_name(name, loops)), clauses, {})

    def _indexed(self, bound: Positions, expr: Expr) -> Expr:
        """A sum, or a name with subscripts. The lines of many elements have the same ones."""
        key = (expr, *(self.table_sums.lines.used(expr, bound) if bound else ()))
        if key not in self._known:
            self._known[key] = self._spelt_out(bound, expr)
        return self._known[key]

    def _spelt_out(self, bound: Positions, expr: Expr) -> Expr:
        shapes = self.shapes
        if expr.op == SUM:
            return self.summed(expr.args[0], expr.args[1:], bound)
        if expr.op == CALL + SUM:
            return self._sum_of(expr.args[0].name)
        name, subscripts = split_subscripts(expr.name)
        dimensions = [name] if name in shapes.dimensions else shapes.indexed.get(name)
        if dimensions is None or (name in shapes.tables and subscripts[0].text == "*"):
            return self.meanings.get(expr.name, expr)
        labels = []
        for dimension, subscript in zip(dimensions, subscripts, strict=True):
            index, step = subscript.as_index if bound else ("", 0)
            at = bound[index] + step if index in bound else shapes.position(dimension, subscript)
            if name == dimension:
                return number(at + 1)
            if (label := shapes.label(dimension, at)) is None:
                return ZERO
            labels.append(label)
        return self.element(name, labels)


def _total(terms: Sequence[Expr]) -> Expr:
    return build("add", *terms) if len(terms) > 1 else terms[0] if terms else ZERO


def unopened(parsed: Parsed, shapes: Shapes) -> Sums:
    """What spells out `parsed` with no definitions. Each call stays, as a node that never folds."""
    calls = [call for own in (parsed, *shapes.formulas.values()) for call in own.calls]
    called = [name for name, _, _ in calls if name not in BUILT_IN and name != SUM]
    return Sums(shapes, {}, {name: partial(node, "add", symbol(name)) for name in called})


def names_visited(parsed: Parsed, shapes: Shapes) -> list[str]:
    """`parsed.uses`, with just those elements that its sums visit. It takes as long as they do."""
    return names([unopened(parsed, shapes).inline(parsed.expr)])
