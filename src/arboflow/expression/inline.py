"""From an expression as it was written to one that can be computed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from arboflow.expression.delays import undelayed
from arboflow.expression.graph import Expr, build, substitute, walk
from arboflow.expression.parser import CALL, CONDITIONS, DELAY, ROUNDING, SUM, parse, wrong_count


def argument(position: int) -> str:
    """What a function's body calls its arguments, so that they hide no declared name."""
    return f"arboflow_argument_{position + 1}"


def with_arguments(body: str, own: Sequence[str]) -> str:
    """A function's `body`, with its `own` names for its arguments replaced by `argument`s."""
    return parse(body).renamed({name: argument(i) for i, name in enumerate(own)})


def rounding(name: str, *args: Expr) -> Expr:
    """`floor`, `ceil` or `mod` of `args`, in terms of the one operation `floor`."""
    if name == "floor":
        return build("floor", *args)
    if name == "ceil":
        return -build("floor", -args[0])
    x, y = args
    return x - y * build("floor", x / y)


def inlined(
    root: Expr,
    meanings: Mapping[str, Expr],
    special: Mapping[str, Callable[..., Expr]] | None = None,
    indexed: Callable[[Expr], Expr] | None = None,
) -> Expr:
    """`root` with definitions and functions written out, and with each `where` as `select`.

    Args:
        root: A graph from the parser.
        meanings: Each definition, and each function's body, already inlined. A call of `floor`,
            `ceil` or `mod` is the built-in one unless that name is here. So is one of `delay`,
            which gives its first argument.
        special: Functions that have no body. Each makes the result of a call from its arguments.
        indexed: What spells out a sum or a name with subscripts. See `sums.Sums`.
    """

    def leaf(expr: Expr) -> Expr:
        if indexed and (expr.args or "[" in expr.name):
            return indexed(expr)
        return meanings.get(expr.name, expr)

    if not root.args and not root.op.startswith(CALL):  # Most values are a number or a name.
        return leaf(root)
    sums = () if indexed is None else (SUM,) if SUM in meanings else (SUM, CALL + SUM)
    new: dict[Expr, Expr] = {}
    for expr in walk([root], (lambda expr: expr.op in sums) if sums else None):
        if expr.op in CONDITIONS:
            continue
        if not expr.args or expr.op in sums:
            new[expr] = leaf(expr)
        elif expr.op == "where":
            new[expr] = _choice(expr.args[0], new[expr.args[1]], new[expr.args[2]], new)
        elif expr.op == "%":
            new[expr] = rounding("mod", *(new[arg] for arg in expr.args))
        elif expr.op.startswith(CALL):
            name, args = expr.op.removeprefix(CALL), [new[arg] for arg in expr.args]
            if special and name in special:
                new[expr] = special[name](*args)
            else:
                new[expr] = _called(name, args, meanings)
        else:
            new[expr] = build(expr.op, *[new[arg] for arg in expr.args])
    return new[root]


def _called(name: str, args: Sequence[Expr], meanings: Mapping[str, Expr]) -> Expr:
    if name == DELAY and name not in meanings:
        return undelayed(*args)
    if name in ROUNDING and name not in meanings:
        if len(args) != ROUNDING[name]:
            raise wrong_count(name, ROUNDING[name], len(args))
        return rounding(name, *args)
    (result,) = substitute([meanings[name]], {argument(i): arg for i, arg in enumerate(args)})
    return result


def _choice(condition: Expr, yes: Expr, no: Expr, new: Mapping[Expr, Expr]) -> Expr:
    """`where(condition, yes, no)` as `select`s, each of which tests whether a value is positive.

    Later parts of a condition are nested inside earlier ones, so they count only if reached.
    """
    if condition.op in ("and", "or", "chain"):
        for part in reversed(condition.args):
            result = _choice(part, yes, no, new)
            yes, no = (yes, result) if condition.op == "or" else (result, no)
        return result
    a, b = (new[arg] for arg in condition.args)
    if condition.op in ("==", "!="):
        test = build("abs", a - b)
    else:
        test = a - b if condition.op in (">", "<=") else b - a
    holds_above = condition.op in ("<", ">", "!=")
    return build("select", test, *((yes, no) if holds_above else (no, yes)))
