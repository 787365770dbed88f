"""SymPy under a size budget.

The budget counts terms, not seconds, so the same input always gives the same answer.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import flint
import sympy
from sympy.printing.str import StrPrinter

from arboflow.expression.graph import Expr, evaluate, walk, with_plain_sums
from arboflow.expression.precise import exact

Symbolic = Any  # SymPy has no type annotations

_MOST_NODES = 1_500
_MOST_TERMS = 1_500
_MOST_DEGREE = 40
_MOST_SYMBOLS = 24

_OPERATIONS = {
    "add": sympy.Add,
    "mul": sympy.Mul,
    "div": lambda a, b: a / b,
    "neg": lambda a: -a,
    "pow": sympy.Pow,
    "abs": sympy.Abs,
    "xlogy": lambda x, y: x * sympy.log(y) if x != 0 else x,
    "floor": lambda a: -sympy.ceiling(-a) if a.could_extract_minus_sign() else sympy.floor(a),
    "min": lambda a, b: sympy.Min(a, b, evaluate=False),
    "max": lambda a, b: sympy.Max(a, b, evaluate=False),
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
}


class NoClosedForm(Exception):
    """There is no small formula. The message says why, as a clause."""


_WORK_LEFT: ContextVar[list[int] | None] = ContextVar("work left", default=None)


@contextmanager
def budget(work: int) -> Iterator[None]:
    """Bound all the algebra inside, in operations handled and terms multiplied out."""
    token = _WORK_LEFT.set([work])
    try:
        yield
    finally:
        _WORK_LEFT.reset(token)


def spend(work: int) -> None:
    """Charge `work` to the present `budget`, and give up if that is used up."""
    if left := _WORK_LEFT.get():
        left[0] -= work
        if left[0] < 0:
            raise NoClosedForm("it would be too large to read")


class Algebra:
    """Turns expressions into SymPy's, near one point.

    Args:
        values: A number for each symbol. It decides which branch a where() takes, and whether
            SymPy may take the symbol as positive.
    """

    def __init__(self, values: Mapping[str, float]) -> None:
        self._values = values

    def symbol(self, name: str) -> Symbolic:
        positive = self._values[name] >= 0
        return sympy.Symbol(name, **({"positive": True} if positive else {"real": True}))

    def convert(self, roots: Sequence[Expr]) -> list[Symbolic]:
        """`roots` as SymPy expressions, with each number as the fraction that it stands for."""
        done: dict[Expr, Symbolic] = {}
        size: dict[Expr, int] = {}
        roots = with_plain_sums(roots)
        for expr in walk(roots):
            size[expr] = 1 + sum(size[arg] for arg in expr.args)
            if size[expr] > _MOST_NODES:
                raise NoClosedForm("it would be too large to read")
            args = [done[arg] for arg in expr.args]
            if expr.op == "number":
                done[expr] = rational(expr.value)
            elif expr.op == "symbol":
                done[expr] = self.symbol(expr.name)
            elif expr.op == "select":
                (test,) = evaluate(expr.args[:1], self._values)
                if math.isnan(test):
                    raise NoClosedForm("it depends on which side of a kink the values lie")
                done[expr] = args[1] if test > 0 else args[2]
            elif expr.op == "pow" and args[1].is_Number and max(abs(args[1].p), args[1].q) > 12:
                done[expr] = args[0] ** sympy.Float(args[1])  # an exact one could be vast
            elif expr.op in _OPERATIONS:
                done[expr] = _OPERATIONS[expr.op](*args)
            else:
                raise NoClosedForm("a function in it cannot be written as a formula")
            if done[expr].has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
                raise NoClosedForm("a term is undefined")
        return [done[root] for root in roots]

    def value(self, expr: Symbolic, values: Mapping[str, float] | None = None) -> float:
        """NaN where `expr` is undefined or complex."""
        values = self._values if values is None else values
        numbers = {s: sympy.Float(values[s.name], 30) for s in expr.free_symbols}
        try:
            return float(expr.xreplace(numbers))
        except (TypeError, ValueError):
            return math.nan


def rational(value: float) -> Symbolic:
    if not math.isfinite(value):
        raise NoClosedForm("a term is undefined")
    return sympy.Rational(exact(value))


_MOST_REMEMBERED = 4096
_tidied: dict[Symbolic, tuple[Symbolic, int]] = {}  # each result, and the work that it took


def tidy(expr: Symbolic) -> Symbolic:
    """`expr` as a product over a common denominator, if that is affordable.

    An elimination meets the same parts many times, so results are remembered. They are charged
    to the budget each time, so that no answer depends on what was asked before.
    """
    if known := _tidied.get(expr):
        spend(known[1])
        return known[0]
    if not (left := _WORK_LEFT.get()):
        with budget(sys.maxsize):
            return tidy(expr)
    before, result = left[0], _tidy(expr)
    if len(_tidied) >= _MOST_REMEMBERED:
        _tidied.clear()
    _tidied[expr] = result, before - left[0]
    return result


def _tidy(expr: Symbolic) -> Symbolic:
    spend(size := sympy.count_ops(expr))
    if size > _MOST_NODES:
        raise NoClosedForm("it would be too large to read")
    if expr.is_Mul:
        return _product(map(tidy, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return tidy(expr.base) ** expr.exp
    if not expr.is_Add or not affordable(expr):
        return expr
    # Roots and functions are stood in for, so that the rest is a rational function.
    inner = sorted(_opaque(expr), key=sympy.default_sort_key)
    stand_ins = {part: sympy.Symbol(f"part {i}", positive=True) for i, part in enumerate(inner)}
    joined = sympy.together(expr.xreplace(stand_ins))
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(joined))
    result = _product(_factored(base) ** power for base, power in factors)
    return result.xreplace({symbol: part for part, symbol in stand_ins.items()})


def _product(factors: Iterable[Symbolic]) -> Symbolic:
    """With each sum turned one way, so that equal ones cancel: 1 - a, and never -a - b."""
    sign, turned = 1, []
    for factor in (part for product in factors for part in sympy.Mul.make_args(product)):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            constant = base.as_coeff_Add()[0]
            if constant < 0 if constant else base.could_extract_minus_sign():
                sign, factor = sign * (-1) ** int(power % 2), (-base) ** power
        turned.append(factor)
    return sympy.Mul(sign, *turned)


def _factored(total: Symbolic) -> Symbolic:
    """A polynomial's factors, by FLINT. `sympy.factor` can take minutes over fifteen terms."""
    if not total.is_Add or not total.free_symbols or not total.is_polynomial():
        return total
    ring, *_ = sympy.ring(sorted(total.free_symbols, key=str), sympy.QQ)
    if any(not atom.is_Rational for atom in total.atoms(sympy.Number, sympy.NumberSymbol)):
        return total
    terms = {k: flint.fmpq(int(c.numerator), int(c.denominator)) for k, c in ring(total).items()}
    spend(len(terms) * ring.ngens)
    constant, factors = flint.fmpq_mpoly_ctx.get(("x", ring.ngens), "lex").from_dict(terms).factor()
    parts = [
        _gathered(ring({tuple(map(int, k)): int(c.p) for k, c in factor.terms()}).as_expr())
        ** int(power)
        for factor, power in factors
    ]
    if len(parts) == 1 and parts[0].is_Add and sympy.count_ops(parts[0]) > sympy.count_ops(total):
        return total
    return sympy.Mul(sympy.Rational(int(constant.p), int(constant.q)), *parts)


def _gathered(total: Symbolic) -> Symbolic:
    """A long sum as gains less losses, each factored: the way a threshold is written."""
    losses = [term for term in sympy.Add.make_args(total) if term.could_extract_minus_sign()]
    if not total.is_Add or len(total.args) < 4 or len(losses) in (0, len(total.args)):
        return total
    lost = -sympy.Add(*losses)
    gains, loss = _factored(total + lost), _factored(lost)
    shorter = sympy.count_ops(gains) + sympy.count_ops(loss) + 1 < sympy.count_ops(total)
    return gains - loss if shorter and (gains.is_Mul or gains.is_Add) and not loss.is_Add else total


def affordable(expr: Symbolic) -> bool:
    """Whether multiplying `expr` out over a common denominator stays small."""
    above, below, degree = _expanded_size(expr)
    few_symbols = len(expr.free_symbols) <= _MOST_SYMBOLS
    return few_symbols and max(above, below) <= _MOST_TERMS and degree <= _MOST_DEGREE


def _is_polynomial_step(expr: Symbolic) -> bool:
    return bool(expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer))


def _opaque(expr: Symbolic) -> set[Symbolic]:
    """The roots and functions in `expr`, which keep it from being a ratio of polynomials."""
    if _is_polynomial_step(expr):
        return set().union(*map(_opaque, expr.args))
    return set() if expr.is_Atom else {expr}


@lru_cache(maxsize=4096)
def _expanded_size(expr: Symbolic) -> tuple[int, int, int]:
    """Bounds on the terms above and below the line, and on their degree."""
    if not _is_polynomial_step(expr):
        return 1, 1, int(not expr.is_Number)
    if expr.is_Pow:
        above, below, degree = _expanded_size(expr.base)
        power = min(abs(int(expr.exp)), _MOST_DEGREE + 1)
        above, below = (math.comb(min(n, 10**6) + power - 1, power) for n in (above, below))
        return (above, below, degree * power) if expr.exp > 0 else (below, above, degree * power)
    sizes = [_expanded_size(arg) for arg in expr.args]
    if expr.is_Mul:
        aboves, belows, degrees = zip(*sizes, strict=True)
        return math.prod(aboves), math.prod(belows), sum(degrees)
    divisors = _divisors(expr)
    sums = {base: max(power for b, power in divisors if b == base) for base, _ in divisors}
    below, _, degree = _expanded_size(sympy.Mul(*(b**power for b, power in sums.items())))
    below = max(below, *(size[1] for size in sizes))
    above = sum(size[0] * max(1, below // size[1]) for size in sizes)
    return above, below, max(size[2] for size in sizes) + degree // 2


def _divisors(total: Symbolic) -> list[tuple[Symbolic, int]]:
    """What the terms of a sum are divided by, with the powers."""
    factors = [factor for term in total.args for factor in sympy.Mul.make_args(term)]
    return [(f.base, -int(f.exp)) for f in factors if f.is_Pow and f.exp.is_Integer and f.exp < 0]


class _Printer(StrPrinter):  # type: ignore[misc]
    """SymPy's notation, turned into that of config files."""

    def _renamed_call(self, expr: Symbolic) -> str:
        name = "ceil" if expr.func is sympy.ceiling else expr.func.__name__.lower()
        return f"{name}({', '.join(map(self._print, expr.args))})"

    _print_Max = _print_Min = _print_Abs = _print_ceiling = _renamed_call

    def _print_Exp1(self, _: Symbolic) -> str:
        return "exp(1)"

    def _print_Float(self, expr: Symbolic) -> str:
        return repr(float(expr))

    def _print_Mul(self, expr: Symbolic) -> str:
        # A minus sign goes into a difference, if there is one: k*(b - a), not -k*(a - b).
        factors = list(expr.args)
        negative = factors[0].is_Number and factors[0] < 0
        candidates = range(len(factors) if negative else 0)
        for i in sorted(candidates, key=lambda i: bool(factors[i].as_coeff_Add()[0])):
            base, power = factors[i].as_base_exp()
            is_difference = base.is_Add and any(t.could_extract_minus_sign() for t in base.args)
            if is_difference and abs(power) == 1:
                factors[0], factors[i] = -factors[0], (-base) ** power
                return str(super()._print_Mul(sympy.Mul(*factors)))
        return str(super()._print_Mul(expr))

    def _print_Add(self, expr: Symbolic, order: None = None) -> str:
        # Gains before losses, as people write a difference.
        terms = sorted(expr.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())
        return str(super()._print_Add(sympy.Add(*terms, evaluate=False), order="none"))


def as_text(expr: Symbolic) -> str:
    """`expr` as it would be written in a model's file."""
    return str(_Printer().doprint(expr)).replace("**", "^")
