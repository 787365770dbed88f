"""Formulas for every equilibrium of a small block, which spare a search."""

from __future__ import annotations

import sympy

from arboflow.core.errors import ConfigError
from arboflow.expression.graph import Expr, dependents, replace, substitute, symbol, walk
from arboflow.expression.parser import parse
from arboflow.symbolic.algebra import Algebra, NoClosedForm, Symbolic, as_text, budget, spend, tidy

_WORK = 20_000
_MOST_UNKNOWNS = 8


def root_formulas(rates: list[Expr], states: list[str]) -> list[list[Expr]] | None:
    """Expressions for the `states` at which all `rates` are 0, by root and state.

    Every real root is among them, whatever the parameters' values. Some may be no root at all, so
    they serve as starts for Newton's method. None is returned if there are no small formulas.
    """
    if len(states) > _MOST_UNKNOWNS:
        return None
    varying = dependents(rates, states)
    outermost = walk(rates, lambda expr: expr not in varying)
    fixed = [expr for expr in outermost if expr not in varying and expr.op != "number"]
    meaning = {f"x{i}": e for i, e in enumerate([*map(symbol, states), *fixed])}
    equations = replace(rates, {expr: symbol(name) for name, expr in meaning.items()})
    if any(expr.op in ("select", "floor") for expr in walk(equations)):
        return None
    algebra = Algebra(dict.fromkeys(meaning, -1.0))  # of either sign
    unknowns = [algebra.symbol(name) for name in list(meaning)[: len(states)]]
    try:
        with budget(_WORK):
            roots = _roots(algebra.convert(equations), unknowns)
        texts = [[parse(as_text(root[x])) for x in unknowns] for root in roots]
    except (NoClosedForm, ConfigError):
        return None
    # SymPy may have written something that config cannot say.
    known = all(name in meaning for root in texts for text in root for name in text.uses)
    formulas = [[text.expr for text in root] for root in texts]
    return [substitute(root, meaning) for root in formulas] if known and formulas else None


def _roots(equations: list[Symbolic], unknowns: list[Symbolic]) -> list[dict[Symbolic, Symbolic]]:
    if not unknowns:
        return [{}]
    for i, equation in enumerate(equations):
        numerator = sympy.numer(tidy(equation))
        factors = [f.base if f.is_Pow else f for f in sympy.Mul.make_args(numerator)]
        cases = [_solved(f, unknowns) for f in factors if f.has(*unknowns)]
        if not cases or not all(cases):
            continue
        roots = []
        for x, value in (pair for case in cases for pair in case):
            rest = [e.xreplace({x: value}) for j, e in enumerate(equations) if j != i]
            for root in _roots(rest, [other for other in unknowns if other != x]):
                roots.append(root | {x: value.xreplace(root)})
        return roots
    raise NoClosedForm("no equation can be solved for one unknown")


def _solved(factor: Symbolic, unknowns: list[Symbolic]) -> list[tuple[Symbolic, Symbolic]]:
    """Each (unknown, value) that makes `factor` 0, if it is linear or quadratic in one.

    Nothing is divided by an unknown, which would lose the roots at which that is 0.
    """
    spend(3 * sympy.count_ops(factor))
    for x in (x for x in unknowns if factor.has(x) and factor.is_polynomial(x)):
        a, *rest = sympy.Poly(factor, x).all_coeffs()
        if len(rest) == 1 and not a.has(*unknowns):
            return [(x, -rest[0] / a)]
        if len(rest) == 2 and not any(c.has(*unknowns) for c in (a, *rest)):
            root = sympy.sqrt(sympy.Max(0, rest[0] ** 2 - 4 * a * rest[1], evaluate=False))
            return [(x, (sign * root - rest[0]) / (2 * a)) for sign in (1, -1)]
    return []
