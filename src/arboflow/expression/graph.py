"""Expressions as a graph in which equal subexpressions are one object.

Inlining a definition therefore copies nothing, and every pass costs one visit per node. Passes
are loops, not recursion, because a long product is a deep graph.

A sum over a row of a large table is one node, a `weighted_sum`, so that a table adds as many nodes
as it has rows. Code that must know every operation by name calls `with_plain_sums` first.
"""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import compress

from arboflow.expression.operations import SCALAR, WeightedSum

TIME = "t"


class Expr:
    """One node of the graph. Make it with `number`, `symbol`, `node` or `build`.

    Equal expressions are the same object (hash consing), so compare them with `is`.

    Attributes:
        op: "number", "symbol", or an operation such as "add" or "exp". See `operations.SCALAR`.
        args: The operation's arguments. A number or a symbol has none.
        value: A number's value.
        name: A symbol's name.
        weights: A weighted sum's weights, one for each argument. Other nodes have none.
    """

    __slots__ = ("__weakref__", "args", "name", "op", "value", "weights")

    def __init__(self, op: str, args: tuple[Expr, ...] = (), value: float = 0, name: str = ""):
        self.op, self.args, self.value, self.name = op, args, value, name
        self.weights: Sequence[float] = op.weights if type(op) is WeightedSum else ()

    def __add__(self, other: Expr) -> Expr:
        return build("add", self, other)

    def __sub__(self, other: Expr) -> Expr:
        return build("add", self, -other)

    def __mul__(self, other: Expr) -> Expr:
        return build("mul", self, other)

    def __truediv__(self, other: Expr) -> Expr:
        return build("div", self, other)

    def __neg__(self) -> Expr:
        return build("neg", self)

    def __reduce__(self) -> tuple[Callable[[list[_Record]], Expr], tuple[list[_Record]]]:
        """Pickle as a flat list, so that depth is no limit and the copy is the shared node."""
        nodes = walk([self])
        position = {expr: i for i, expr in enumerate(nodes)}
        records = [(e.op, [position[arg] for arg in e.args], e.value, e.name) for e in nodes]
        return _unpickled, (records,)


# A pickled node: its operation, the positions of its arguments, its value and its name.
_Record = tuple[str, list[int], float, str]


class _Reference(weakref.ref[Expr]):
    __slots__ = ("key",)
    key: Hashable


# Every node that is in use. A WeakValueDictionary would take twice as long to build a large model.
_NODES: dict[Hashable, _Reference] = {}
# The rows of a full matrix all have the same terms. They share one tuple, which a pass visits once.
_LONG_NODES: weakref.WeakValueDictionary[Hashable, Expr] = weakref.WeakValueDictionary()
_FEWEST_SHARED = 32


def _forget(reference: _Reference, nodes: dict[Hashable, _Reference] = _NODES) -> None:
    if nodes.get(reference.key) is reference:
        del nodes[reference.key]


def _remembered(key: Hashable, expr: Expr) -> Expr:
    reference = _NODES[key] = _Reference(expr, _forget)
    reference.key = key
    return expr


def number(value: float) -> Expr:
    value = float(value) + 0.0  # -0.0 and 0.0 are one node
    key = value if value == value else ("nan",)
    known = _NODES.get(key)
    return (known and known()) or _remembered(key, Expr("number", value=value))


def symbol(name: str) -> Expr:
    known = _NODES.get(name)
    return (known and known()) or _remembered(name, Expr("symbol", name=name))


def node(op: str, *args: Expr) -> Expr:
    """`op` applied to `args`, exactly as written."""
    known = _NODES.get(key := (op, args))
    if known and (found := known()):
        return found
    if len(args) < _FEWEST_SHARED:
        return _remembered(key, Expr(op, args))
    ends = id(args[0]), id(args[-1]), len(args)
    if (alike := _LONG_NODES.get(ends)) and alike.args == args:
        args = alike.args
    _LONG_NODES[ends] = found = _remembered((op, args), Expr(op, args))
    return found


def _unpickled(records: list[_Record]) -> Expr:
    nodes: list[Expr] = []
    for op, positions, value, name in records:
        if op == "number":
            nodes.append(number(value))
        elif op == "symbol":
            nodes.append(symbol(name))
        else:
            nodes.append(node(op, *(nodes[i] for i in positions)))
    return nodes[-1]


ZERO, ONE = number(0), number(1)


def build(op: str, *args: Expr) -> Expr:
    """`op` applied to `args`, with constants folded and zeros and ones dropped."""
    for arg in args:
        if arg.op != "number":
            break
    else:
        return number(SCALAR[op](*[arg.value for arg in args]))
    first, last = args[0], args[-1]
    if op == "add":
        if ZERO in args:
            args = tuple(arg for arg in args if arg is not ZERO)
        if len(args) == 1:
            return args[0]
    elif type(op) is WeightedSum and (ZERO in args or len(args) == 1):
        return weighted_sum(op.weights, args)
    elif op == "mul" and (ZERO in args or ONE in args):
        return ZERO if ZERO in args else last if first is ONE else first
    elif op == "neg" and first.op == "neg":
        return first.args[0]
    elif op in ("div", "pow") and last is ONE:
        return first
    elif op == "div" and first is ZERO:
        return ZERO
    elif op == "pow" and last is ZERO:
        return ONE
    elif op == "select" and args[1] is last:
        return last
    elif op == "select" and first.op == "number" and not math.isnan(first.value):
        return args[1] if first.value > 0 else last
    return node(op, *args)


def weighted_sum(weights: Sequence[float], terms: Sequence[Expr]) -> Expr:
    """weights[0]*terms[0] + weights[1]*terms[1] + ..., as one node. A term may be repeated."""
    if len(weights) != len(terms):
        raise ValueError(f"{len(weights)} weights for {len(terms)} terms")
    if 0 in weights or ZERO in terms:
        kept = [w != 0 and term is not ZERO for w, term in zip(weights, terms, strict=True)]
        weights, terms = list(compress(weights, kept)), list(compress(terms, kept))
    if len(terms) < 2:
        return number(weights[0]) * terms[0] if terms else ZERO
    return build(WeightedSum(weights), *terms)


def is_sum(expr: Expr) -> bool:
    """Whether this node is a sum, plain or weighted."""
    return expr.op == "add" or bool(expr.weights)


def with_plain_sums(roots: Sequence[Expr]) -> list[Expr]:
    """`roots` with each weighted sum written as a sum of products. Nothing else changes."""
    nodes = walk(roots)
    if not any(expr.weights for expr in nodes):
        return list(roots)
    new: dict[Expr, Expr] = {}
    for expr in nodes:
        args = [new[arg] for arg in expr.args]
        if expr.weights:
            products = (number(w) * arg for w, arg in zip(expr.weights, args, strict=True))
            new[expr] = build("add", *products)
        else:
            new[expr] = node(expr.op, *args) if args else expr
    return [new[root] for root in roots]


def walk(roots: Iterable[Expr], leaf: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every node under `roots` once, each after its arguments.

    A node for which `leaf` is true is listed, but its arguments are not visited through it.
    """
    order: list[Expr] = []
    seen: set[Expr] = set()
    entered: list[Expr] = []
    shared: set[int] = set()
    waiting = [iter(roots)]  # the roots, then the arguments of each node that has been entered
    while waiting:
        for expr in waiting[-1]:
            if expr not in seen:
                seen.add(expr)
                if expr.args and not (leaf and leaf(expr)):
                    if expr.weights:
                        if id(expr.args) in shared:
                            order.append(expr)
                            continue
                        shared.add(id(expr.args))
                    entered.append(expr)
                    waiting.append(iter(expr.args))
                    break
                order.append(expr)
        else:
            waiting.pop()
            if entered:
                order.append(entered.pop())
    return order


def names(roots: Iterable[Expr]) -> list[str]:
    """The symbols under `roots`, in order of first use."""
    return [expr.name for expr in walk(roots) if expr.op == "symbol"]


def dependents(roots: Iterable[Expr], symbols: Iterable[str]) -> set[Expr]:
    """The nodes under `roots` that use one of `symbols`."""
    found = {symbol(name) for name in symbols}
    for expr in walk(roots):
        if not found.isdisjoint(expr.args):
            found.add(expr)
    return found


def replace(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """`roots` with nodes swapped for others, and simplified as by `build`."""
    return _rebuilt(roots, walk(roots, replacements.__contains__), replacements)


def substitute(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    """`roots` with symbols swapped for expressions."""
    nodes = walk(roots)
    swaps = {x: values[x.name] for x in nodes if x.op == "symbol" and x.name in values}
    return _rebuilt(roots, nodes, swaps)


def _rebuilt(roots: Sequence[Expr], nodes: list[Expr], swaps: Mapping[Expr, Expr]) -> list[Expr]:
    new: dict[Expr, Expr] = {}
    shared: dict[int, tuple[Expr, ...]] = {}
    renewed = new.__getitem__
    for expr in nodes:
        if expr in swaps:
            new[expr] = swaps[expr]
        elif expr.weights:
            if id(expr.args) not in shared:
                shared[id(expr.args)] = tuple(map(renewed, expr.args))
            new[expr] = build(expr.op, *shared[id(expr.args)])
        else:
            new[expr] = build(expr.op, *map(renewed, expr.args)) if expr.args else expr
    return [new[root] for root in roots]


def evaluate(roots: Sequence[Expr], values: Mapping[str, float]) -> list[float]:
    """The value of each root. What is undefined is NaN or infinite, never an exception."""
    known: dict[Expr, float] = {}
    for expr in walk(roots):
        if expr.args:
            known[expr] = SCALAR[expr.op](*map(known.__getitem__, expr.args))
        else:
            known[expr] = float(values[expr.name]) if expr.op == "symbol" else expr.value
    return [known[root] for root in roots]


def substitute_named(named: Mapping[str, Expr], values: Mapping[str, Expr]) -> dict[str, Expr]:
    """`substitute`, for expressions by name, such as each state's rate."""
    return dict(zip(named, substitute(list(named.values()), values), strict=True))


def evaluate_named(named: Mapping[str, Expr], values: Mapping[str, float]) -> dict[str, float]:
    """`evaluate`, for expressions by name."""
    return dict(zip(named, evaluate(list(named.values()), values), strict=True))


def magnitudes(roots: Sequence[Expr], in_powers: bool = False) -> list[Expr]:
    """Each root's size if no terms cancelled. Its rounding error is about 1e-16 of that.

    With `in_powers`, terms that cancel in a power's base count too, as in (x - target)^2.
    """
    size: dict[Expr, Expr] = {}
    entered = ("add", "mul", "div", "neg", "abs", "sqrt", "select")
    for expr in walk(roots, lambda expr: expr.op not in entered and not expr.weights):
        if expr.weights:
            sizes = [size[arg] for arg in expr.args]
            size[expr] = weighted_sum(list(map(abs, expr.weights)), sizes)
        elif in_powers and expr.op == "pow" and is_sum(expr.args[0]) and expr.args[1].value >= 1:
            base, power = expr.args
            size[expr] = build("pow", build("abs", base), power - ONE) * magnitudes([base])[0]
        elif expr.op not in entered:
            size[expr] = ONE if expr.op in ("sin", "cos") else build("abs", expr)
        elif expr.op in ("neg", "abs"):
            size[expr] = size[expr.args[0]]
        elif expr.op == "div":
            size[expr] = size[expr.args[0]] / build("abs", expr.args[1])
        elif expr.op == "select":
            size[expr] = build("select", expr.args[0], size[expr.args[1]], size[expr.args[2]])
        else:
            size[expr] = build(expr.op, *(size[arg] for arg in expr.args))
    return [size[root] for root in roots]


def are_zero(exprs: Sequence[Expr], values: Mapping[str, float], tolerance: float) -> list[bool]:
    """For each expression: whether its terms cancel, to within this share of their size."""
    pairs = zip(evaluate(exprs, values), evaluate(magnitudes(exprs), values), strict=True)
    return [abs(value) <= tolerance * size for value, size in pairs]
