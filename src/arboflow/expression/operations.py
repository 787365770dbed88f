"""What each operation does to plain floats. Undefined results are NaN or infinite."""

from __future__ import annotations

import hashlib
import math
import operator
from array import array
from collections.abc import Callable, Iterable
from functools import reduce

from arboflow.numerics.fuzzy import shapes


def _quiet(function: Callable[[float], float]) -> Callable[[float], float]:
    """`function`, giving NaN or an infinity where `math` would raise."""

    def call(x: float) -> float:
        try:
            return function(x)
        except OverflowError:
            return math.inf
        except ValueError:
            return -math.inf if x == 0 else math.nan

    return call


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.inf


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return -math.inf if base < 0 and exponent % 2 == 1 else math.inf
    except ValueError:
        return math.inf if base == 0 else math.nan


def _floor(x: float) -> float:
    return float(math.floor(x)) if math.isfinite(x) else x


class WeightedSum(str):
    """The operation w1*x1 + w2*x2 + ..., for one array of weights, such as a row of a matrix.

    It is a name, like "add", that carries its weights and differs whenever they do. So a pass that
    rebuilds a node from its `op` and new arguments needs to know nothing about it.
    """

    weights: array[float]

    def __new__(cls, weights: Iterable[float]) -> WeightedSum:
        own = array("d", weights)
        op = super().__new__(cls, f"weighted_{hashlib.blake2b(own, digest_size=16).hexdigest()}")
        op.weights = own
        return op

    def __reduce__(self) -> tuple[type[WeightedSum], tuple[array[float]]]:
        return WeightedSum, (self.weights,)

    def of(self, *terms: float) -> float:
        return float(sum(map(operator.mul, self.weights, terms)))


class _Operations(dict[str, Callable[..., float]]):
    def __missing__(self, op: str) -> Callable[..., float]:
        if isinstance(op, WeightedSum):
            return op.of
        raise KeyError(op)

    def __contains__(self, op: object) -> bool:
        return isinstance(op, WeightedSum) or super().__contains__(op)


_log = _quiet(math.log)

_NAMED: dict[str, Callable[..., float]] = {
    "add": lambda *terms: reduce(operator.add, terms or (0.0,)),
    "mul": operator.mul,
    "div": _divide,
    "neg": operator.neg,
    "pow": _power,
    "exp": _quiet(math.exp),
    "log": _log,
    "sqrt": _quiet(math.sqrt),
    "sin": _quiet(math.sin),
    "cos": _quiet(math.cos),
    "tanh": math.tanh,
    "abs": abs,
    "floor": _floor,
    "min": lambda a, b: a if a <= b else b if b < a else math.nan,
    "max": lambda a, b: a if a >= b else b if b > a else math.nan,
    "rising": shapes.rising,
    "falling": shapes.falling,
    "trapezoid": shapes.trapezoid,
    # Users cannot write these two. `select` comes from `where`, and both come from derivatives.
    "select": lambda test, above, other: above if test > 0 else other if test <= 0 else math.nan,
    "xlogy": lambda x, y: x * _log(y) if x else 0.0,
}
SCALAR = _Operations(_NAMED)
