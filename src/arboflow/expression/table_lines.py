"""An expression's values along one index, such as a row of a large table, all found at once.

Spelling out 90,000 entries one by one would take seconds. Here each operation is applied to a whole
list, which holds plain floats for as long as it can.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple

from arboflow.expression.entries import Entries, Line
from arboflow.expression.graph import ZERO, Expr, build, number, symbol, walk
from arboflow.expression.indices import Positions
from arboflow.expression.inline import inlined
from arboflow.expression.large_tables import LargeTable, Layer
from arboflow.expression.operations import SCALAR
from arboflow.expression.parser import CALL
from arboflow.expression.subscripts import split_subscripts

if TYPE_CHECKING:
    from arboflow.expression.sums import Sums

Column = list[Any]  # a value for each place: all floats, or else all of the type Expr
Bound = tuple[tuple[str, int], ...]


@dataclass(frozen=True, slots=True)
class Run:
    """The places through which `index` runs, in rising order, while those in `bound` stay."""

    index: str
    places: Sequence[int]
    bound: Positions

    def at(self, places: Sequence[int]) -> Run:
        return Run(self.index, places, self.bound)


class TableLine(NamedTuple):
    """A row or a column of a large table. `first` has the places of its first entry."""

    name: str
    table: LargeTable
    first: list[int]
    axis: int

    def of(self, entries: Entries, places: Sequence[int]) -> Line:
        """Those of `entries` that lie on this line at one of `places`, and are not 0."""
        found, values = entries.line(self.table.position(self.first), self.axis)
        if len(places) == self.table.shape[self.axis]:
            return found, values
        if isinstance(found, range):
            return places, [values[place] for place in places]
        wanted = set(places)
        kept = [i for i, place in enumerate(found) if place in wanted]
        return [found[i] for i in kept], [values[i] for i in kept]

    def split(self, places: Sequence[int]) -> tuple[Sequence[int], Sequence[int]]:
        """The places of the table's own elements, and the others."""
        own = self.of(self.table.own_entries, places)[0] if self.table.own else ()
        return own, sorted(set(places).difference(own)) if own else places

    def places_at(self, place: int) -> list[int]:
        return [place if axis == self.axis else x for axis, x in enumerate(self.first)]

    def run_of(self, layer: Layer, places: Sequence[int]) -> Run:
        """This line, in terms of the indices of a layer's formula."""
        bound = dict(zip(layer.indices, self.first, strict=True))
        del bound[index := list(bound)[self.axis]]
        return Run(index, places, bound)


class Lines:
    """Gives the values of expressions from the parser along a `Run`, with the help of `sums`."""

    def __init__(self, sums: Sums) -> None:
        self._sums, self._shapes = sums, sums.shapes
        self._words: dict[Expr, tuple[frozenset[str], frozenset[str]]] = {}
        self._spelt: dict[tuple[Expr, str, Bound], dict[int, Expr]] = {}

    def uses(self, expr: Expr, index: str) -> bool:
        return index in self._words_in(expr)[0]

    def runs_along_a_table(self, expr: Expr, index: str) -> bool:
        return index in self._words_in(expr)[1]

    def used(self, expr: Expr, bound: Positions) -> Bound:
        """The part of `bound` on which `expr` depends."""
        words = self._words_in(expr)[0] if bound else ()
        return tuple(item for item in bound.items() if item[0] in words)

    def _words_in(self, root: Expr) -> tuple[frozenset[str], frozenset[str]]:
        """The words in all its subscripts, and those in the subscripts of large tables."""
        known = self._words
        for expr in () if root in known else walk([root], known.__contains__):
            if expr in known:
                continue
            name, subscripts = split_subscripts(expr.name)
            every = frozenset(subscript.as_index[0] for subscript in subscripts)
            of_tables = every if name in self._shapes.tables else frozenset()
            for arg in expr.args:
                every, of_tables = every | known[arg][0], of_tables | known[arg][1]
            known[expr] = every, of_tables
        return known[root]

    def table_line(self, expr: Expr, run: Run) -> TableLine | None:
        """The line that `expr` follows, if it is an element such as C[child,j] of a large table."""
        name, subscripts = split_subscripts(expr.name)
        if name not in self._shapes.tables:
            return None
        table, first, axes = self._shapes.tables[name], list[int](), list[int]()
        for dimension, subscript in zip(self._shapes.indexed[name], subscripts, strict=True):
            index, step = subscript.as_index
            if index == run.index:
                axes.append(-1 if step else len(first))
                first.append(0)
            elif index in run.bound:
                first.append(run.bound[index] + step)
            else:
                first.append(self._shapes.position(dimension, subscript))
        is_inside = all(0 <= place < count for place, count in zip(first, table.shape, strict=True))
        is_line = is_inside and len(axes) == 1 and axes[0] >= 0
        return TableLine(name, table, first, axes[0]) if is_line else None

    def column(self, expr: Expr, run: Run) -> Column:
        """The value of `expr` at each of the run's places."""
        sums = self._sums
        if not expr.args:
            return self._leaf(expr, run)
        if sums.special:  # Such a function must be given its real arguments.
            return self._one_by_one(expr, run)
        leaves: dict[Expr, Column] = {}

        def stand_in(leaf: Expr) -> Expr:
            own = symbol(f"column {len(leaves)}")
            leaves[own] = self._leaf(leaf, run)
            return own

        called = [x.op.removeprefix(CALL) for x in walk([expr]) if x.op.startswith(CALL)]
        functions = {name: sums.meanings[name] for name in called if name in sums.meanings}
        graph = inlined(expr, functions, None, stand_in)
        columns = dict(leaves)
        for part in walk([graph]):
            if part.args:
                columns[part] = _applied(part.op, [columns[arg] for arg in part.args])
            elif part not in leaves:
                columns[part] = _constant(sums.meanings.get(part.name, part), run)
        return columns[graph]

    def _leaf(self, expr: Expr, run: Run) -> Column:
        if not self.uses(expr, run.index):
            return _constant(self._sums.inline(expr, run.bound), run)
        if line := self.table_line(expr, run):
            return self.entries(line, run.places)
        name, subscripts = split_subscripts(expr.name)
        if name in self._shapes.dimensions:
            first = subscripts[0].as_index[1] + 1.0
            return [first + place for place in run.places]
        return self._one_by_one(expr, run)

    def _one_by_one(self, expr: Expr, run: Run) -> Column:
        known = self._spelt.setdefault((expr, run.index, self.used(expr, run.bound)), {})
        for place in run.places:
            if place not in known:
                known[place] = self._sums.inline(expr, {**run.bound, run.index: place})
        return _plainest([known[place] for place in run.places])

    def entries(self, line: TableLine, places: Sequence[int]) -> Column:
        """A table's entries at these places of one line."""
        own, others = line.split(places)
        layers = []
        for layer in line.table.layers:
            if (factor := self._sums.factor(layer)) is ZERO:
                continue
            if layer.entries is None:
                values = self.column(layer.body, line.run_of(layer, others))
            else:
                given = dict(zip(*line.of(layer.entries, others), strict=True))
                values = list(map(given.get, others, repeat(0.0)))
            layers.append(_applied("mul", [_plainest([factor]) * len(others), values]))
        total = (
            _applied("add", layers) if layers[1:] else layers[0] if layers else [0.0] * len(others)
        )
        if not own:
            return total
        named = _plainest([self._sums.entry(line.name, line.places_at(place)) for place in own])
        if not (is_numeric(named) and is_numeric(total)):
            named, total = as_exprs(named), as_exprs(total)
        found = dict(zip([*others, *own], total + named, strict=True))
        return [found[place] for place in places]


def is_numeric(column: Column) -> bool:
    return not column or isinstance(column[0], float)


def as_exprs(column: Column) -> list[Expr]:
    return list(map(number, column)) if is_numeric(column) else column


def _plainest(exprs: list[Expr]) -> Column:
    return [expr.value for expr in exprs] if all(x.op == "number" for x in exprs) else exprs


def _constant(value: Expr, run: Run) -> Column:
    return _plainest([value]) * len(run.places)


def _applied(op: str, columns: Iterable[Column]) -> Column:
    if all(map(is_numeric, columns)):
        return list(map(SCALAR[op], *columns))
    return list(map(partial(build, op), *map(as_exprs, columns)))
