"""Expressions as fast functions, of floats or of arrays.

A small graph becomes Python source, with a line for each node. That source holds only generated
variable names and the graph's operations: no character of a user's text reaches it. A large graph
becomes a few operations on long arrays, as `layers` describes.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, lru_cache
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.cancellation import without_cancellation
from arboflow.expression.graph import Expr, magnitudes, names, walk
from arboflow.expression.layers import IN_MATH, ON_ARRAYS, Grouping, Layers, Rows, as_slice
from arboflow.expression.operations import SCALAR

Array = NDArray[np.float64]

_INFIX = {"add": " + ", "mul": " * ", "div": " / "}
_TERMS_PER_LINE = 40  # Python's compiler recurses along a sum
_FLOAT = {**SCALAR, **{op: getattr(math, op) for op in IN_MATH}}
# A call of the layers costs as much as this many nodes of source, and this many for each layer.
_FEWEST_NODES, _FEWEST_PER_LAYER = 400, 60
_MOST_UNPACKED = 200  # inputs; of more, the source reads only those that it uses
_TABLE_ENTRIES = 250_000  # A batch is taken in parts of this size, which fit the processor's cache.
_FEWEST_COLUMNS = 16


class Compiled:
    """Expressions as one Python function. What is undefined is NaN or infinite, never an error.

    Args:
        outputs: The expressions.
        inputs: Every symbol that they use, in the order in which values will be given. The default
            is their order of first use.
    """

    def __init__(self, outputs: Sequence[Expr], inputs: Sequence[str] | None = None) -> None:
        self.size, self.inputs = len(outputs), names(outputs) if inputs is None else inputs
        self._code = _code(tuple(outputs), tuple(self.inputs))
        self._floats = self._code.floats

    def __call__(self, values: Sequence[float]) -> list[float]:
        """Evaluate at one point, given as Python floats."""
        try:
            result: list[float] = self._floats(values)
        except (ArithmeticError, ValueError):
            result = self.over(values).tolist()
        return result

    def at(self, values: Array) -> Array:
        """Evaluate at one point, given as an array. For a large graph that is the quickest way."""
        if isinstance(self._code, _Source):
            return np.array(self(values.tolist()), dtype=float)
        return self._code.layers(values.take(self._code.used))

    def over(self, values: Sequence[Array | float], shape: tuple[int, ...] = ()) -> Array:
        """Evaluate on arrays of `shape`, or floats. The first axis of the result is the output."""
        return self._code.over(values, shape)

    def over_blocks(self, blocks: Sequence[Array], shape: tuple[int, ...]) -> Array:
        """As `over`, with the values in a few arrays, so that none needs to be handled alone.

        The first axis of each block runs over some consecutive inputs. A block with no further axis
        holds a float for each, as in `over_blocks([times[None], states, constants], times.shape)`.
        """
        return self._code.over_blocks(blocks, shape)

    def magnitudes(self, values: Sequence[float] | Array) -> Array:
        """At one point, each output's size if no terms cancelled. See `graph.magnitudes`."""
        if isinstance(self._code, _Source):
            return self._code.sizes.at(np.array(values))
        return self._code.layers.magnitudes(np.take(values, self._code.used))

    def by_name(self, known: Mapping[str, Any], shape: tuple[int, ...] = ()) -> Array:
        """As `over`, with the value of each input taken from `known`."""
        return self.over([known[name] for name in self.inputs], shape)


@lru_cache(maxsize=256)  # A loop over parameter values asks for the same ones again.
def _code(outputs: tuple[Expr, ...], inputs: tuple[str, ...]) -> _Source | _Layered:
    stable, nodes = list(outputs), walk(outputs)
    if any(expr.op in ("exp", "log", "pow") for expr in nodes):
        nodes = walk(stable := without_cancellation(outputs))
    has_weights = any(expr.weights for expr in nodes)
    if has_weights or len(nodes) >= _FEWEST_NODES:
        grouping = Grouping(stable, nodes)
        if has_weights or len(nodes) >= _FEWEST_NODES + _FEWEST_PER_LAYER * len(grouping.groups):
            return _Layered(Layers(grouping, inputs), inputs)
    return _Source(stable, nodes, inputs)


class _Layered:
    """A large graph, as `Layers`, which take the values of only those inputs that they use."""

    def __init__(self, layers: Layers, inputs: Sequence[str]) -> None:
        self.layers, self.used, self._count = layers, layers.used, len(inputs)
        self._places = cache(self._in_blocks)

    def floats(self, values: Sequence[float]) -> Any:
        self._require(len(values))
        return self.layers(np.fromiter(values, float, len(values)).take(self.used)).tolist()

    def over(self, values: Sequence[Array | float], shape: tuple[int, ...]) -> Array:
        self._require(len(values))
        own = np.empty((len(self.used), *shape))
        for row, position in enumerate(self.used.tolist()):
            own[row] = values[position]
        return self._in_parts(own)

    def over_blocks(self, blocks: Sequence[Array], shape: tuple[int, ...]) -> Array:
        own = np.empty((len(self.used), *shape))
        for block, (rows, sources) in zip(blocks, self._places(*map(len, blocks)), strict=True):
            values = block[sources]
            own[rows] = values.reshape(values.shape + (1,) * (own.ndim - values.ndim))
        return self._in_parts(own)

    def _in_blocks(self, *lengths: int) -> list[tuple[Rows | slice, Rows | slice]]:
        """For blocks of these `lengths`: which symbols each holds, and where."""
        self._require(sum(lengths))
        places = []
        for first, stop in pairwise(accumulate(lengths, initial=0)):
            rows = np.flatnonzero((self.used >= first) & (self.used < stop))
            places.append((as_slice(rows), as_slice(self.used[rows] - first)))
        return places

    def _require(self, count: int) -> None:
        if count != self._count:
            raise ValueError(f"{count} values were given for {self._count} inputs")

    def _in_parts(self, values: Array) -> Array:
        layers, shape, count = self.layers, values.shape[1:], math.prod(values.shape[1:])
        values = values.reshape(len(values), count)
        width = max(_TABLE_ENTRIES // max(layers.size, 1), _FEWEST_COLUMNS)
        if count <= width or layers.size <= 2 * len(layers.outputs):  # Parts would save little.
            return layers(values).reshape(len(layers.outputs), *shape)
        result = np.empty((len(layers.outputs), count))
        for first in range(0, count, width):
            result[:, first : first + width] = layers(values[:, first : first + width])
        return result.reshape(len(result), *shape)


class _Source:
    """A small graph, as one function of floats and one of arrays."""

    def __init__(self, outputs: list[Expr], nodes: list[Expr], inputs: Sequence[str]) -> None:
        source, constants = _source(outputs, nodes, inputs)
        code = compile(source, "<expressions>", "exec")
        floats: dict[str, Any] = {**_FLOAT, **constants}
        arrays: dict[str, Any] = {**ON_ARRAYS, **{k: np.float64(v) for k, v in constants.items()}}
        exec(code, floats)
        exec(code, arrays)
        self.floats, self._arrays, self._size = floats["function"], arrays["function"], len(outputs)
        self._outputs, self._inputs = outputs, inputs

    @cached_property
    def sizes(self) -> Compiled:
        return Compiled(magnitudes(self._outputs), self._inputs)

    def over(self, values: Sequence[Array | float], shape: tuple[int, ...]) -> Array:
        return self._over([np.float64(v) if isinstance(v, float) else v for v in values], shape)

    def over_blocks(self, blocks: Sequence[Array], shape: tuple[int, ...]) -> Array:
        return self._over(list(chain.from_iterable(blocks)), shape)

    def _over(self, values: Sequence[Any], shape: tuple[int, ...]) -> Array:
        with np.errstate(all="ignore"):
            columns = self._arrays(values)
        result = np.empty((self._size, *shape))
        for i, column in enumerate(columns):
            result[i] = column
        return result


def _source(
    outputs: Sequence[Expr], nodes: Sequence[Expr], inputs: Sequence[str]
) -> tuple[str, dict[str, float]]:
    """The function's source, with a line for each node, and the numbers that it names."""
    position = dict(zip(inputs, range(len(inputs)), strict=True))
    if len(inputs) <= _MOST_UNPACKED:
        lines = [f"[{', '.join(f'x{i}' for i in range(len(inputs)))}] = values"]
    else:
        used = [position[expr.name] for expr in nodes if expr.op == "symbol"]
        lines = [f"x{i} = values[{i}]" for i in used]
    constants: dict[str, float] = {}
    local: dict[Expr, str] = {}
    for i, expr in enumerate(nodes):
        name = local[expr] = f"x{position[expr.name]}" if expr.op == "symbol" else f"v{i}"
        args = [local[arg] for arg in expr.args]
        if expr.op == "number":
            constants[name] = expr.value
        elif expr.op in _INFIX:
            while args:
                lines.append(f"{name} = {_INFIX[expr.op].join(args[:_TERMS_PER_LINE])}")
                args = [name, *args[_TERMS_PER_LINE:]] if len(args) > _TERMS_PER_LINE else []
        elif args:
            lines.append(f"{name} = {'-' if expr.op == 'neg' else expr.op}({', '.join(args)})")
    lines.append(f"return [{', '.join(local[expr] for expr in outputs)}]")
    return "def function(values):\n    " + "\n    ".join(lines), constants
