"""Every real solution of a polynomial system, by exact elimination under a size budget.

Unknowns are eliminated by pseudo-division, as in the triangular decompositions of Wu (1978) and
Wang (1993). The system is split into cases at each factor, and at each leading coefficient that may
be 0, so no solution is lost. For example, I·(b·S - g) = 0 gives the cases I = 0 and b·S = g. Each
case ends as a chain of equations, of which each adds one unknown to those before it. FLINT then
isolates their roots rigorously, one equation after another.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import flint

from arboflow.expression.graph import Expr, dependents, evaluate, walk, with_plain_sums
from arboflow.expression.precise import ARITHMETIC, exact, high_precision

Polynomial = Any  # flint.fmpq_mpoly
Rational = Any  # flint.fmpq

_MOST_UNKNOWNS = 60
_MOST_TERMS = 2_000
_MOST_DEGREE = 120
_MOST_WORK = 2_000_000  # machine words in the polynomials that are formed
_MOST_CASES = 400
_BITS = 600


class OutOfReach(Exception):
    """The system is not rational, or is past the budget."""


@dataclass
class Solutions:
    points: list[list[Rational]] = field(default_factory=list)
    continuum: bool = False  # some solutions may not be isolated; those are not in `points`
    most: int = 0  # there are no more isolated solutions than this, with the complex ones


@dataclass(frozen=True)
class _Link:
    """Fixes one unknown, given those before it, provided that none of `nonzero` vanishes."""

    unknown: int
    equation: Polynomial
    nonzero: list[Polynomial]


class Eliminator:
    """Solves systems that are rational in the unknowns. One budget covers all that it is given.

    Args:
        unknowns: Their names, in the order of each solution.
        known: The values of all other symbols, which are taken as exact fractions.
    """

    def __init__(self, unknowns: Sequence[str], known: Mapping[str, float]) -> None:
        if len(unknowns) > _MOST_UNKNOWNS:
            raise OutOfReach("the system is too large for exact algebra")
        self._unknowns, self._known = list(unknowns), known
        self._ring = flint.fmpq_mpoly_ctx.get(("x", len(unknowns)), "lex")
        self._work = self._cases = 0

    def solve(self, equations: Sequence[Expr]) -> Solutions:
        """Where every equation is 0, and no denominator is."""
        numerators, denominators = self._fractions(equations)
        found = Solutions()
        if any(denominator.is_zero() for denominator in denominators):
            return found
        nonzero = [factor for denominator in denominators for factor in self._factors(denominator)]
        for chain in self._chains([self._factors(p) for p in numerators if p != 0], nonzero):
            if len(chain) < len(self._unknowns):
                found.continuum = True
            else:
                found.most += math.prod(int(x.equation.degrees()[x.unknown]) for x in chain)
                found.points += [[x[i] for i in sorted(x)] for x in _real_points(chain, {})]
        return found

    def _fractions(self, roots: Sequence[Expr]) -> tuple[list[Polynomial], list[Polynomial]]:
        """The numerator of each root over a common denominator, and all that is divided by."""
        one, roots = self._ring.constant(1), with_plain_sums(roots)
        variables = dict(zip(self._unknowns, self._ring.gens(), strict=True))
        varying = dependents(roots, self._unknowns)
        done: dict[Expr, tuple[Polynomial, Polynomial]] = {}
        divisors = []
        for expr in walk(roots, lambda e: e not in varying and e.op not in ARITHMETIC):
            if expr not in varying and expr.op not in ARITHMETIC:
                (value,) = evaluate([expr], self._known)
                if not math.isfinite(value):
                    raise OutOfReach("a term is undefined")
                done[expr] = one * flint.fmpq(*exact(value).as_integer_ratio()), one
                continue
            if expr.op == "symbol":
                done[expr] = variables[expr.name], one
                continue
            (above, below), *rest = (done[arg] for arg in expr.args)
            if expr.op == "neg":
                above = -above
            elif expr.op in ("mul", "div"):
                top, bottom = rest[0] if expr.op == "mul" else rest[0][::-1]
                divisors += [bottom] if expr.op == "div" else []
                above, below = self._times(above, top), self._times(below, bottom)
            elif expr.op == "add":
                for top, bottom in rest:
                    shared = below.gcd(bottom) if below != 0 else one
                    above = self._times(above, bottom / shared) + self._times(top, below / shared)
                    below = self._times(below, bottom / shared)
            elif expr.op == "pow" and (power := self._whole(expr.args[1], varying)) is not None:
                top, bottom = (above, below) if power > 0 else (below, above)
                divisors += [bottom] if power < 0 else []
                above = below = one
                for _ in range(abs(power)):
                    above, below = self._times(above, top), self._times(below, bottom)
            else:
                raise OutOfReach("the equations are not rational in the states")
            done[expr] = above, below
        return [done[root][0] for root in roots], divisors

    def _whole(self, exponent: Expr, varying: set[Expr]) -> int | None:
        (value,) = [math.nan] if exponent in varying else evaluate([exponent], self._known)
        return int(value) if value in range(-12, 13) else None

    def _times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        if len(a) * len(b) > 100 * _MOST_TERMS:
            raise OutOfReach("the system is too large for exact algebra")
        product = a * b
        bits = max((c.height_bits() for c in product.coeffs()), default=0)
        self._work += len(product) * (1 + bits // 64)
        is_too_large = len(product) > _MOST_TERMS or product.total_degree() > _MOST_DEGREE
        if is_too_large or self._work > _MOST_WORK:
            raise OutOfReach("the system is too large for exact algebra")
        return product

    def _factors(self, polynomial: Polynomial) -> list[Polynomial]:
        return [factor for factor, _ in polynomial.factor()[1]]

    def _chains(
        self, products: list[list[Polynomial]], nonzero: list[Polynomial], going: int | None = None
    ) -> Iterator[list[_Link]]:
        """The triangular chains whose solutions together are those of one case.

        Args:
            products: The equations. Each is a list of factors whose product is 0.
            nonzero: Factors that are not 0 in this case.
            going: An unknown that is partly eliminated, and must be finished first.
        """
        products = [[f for f in factors if f not in nonzero] for factors in products]
        if not all(products):
            return
        single = [factors[0] for factors in products if len(factors) == 1]
        single = [f for i, f in enumerate(single) if f not in single[:i]]
        several = [fs for fs in products if len(fs) > 1 and not any(f in single for f in fs)]
        if several:
            first, *others = sorted(several, key=len)
            for i, factor in enumerate(first):
                self._count_case()
                case = [[f] for f in (*single, factor)] + others
                yield from self._chains(case, nonzero + first[:i])
        elif single:
            yield from self._eliminating(single, nonzero, going)
        else:
            yield []

    def _count_case(self) -> None:
        self._cases += 1
        if self._cases > _MOST_CASES:
            raise OutOfReach("the system has too many cases for exact algebra")

    def _eliminating(
        self, equations: list[Polynomial], nonzero: list[Polynomial], going: int | None
    ) -> Iterator[list[_Link]]:
        """As `_chains`, for irreducible equations: use the simplest to eliminate one unknown."""
        degrees = [equation.degrees() for equation in equations]
        options = [
            (int(d), i, x) for i, row in enumerate(degrees) for x, d in enumerate(row) if d > 0
        ]
        options = [option for option in options if option[2] == going] or options
        lowest = min(options)[0]
        uses = [sum(d > 0 for d in column) for column in zip(*degrees, strict=True)]

        def cost(option: tuple[int, int, int]) -> tuple[int, int]:
            _, i, x = option
            lead = _leading(equations[i], x)
            return lead.total_degree() + len(lead), len(equations[i]) * (uses[x] - 1)

        degree, i, x = min((option for option in options if option[0] == lowest), key=cost)
        pivot, others = equations[i], equations[:i] + equations[i + 1 :]
        lead = _leading(pivot, x)
        if doubtful := [factor for factor in self._factors(lead) if factor not in nonzero]:
            self._count_case()
            # The leading coefficient may be 0, which is a case of its own.
            lower = pivot - lead * self._ring.gen(x) ** degree
            rest = [[other] for other in others] + ([self._factors(lower)] if lower != 0 else [])
            yield from self._chains([*rest, doubtful], nonzero)
            nonzero = nonzero + doubtful
        reduced = [self._reduced(other, pivot, x) for other in others]
        products = [factors for factors in reduced if factors is not None]
        if any(factor.degrees()[x] > 0 for factors in products for factor in factors):
            self._count_case()
            yield from self._chains([[pivot], *products], nonzero, x)
            return
        conditions = [self._reduced(condition, pivot, x) for condition in nonzero]
        if None in conditions:
            return
        nonzero = [factor for factors in conditions for factor in factors or ()]
        link = _Link(x, pivot, [factor for factor in nonzero if factor.degrees()[x] > 0])
        for chain in self._chains(products, [f for f in nonzero if f.degrees()[x] == 0]):
            yield [*chain, link]

    def _reduced(self, other: Polynomial, pivot: Polynomial, x: int) -> list[Polynomial] | None:
        """The factors of the pseudo-remainder, or None if that is 0."""
        degree = pivot.degrees()[x]
        if other.degrees()[x] < degree:
            return [other]
        lead = _leading(pivot, x)
        while other != 0 and (excess := other.degrees()[x] - degree) >= 0:
            multiple = _leading(other, x) * self._ring.gen(x) ** excess
            other = self._times(other, lead) - self._times(multiple, pivot)
        return None if other == 0 else self._factors(other)


def _leading(polynomial: Polynomial, x: int) -> Polynomial:
    """The coefficient of the highest power of the unknown `x`."""
    degree = int(polynomial.degrees()[x])
    for _ in range(degree):
        polynomial = polynomial.derivative(x)
    return polynomial / math.factorial(degree) if degree > 1 else polynomial


def _real_points(chain: list[_Link], point: dict[int, Rational]) -> Iterator[dict[int, Rational]]:
    """Every way to extend `point` through the chain, by back-substitution."""
    if not chain:
        yield point
        return
    link = chain[0]
    for root in _real_roots(_coefficients(link.equation, point, link.unknown)):
        longer = point | {link.unknown: root}
        if all(any(_coefficients(condition, longer, None)) for condition in link.nonzero):
            yield from _real_points(chain[1:], longer)


def _coefficients(
    polynomial: Polynomial, point: Mapping[int, Rational], x: int | None
) -> list[Rational]:
    """The coefficients by power of `x`, at `point`. One that cancels to its precision is 0."""
    count = 1 if x is None else int(polynomial.degrees()[x]) + 1
    sums, sizes = [flint.fmpq(0)] * count, [flint.fmpq(0)] * count
    for powers, term in polynomial.terms():
        for i, power in enumerate(powers):
            if power and i != x:
                term = _rounded(term * point[i] ** int(power))
        k = 0 if x is None else int(powers[x])
        sums[k], sizes[k] = sums[k] + term, sizes[k] + abs(term)
    noise = flint.fmpq(1, 2 ** (_BITS // 3))
    pairs = zip(sums, sizes, strict=True)
    return [total if abs(total) > noise * size else flint.fmpq(0) for total, size in pairs]


def _rounded(value: Rational) -> Rational:
    if value.height_bits() <= 2 * _BITS:
        return value
    scale = flint.fmpq(2) ** (_BITS - value.p.bit_length() + value.q.bit_length())
    return (value * scale).floor() / scale


def _real_roots(coefficients: list[Rational]) -> list[Rational]:
    if len(coefficients) == 2 and coefficients[1]:
        return [-coefficients[0] / coefficients[1]]
    with high_precision(_BITS):
        roots = [root for root, _ in flint.fmpq_poly(coefficients).complex_roots()]
        # Rounded coefficients can turn a double root into a pair just off the axis.
        real = [x.real.mid() for x in roots if abs(x.imag.mid()) <= abs(x).mid() * 1e-60]
    return [mantissa * flint.fmpq(2) ** int(k) for mantissa, k in (x.man_exp() for x in real)]
