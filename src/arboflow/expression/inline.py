"""From an expression as it was written to one that can be computed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

from arboflow.expression.graph import Expr, build, substitute, walk
from arboflow.expression.parser import CALL, CONDITIONS, parse


def argument(position: int) -> str:
    """What a function's body calls its arguments, so that they hide no declared name."""
    return f"arboflow_argument_{position + 1}"


def with_arguments(body: str, own: Sequence[str]) -> str:
    return parse(body).renamed({name: argument(i) for i, name in enumerate(own)})


def inlined(root: Expr, meanings: Mapping[str, Expr]) -> Expr:
    """With definitions and functions written out, and each `where` as `select`s."""
    new: dict[Expr, Expr] = {}
    for expr in walk([root]):
        if expr.op in CONDITIONS:
            continue
        if expr.op == "where":
            new[expr] = _choice(expr.args[0], new[expr.args[1]], new[expr.args[2]], new)
        elif expr.op.startswith(CALL):
            given = {argument(i): new[arg] for i, arg in enumerate(expr.args)}
            (new[expr],) = substitute([meanings[expr.op.removeprefix(CALL)]], given)
        elif expr.args:
            new[expr] = build(expr.op, *(new[arg] for arg in expr.args))
        else:
            new[expr] = meanings.get(expr.name, expr)
    return new[root]


def _choice(condition: Expr, yes: Expr, no: Expr, new: Mapping[Expr, Expr]) -> Expr:
    """Later parts of a condition are nested inside earlier ones, so they count only if reached."""
    if condition.op in ("and", "or", "chain"):
        for part in reversed(condition.args):
            result = _choice(part, yes, no, new)
            yes, no = (yes, result) if condition.op == "or" else (result, no)
        return result
    ((a, b),) = pairwise(new[arg] for arg in condition.args)
    if condition.op in ("==", "!="):
        test = build("abs", a - b)
    else:
        test = a - b if condition.op in (">", "<=") else b - a
    holds_above = condition.op in ("<", ">", "!=")
    return build("select", test, *((yes, no) if holds_above else (no, yes)))
