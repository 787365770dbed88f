"""A large graph as a short list of NumPy operations.

In a model of 300 towns, the 300 products beta*S[town] need nothing from each other, so they can be
one multiplication of two arrays. A `Layer` is such a group: the nodes that have the same operation
and the same depth in the graph. A layer of sums is one product with a sparse matrix.

The values of all nodes stand in one table, which has a row for each node, and in a batch a column
for each sample. The symbols come first, then the numbers, and then one layer after another.
"""

from __future__ import annotations

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.graph import Expr
from arboflow.expression.operations import SCALAR

Array = NDArray[np.float64]
Rows = NDArray[np.intp]

IN_MATH = ("exp", "log", "sqrt", "sin", "cos", "pow", "expm1", "log1p")
ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{op: np.vectorize(SCALAR[op], otypes=[float]) for op in ("rising", "falling", "trapezoid")},
    **{op: getattr(np, op) for op in (*IN_MATH, "tanh", "abs", "floor")},
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "select": lambda test, above, other: np.where(
        test > 0, above, np.where(test <= 0, other, np.nan)
    ),
    "xlogy": lambda x, y: np.where(x == 0, 0.0, x * np.log(y)),
}

_WEIGHTED = "weighted sum"
# A dense product is the quicker from this many weights on, if they fill this share of the matrix.
_FEWEST_DENSE, _DENSE_SHARE = 2_000, 0.25


class Operation:
    """A layer that applies `op`. `arguments` has the table's rows for each of its arguments."""

    def __init__(self, op: str, rows: slice, arguments: list[Rows]) -> None:
        self.op, self.rows, self.arguments = op, rows, arguments
        self._function, self._sources = ON_ARRAYS[op], [as_slice(own) for own in arguments]

    def apply(self, table: Array) -> None:
        values = [table[x] if type(x) is slice else table.take(x, 0) for x in self._sources]
        if type(self._function) is np.ufunc:
            self._function(*values, out=table[self.rows])
        else:
            table[self.rows] = self._function(*values)

    def magnitudes(self, table: Array, sizes: Array) -> Array | float:
        first, last = self.arguments[0], self.arguments[-1]
        match self.op:
            case "neg" | "abs":
                return sizes[first]
            case "mul":
                return sizes[first] * sizes[last]
            case "div":
                return sizes[first] / np.abs(table[last])
            case "sqrt":
                return np.sqrt(sizes[first])
            case "select":
                chosen: Array = self._function(table[first], sizes[self.arguments[1]], sizes[last])
                return chosen
            case "sin" | "cos":
                return 1.0
        return np.abs(table[self.rows])


class Sums:
    """A layer of sums. Row i of the sparse `matrix` has the weights of sum i on the table's rows.

    Its entries stay in the order of the terms, so that a sum is rounded as it was written.
    """

    def __init__(self, rows: slice, matrix: Any, in_any_order: bool) -> None:
        self.rows, self.matrix = rows, matrix
        self._blocks = _dense_blocks(matrix) if in_any_order and matrix.nnz >= _FEWEST_DENSE else []

    def apply(self, table: Array) -> None:
        sums = table[self.rows]
        for own, weights, terms in self._blocks:
            sums[own] = weights @ table.take(terms, 0)
        # In a dense product, 0 times NaN spoils the sums in which that term has no part.
        if not (self._blocks and math.isfinite(sums.sum())):
            sums[:] = self.matrix @ table[: self.rows.start]

    def magnitudes(self, table: Array, sizes: Array) -> Array:
        return np.asarray(self._absolute @ sizes[: self.rows.start])

    @cached_property
    def _absolute(self) -> Any:
        matrix = self.matrix.copy()
        matrix.data = np.abs(matrix.data)
        return matrix


Layer = Operation | Sums


@dataclass
class _Terms:
    """A sum, once its minus signs have become weights."""

    exprs: Sequence[Expr]
    weights: Sequence[float]


class Grouping:
    """The `nodes` of some `outputs`, each after its arguments, sorted by depth and operation."""

    def __init__(self, outputs: Sequence[Expr], nodes: Sequence[Expr]) -> None:
        self.outputs, self.leaves = outputs, [expr for expr in nodes if not expr.args]
        self.sums: dict[Expr, _Terms] = {}
        self._uses = Counter(chain(outputs, *(expr.args for expr in nodes)))
        self._depths = depths = dict.fromkeys(self.leaves, 0)
        depth_of = depths.__getitem__
        for expr in nodes:
            if expr.op == "add":
                self._add_sum(expr)
            elif expr.args:
                depths[expr] = 1 + max(map(depth_of, expr.args))
                if expr.weights:
                    self.sums[expr] = _Terms(expr.args, expr.weights)
        groups: dict[tuple[int, str], list[Expr]] = defaultdict(list)
        for expr in nodes:
            if expr.args and self._uses[expr]:
                groups[depths[expr], _WEIGHTED if expr.weights else expr.op].append(expr)
        self.groups = [(op, groups[depth, op]) for depth, op in sorted(groups)]

    def _add_sum(self, expr: Expr) -> None:
        """(a + b) - c becomes one sum. a + (b - c) does not, since it would round differently."""
        uses, depths, args = self._uses, self._depths, expr.args
        terms: list[Expr] = []
        weights: list[float] = []
        depth = 0
        if args[0].op == "add" and uses[args[0]] == 1:
            inner, uses[args[0]] = self.sums.pop(args[0]), 0
            assert isinstance(inner.exprs, list) and isinstance(inner.weights, list)
            terms, weights, depth, args = inner.exprs, inner.weights, depths[args[0]] - 1, args[1:]
        for term in args:
            weights.append(-1.0 if term.op == "neg" else 1.0)
            if term.op == "neg":
                uses[term] -= 1
                uses[term := term.args[0]] += 1
            terms.append(term)
            if depths[term] > depth:
                depth = depths[term]
        self.sums[expr], depths[expr] = _Terms(terms, weights), depth + 1


class Layers:
    """Evaluates the outputs of a `Grouping`.

    Attributes:
        symbols: The names for which the first rows of the table stand.
        used: The position of each of those among the `inputs`, in rising order.
        size: The number of rows in the table.
        outputs: The row of each output.
    """

    def __init__(self, grouping: Grouping, inputs: Sequence[str]) -> None:
        position = dict(zip(inputs, range(len(inputs)), strict=True))
        symbols = [expr for expr in grouping.leaves if expr.op == "symbol"]
        symbols.sort(key=lambda expr: position[expr.name])
        self.used: Rows = np.array([position[expr.name] for expr in symbols], dtype=np.intp)
        numbers = [expr for expr in grouping.leaves if expr.op == "number"]
        order = [*symbols, *numbers, *chain.from_iterable(own for _, own in grouping.groups)]
        row_of = dict(zip(order, range(len(order)), strict=True)).__getitem__
        self.symbols, self.size = [expr.name for expr in symbols], len(order)
        self.outputs: Rows = np.fromiter(map(row_of, grouping.outputs), np.intp)
        self._numbers = np.array([expr.value for expr in numbers], dtype=float)
        self.layers: list[Layer] = []
        self._first = stop = len(symbols) + len(numbers)
        for op, own in grouping.groups:
            rows = slice(stop, stop := stop + len(own))
            if op in ("add", _WEIGHTED):
                matrix = _matrix([grouping.sums[expr] for expr in own], row_of, rows.start)
                self.layers.append(Sums(rows, matrix, in_any_order=op == _WEIGHTED))
            else:
                by_position = zip(*(expr.args for expr in own), strict=True)
                arguments = [np.fromiter(map(row_of, args), np.intp) for args in by_position]
                self.layers.append(Operation(op, rows, arguments))

    def table(self, values: Array) -> Array:
        """The value of every node. `values` is by symbol, and in a batch by symbol and sample."""
        table, count = np.empty((self.size, *values.shape[1:])), len(self.symbols)
        table[:count] = values
        table[count : self._first] = self._numbers if values.ndim == 1 else self._numbers[:, None]
        with np.errstate(all="ignore"):
            for layer in self.layers:
                layer.apply(table)
        return table

    def __call__(self, values: Array) -> Array:
        return self.table(values).take(self.outputs, 0)

    @np.errstate(all="ignore")
    def magnitudes(self, values: Array) -> Array:
        """What `graph.magnitudes` of the outputs would give, without building that graph."""
        table = self.table(values)
        sizes = np.abs(table)
        for layer in self.layers:
            sizes[layer.rows] = layer.magnitudes(table, sizes)
        return sizes.take(self.outputs, 0)


def _matrix(sums: Sequence[_Terms], row_of: Callable[[Expr], int], width: int) -> Any:
    from scipy.sparse import csr_array  # It is slow to import, and small models do without it.

    columns = np.fromiter(map(row_of, chain.from_iterable(own.exprs for own in sums)), np.int32)
    weights = array("d")
    for own in sums:
        weights.extend(own.weights)
    starts = np.cumsum([0, *(len(own.exprs) for own in sums)], dtype=np.int32)
    return csr_array((np.array(weights), columns, starts), shape=(len(sums), width))


def _dense_blocks(matrix: Any) -> list[tuple[Rows | slice, Array, Rows]]:
    """For each set of sums that share terms: their positions, weights and terms.

    There are none unless the dense products are the quicker for all.
    """
    group_of_term, groups = np.full(matrix.shape[1], -1), list[list[int]]()
    for i, (first, stop) in enumerate(pairwise(matrix.indptr.tolist())):
        terms = matrix.indices[first:stop]
        if (group := int(group_of_term[terms].max())) < 0:
            group, groups = len(groups), [*groups, []]
        if len(groups) * _FEWEST_DENSE > matrix.nnz:
            return []
        group_of_term[terms] = group
        groups[group].append(i)
    blocks: list[tuple[Rows | slice, Array, Rows]] = []
    for own in groups:
        part = matrix[own]
        terms = np.flatnonzero(np.bincount(part.indices))
        if part.nnz < _DENSE_SHARE * len(own) * len(terms):
            return []
        weights = part[:, terms].toarray()
        # One table often serves several sums, and one copy of it stays in the processor's cache.
        weights = next((x for _, x, _ in blocks if np.array_equal(x, weights)), weights)
        blocks.append((as_slice(np.array(own)), weights, terms))
    return blocks


def as_slice(rows: Rows) -> Rows | slice:
    """Evenly spaced rows as a slice, which copies nothing. One row alone is broadcast."""
    if not len(rows):
        return rows
    first, step = int(rows[0]), int(rows[1] - rows[0]) if len(rows) > 1 else 0
    if step < 0 or (np.diff(rows) != step).any():
        return rows
    return slice(first, int(rows[-1]) + 1, step or 1)
