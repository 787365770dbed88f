"""What each operation does to plain floats. Undefined results are NaN or infinite."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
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


_log = _quiet(math.log)

SCALAR: dict[str, Callable[..., float]] = {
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
