"""Expressions evaluated to about 120 digits, in FLINT's ball arithmetic (Johansson 2017).

In floats, a death rate of 1e-6 is lost when it is added to a rate of 1e10. So whatever must not
depend on the sizes of the rates is decided here: which totals are conserved, whether a point is an
equilibrium, and whether it is stable. A ball is a number with a bound on its error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from typing import Any

import flint

from arboflow.expression.calculus import Entries
from arboflow.expression.graph import Expr, dependents, evaluate, walk, with_plain_sums
from arboflow.expression.operations import SCALAR

Real = Any  # flint.arb
Matrix = Any  # flint.arb_mat

ARITHMETIC = ("add", "neg", "mul", "div")
_BITS = 400
_GOLDEN = 0.6180339887498949  # The fractional parts of its multiples are all well apart.


def exact(value: float) -> Fraction:
    """The simple fraction or short decimal that a float stands for."""
    simple = Fraction(value).limit_denominator(1_000_000)
    return simple if abs(simple - value) <= 4e-16 * abs(value) else Fraction(f"{value:.15g}")


@contextmanager
def high_precision(bits: int = _BITS) -> Iterator[None]:
    """All arithmetic on a `Real` belongs inside this. It also serves as a decorator."""
    before, flint.ctx.prec = flint.ctx.prec, bits
    try:
        yield
    finally:
        flint.ctx.prec = before


class PreciseFunction:
    """Expressions in some states, ready to be evaluated precisely."""

    def __init__(self, roots: Sequence[Expr], states: Sequence[str]) -> None:
        self.roots = roots = with_plain_sums(roots)  # Each weight is then a number as typed.
        varying = dependents(roots, states)
        self.steps = [e for e in walk(roots, lambda e: e not in varying) if e in varying and e.args]
        parts = [*roots, *(arg for expr in self.steps for arg in expr.args)]
        self.constants = [expr for expr in dict.fromkeys(parts) if expr not in varying]
        self.is_rational = all(expr.op in ARITHMETIC for expr in self.steps)

    def at(self, constants: Constants, point: Mapping[Expr, Real]) -> list[Real]:
        """Each root's value, given each state's. One that is 0 but for rounding is exactly 0."""
        known = {**constants.of(self), **point}
        for expr in self.steps:
            known[expr] = _applied(expr.op, [known[arg] for arg in expr.args])
        return [_cleaned(known[root]) for root in self.roots]


class Constants:
    """The parameters' values, taken as the decimals and fractions that the user typed.

    `derived` gives parameters in terms of others, so that `nu + mu` is summed precisely. A number
    that is no short decimal or simple fraction has been rounded. `jittered` moves each such number
    in its 14th digit, so that a result which rests on that rounding comes out differently.
    """

    def __init__(self, values: Mapping[str, float], derived: Mapping[str, Expr]) -> None:
        self.values, self.derived = values, derived
        self._known: dict[Expr, Real] = {}
        self._rounded: set[float] = set()
        self._jitters: dict[float, float] = {}
        self._by_function: dict[PreciseFunction, dict[Expr, Real]] = {}

    def of(self, function: PreciseFunction) -> dict[Expr, Real]:
        if function not in self._by_function:
            self._add(function.constants)
            self._by_function[function] = {expr: self._known[expr] for expr in function.constants}
        return self._by_function[function]

    def jittered(self) -> Constants | None:
        """None if none of the numbers that were used so far has been rounded."""
        if not self._rounded:
            return None
        other = Constants(self.values, self.derived)
        for rank, x in enumerate(sorted(self._rounded)):
            # A difference such as 1 - 0.9999 has the rounding error of its larger term.
            size = max(2e-14 * abs(x), min(1e-15, 1e-10 * abs(x)))
            other._jitters[x] = size * (-1) ** rank * (1 + rank * _GOLDEN % 1)
        return other

    def _add(self, roots: Sequence[Expr]) -> None:
        known = self._known
        for expr in walk(roots, lambda expr: expr in known or expr.op not in ARITHMETIC):
            if expr in known:
                continue
            if expr.op in ARITHMETIC:
                known[expr] = _applied(expr.op, [known[arg] for arg in expr.args])
            elif (meaning := self.derived.get(expr.name, expr)) is not expr:
                (meaning,) = with_plain_sums([meaning])
                self._add([meaning])
                known[expr] = known[meaning]
            else:
                known[expr] = self._number(evaluate([expr], self.values)[0])

    def _number(self, x: float) -> Real:
        if not math.isfinite(x):
            return flint.arb.nan()
        fraction, is_rounded = _as_typed(x)
        if is_rounded:
            self._rounded.add(x)
        return flint.arb(fraction.numerator) / fraction.denominator + self._jitters.get(x, 0)


def precise_matrix(entries: Entries, shape: tuple[int, int], constants: Constants) -> Matrix:
    """The values of a sparse matrix whose `entries` use only `constants`."""
    matrix = flint.arb_mat(*shape)
    values = PreciseFunction([*entries.values()], []).at(constants, {})
    for cell, value in zip(entries, values, strict=True):
        matrix[cell] = value
    return matrix


@lru_cache(maxsize=4096)
def _as_typed(x: float) -> tuple[Fraction, bool]:
    """The fraction that `x` stands for, and whether it is too long to have been meant exactly."""
    fraction = exact(x)
    is_short = abs(fraction.numerator * fraction.denominator) < 1e12 or (
        float(fraction) == x == float(f"{x:.14g}") and abs(x) >= 1
    )
    return fraction, not (is_short or x == float(f"{x:.10g}"))


def _cleaned(x: Real) -> Real:
    """Exactly 0 if the ball `x` holds 0, or else `x`."""
    return flint.arb(0) if x.is_finite() and x.contains(0) else x


def _applied(op: str, args: list[Real]) -> Real:
    if op in ("add", "mul", "neg", "abs"):
        return SCALAR[op](*args)
    if op in _FUNCTIONS:
        return _FUNCTIONS[op](*map(_cleaned, args))
    if not all(arg.is_finite() for arg in args):
        return flint.arb.nan()
    return flint.arb(SCALAR[op](*(_cleaned(arg).mid() for arg in args)))  # These only compare.


def _power(base: Real, exponent: Real) -> Real:
    if base.is_zero() and exponent > 0:
        return base
    whole = exponent.unique_fmpz() if exponent.is_finite() else None
    return base ** (exponent if whole is None else whole)


def _floor(x: Real) -> Real:
    whole = x.unique_fmpz() if x.is_finite() else None
    return x.mid().floor() if whole is None else flint.arb(whole)


def _select(test: Real, above: Real, other: Real) -> Real:
    if not test.is_finite():
        return flint.arb.nan()
    return above if test > 0 else other


_FUNCTIONS: dict[str, Callable[..., Real]] = {
    **{name: getattr(flint.arb, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
    "div": lambda a, b: a / b,
    "pow": _power,
    "floor": _floor,
    "select": _select,
    "xlogy": lambda x, y: x if x.is_zero() else x * y.log(),
}
