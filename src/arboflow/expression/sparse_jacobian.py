"""The Jacobian of a large graph as numbers, without an expression for each entry.

Let L be the sparse matrix that holds the derivative of each node by its own arguments. By the chain
rule, the derivative of an output by a variable is the sum, over all paths between the two, of the
product of the entries of L along the path (Griewank and Walther 2008). The paths of length k are
the entries of L^k, so the Jacobian comes from as many sparse products as the graph is deep.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from arboflow.expression.calculus import jacobian
from arboflow.expression.cancellation import without_cancellation
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ONE, ZERO, Expr, build, node, symbol, walk
from arboflow.expression.layers import Grouping, Layers, Operation, Rows

# Where one of these has the derivative 0 by an argument, that argument plays no part at all.
_PIECEWISE = ("select", "min", "max", "floor", "rising", "falling", "trapezoid")


class SparseJacobian:
    """The derivatives of some expressions at any point, as `calculus.jacobian` would give them.

        matrix = SparseJacobian([beta * S * I], ["S", "I"], ["beta", "S", "I"])([0.5, 990.0, 10.0])

    What is undefined is NaN or infinite. At a kink, the branch that is evaluated counts.

    Args:
        outputs: The expressions, one for each row.
        variables: The names to differentiate by, one for each column.
        inputs: Every symbol that the expressions use, in the order in which values will be given.
        most_terms: If given, a sum with more varying terms than this counts as a constant. That
            keeps the matrix sparse, for methods to which a rough one is enough.
    """

    def __init__(
        self,
        outputs: Sequence[Expr],
        variables: Sequence[str],
        inputs: Sequence[str],
        most_terms: int | None = None,
    ) -> None:
        stable = without_cancellation(outputs)
        self._layers = layers = Layers(Grouping(stable, walk(stable)), inputs)
        self.shape = len(outputs), len(variables)
        row_of = {name: i for i, name in enumerate(layers.symbols)}
        columns = [j for j, name in enumerate(variables) if name in row_of]
        rows = [row_of[variables[j]] for j in columns]
        self._variables = _ones(rows, columns, (layers.size, len(variables)))
        self._outputs = _ones(range(len(outputs)), layers.outputs, (len(outputs), layers.size))
        self._varies = varies = np.zeros(layers.size, dtype=bool)
        varies[rows] = True
        self._operations: list[Operation] = []
        self._sums: list[tuple[Rows, Rows, Array]] = []
        for layer in layers.layers:
            if isinstance(layer, Operation):
                varies[layer.rows] = np.any([varies[own] for own in layer.arguments], axis=0)
                self._operations += [layer] if varies[layer.rows].any() else []
                continue
            matrix = layer.matrix
            own = np.repeat(np.arange(layer.rows.start, layer.rows.stop), np.diff(matrix.indptr))
            kept = varies[matrix.indices]
            if most_terms is not None:
                kept &= np.bincount(own, kept)[own] <= most_terms
            varies[own[kept]] = True
            self._sums.append((own[kept], matrix.indices[kept], matrix.data[kept]))

    def __call__(self, values: ArrayLike) -> csr_array:
        """By output and variable. Entries that are 0 are not stored."""
        rows, columns, entries = self._links(values)
        matrix = self._along_paths(rows, columns, entries)
        if not np.isfinite(entries).all():
            # A sparse product drops a 0, and so would miss that 0 times infinity is undefined.
            reached = self._along_paths(rows, columns, np.where(np.isfinite(entries), 1, np.nan))
            reached.data = np.where(np.isnan(reached.data), 1.0, 0.0)
            noticed = matrix.copy()
            noticed.data = np.where(np.isfinite(noticed.data), 0.0, 1.0)
            missed = reached - noticed
            missed.data = np.where(missed.data > 0, np.nan, 0.0)
            matrix = matrix + missed
        return matrix

    def magnitudes(self, values: ArrayLike) -> csr_array:
        """Each entry's size if no paths cancelled. Its rounding error is about 1e-16 of that."""
        rows, columns, entries = self._links(values)
        return self._along_paths(rows, columns, np.abs(entries))

    def _links(self, values: ArrayLike) -> tuple[Rows, Rows, Array]:
        """The rows, the columns and the entries of L."""
        table = self._layers.table(np.asarray(values, dtype=float).take(self._layers.used))
        parts = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)), *self._sums]
        for layer in self._operations:
            parts += self._links_of(layer, table)
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        return rows, columns, entries

    def _links_of(self, layer: Operation, table: Array) -> Iterator[tuple[Rows, Rows, Array]]:
        own = np.arange(layer.rows.start, layer.rows.stop)
        values = [table[rows] for rows in layer.arguments]
        partials = _partials(layer.op, len(values)).over(values, own.shape)
        for rows, partial in zip(layer.arguments, partials, strict=True):
            kept: NDArray[np.bool_] = self._varies[rows]
            if layer.op in _PIECEWISE:
                kept &= partial != 0
            elif layer.op == "div":  # 1/(1 + exp(z)) is flat once exp(z) has overflowed.
                kept &= ~(np.isinf(values[1]) & (partial == 0))
            yield own[kept], rows[kept], partial[kept]

    def _along_paths(self, rows: Rows, columns: Rows, entries: Array) -> csr_array:
        links = csr_array((entries, (rows, columns)), shape=(self._layers.size,) * 2)
        paths, total = self._outputs, csr_array(self.shape)
        while paths.nnz:
            if (arrived := paths @ self._variables).nnz:
                total = total + arrived
            paths = paths @ links
        return total


def _ones(rows: ArrayLike, columns: ArrayLike, shape: tuple[int, int]) -> csr_array:
    cells = np.asarray(rows, dtype=np.intp), np.asarray(columns, dtype=np.intp)
    return csr_array((np.ones(len(cells[0])), cells), shape=shape)


@cache
def _partials(op: str, count: int) -> Compiled:
    """The derivative of one operation by each of its arguments."""
    inputs = [f"x{i}" for i in range(count)]
    args = [symbol(name) for name in inputs]
    if op == "expm1":
        return Compiled([build("exp", *args)], inputs)
    if op == "log1p":
        return Compiled([ONE / (ONE + args[0])], inputs)
    (row,) = jacobian([node(op, *args)], inputs)
    return Compiled([row.get(name, ZERO) for name in inputs], inputs)
