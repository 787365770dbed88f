"""`delay(X, tau)`, which is X at the time t - tau, as a node of the graph.

Only `Model.with_delays` makes such nodes. No evaluator knows them, so code that meets one by
mistake fails, and cannot give a wrong number.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from arboflow.expression.graph import TIME, ZERO, Expr, build, node, symbol, walk
from arboflow.expression.parser import DELAY, wrong_count


def delayed(*args: Expr) -> Expr:
    """The node for delay(X, tau). Its arguments are X, tau and t, which keeps it from folding."""
    value, lag = _two(args)
    return value if lag is ZERO or value.op == "number" else node(DELAY, value, lag, symbol(TIME))


def undelayed(*args: Expr) -> Expr:
    """What delay(X, tau) is where nothing changes in time: X."""
    return _two(args)[0]


def _two(args: Sequence[Expr]) -> tuple[Expr, Expr]:
    if len(args) != 2:
        raise wrong_count(DELAY, 2, len(args))
    return args[0], args[1]


def delays_in(roots: Iterable[Expr]) -> list[Expr]:
    """The delay nodes under `roots`, inner ones first."""
    return [expr for expr in walk(roots) if expr.op == DELAY]


def without_delays(roots: Sequence[Expr]) -> list[Expr]:
    """`roots` with X in the place of each delay(X, tau)."""
    new: dict[Expr, Expr] = {}
    for expr in walk(roots):
        args = [new[arg] for arg in expr.args]
        new[expr] = args[0] if expr.op == DELAY else build(expr.op, *args) if args else expr
    return [new[root] for root in roots]
