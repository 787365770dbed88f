"""An expression with its sums written out term by term, and all else as it was written.

This is for code that keeps definitions by name, as SBML and the optimality system do. To compute a
value, use `sums`.
"""

from __future__ import annotations

from collections.abc import Container

from arboflow.expression.graph import ONE, ZERO, Expr, names, node, symbol, walk
from arboflow.expression.indices import Positions
from arboflow.expression.parser import CALL, SUM, Parsed, parse
from arboflow.expression.printing import printed
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import declared_name
from arboflow.expression.sums import Sums, unopened


def written_out(parsed: Parsed, shapes: Shapes, functions: Container[str]) -> Parsed:
    """`parsed` as it would be in a model with no dimensions. It must be `resolved`.

    `functions` are the model's own, one of which may be named sum.
    """
    wholes = shapes.indexed.keys() | shapes.dimensions.keys()
    has_positions = any(declared_name(name) in shapes.dimensions for name in parsed.names)
    has_entries = any(map(shapes.is_plain_entry, parsed.names))
    if not (parsed.loops or has_positions or has_entries or wholes & parsed.names.keys()):
        return parsed
    sums = (SUM,) if SUM in functions else (SUM, CALL + SUM)
    return parse(printed(_written_out(parsed.expr, unopened(parsed, shapes), sums, {})))


def _written_out(root: Expr, sums: Sums, operations: Container[str], bound: Positions) -> Expr:
    new: dict[Expr, Expr] = {}
    for expr in walk([root], lambda expr: expr.op in operations):
        if expr.op == SUM:
            body, cases = sums.terms(expr.args[0], expr.args[1:], bound)
            new[expr] = _total([_written_out(body, sums, operations, case) for case in cases])
        elif expr.op in operations and expr.args[0].name in sums.shapes.tables:
            new[expr] = sums.inline(expr)
        elif expr.op in operations:
            new[expr] = _total(list(map(symbol, sums.shapes.elements(expr.args[0].name))))
        elif expr.op == "where" and _is_of_indices(expr.args[0], sums.shapes):
            holds = sums.inline(node("where", expr.args[0], ONE, ZERO), bound) is ONE
            new[expr] = new[expr.args[1 if holds else 2]]
        elif expr.args:
            new[expr] = node(expr.op, *(new[arg] for arg in expr.args))
        else:
            new[expr] = sums.inline(expr, bound)
    return new[root]


def _is_of_indices(condition: Expr, shapes: Shapes) -> bool:
    calls = any(expr.op.startswith(CALL) for expr in walk([condition]))
    return not calls and all(declared_name(x) in shapes.dimensions for x in names([condition]))


def _total(terms: list[Expr]) -> Expr:
    return node("add", *terms) if len(terms) > 1 else terms[0] if terms else ZERO
