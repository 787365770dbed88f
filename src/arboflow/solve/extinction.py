"""States that reach 0 in finite time, as S does in S' = -sqrt(S).

A solver that follows S relative to its own size takes ever shorter steps and never arrives. So S
is set to 0 once its end is certain, and too near to matter.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import Expr, build, dependents, names, number, walk
from arboflow.solve.steps import Steps

REMNANT = 1e-9  # of a state's largest value
LAST_MOMENT = 1e-7  # of the time since the start


def is_root(expr: Expr) -> bool:
    """Whether `expr` is a square root, or a power that may be fractional."""
    if expr.op != "pow":
        return expr.op == "sqrt"
    exponent = expr.args[1]
    return exponent.op != "number" or not exponent.value.is_integer()


def finite_at_zero(exprs: Sequence[Expr], derivatives: list[Expr], states: list[str]) -> list[Expr]:
    """The `derivatives` of `exprs`, where a root of an extinct state adds 0 instead of 0·∞."""
    own, moving = set(walk(exprs)), dependents(exprs, states)
    roots = [expr for expr in own if is_root(expr) and expr.args[0] in moving]
    doubled = {number(2) * root for root in roots if root.op == "sqrt"}
    lowered = {build("pow", r.args[0], r.args[1] - number(1)) for r in roots if r.op == "pow"}
    new: dict[Expr, Expr] = {}
    for expr in walk(derivatives) if roots else ():
        args = [new[arg] for arg in expr.args]
        if expr not in own and expr in lowered and args:
            args[0] += number(1e-300)
        elif expr not in own and expr.op == "div" and expr.args[1] in doubled:
            args[1] += number(1e-150)
        new[expr] = build(expr.op, *args) if args else expr
    return [new.get(expr, expr) for expr in derivatives]


class Extinction:
    """`rows` are the states that stand under a root in their own equation.

    `inputs` are t, the states and the constants.
    """

    def __init__(self, states: Sequence[str], equations: Sequence[Expr], inputs: list[str]) -> None:
        self._equations, self._inputs = equations, inputs
        self._rates: dict[int, tuple[Compiled, list[int]]] = {}
        self.rows: list[int] = []
        self.roots: set[Expr] = set()
        under = {e: set(names(e.args[:1])) for e in walk(equations) if is_root(e)}
        candidates = set().union(*under.values())
        for row, (state, equation) in enumerate(zip(states, equations, strict=False)):
            nodes = walk([equation]) if state in candidates else ()
            if roots := [expr for expr in nodes if state in under.get(expr, ())]:
                self.rows.append(row)
                self.roots.update(roots)

    def candidates(self, elapsed: float, run: Steps) -> list[int]:
        """Those of `rows` whose end may be near in `run`, which counts its time from `elapsed`.

        A state's last moments lie in a very short step, or in one that takes most of what is left.
        """
        if len(self.rows) < 2:
            return self.rows
        values, is_short = (
            run.values[self.rows],
            run.width < 1e3 * LAST_MOMENT * (elapsed + run.start),
        )
        is_steep = values.min(axis=2) < 0.5 * values[..., 0]
        return list(compress(self.rows, (is_short | is_steep).any(axis=1)))

    def time_left(self, row: int, point: Sequence[Array | float]) -> Array:
        """How long the state in `row` takes to reach 0. It is infinite if it never does.

        Under x' = -c·x^p with p < 1, that is x/((1 - p)·|x'|).
        """
        x, power = np.asarray(point[1 + row]), self.power(row, point)
        with np.errstate(all="ignore"):
            return np.where(power < 1, x / ((power - 1) * self._rate(row, point, x)), np.inf)

    def power(self, row: int, point: Sequence[Array | float]) -> Array:
        """The p of x' = -c·x^p near `point`, if that takes x to 0 and leaves it there; else 1."""
        x = np.asarray(point[1 + row])
        now, later, last = (self._rate(row, point, x * share) for share in (1, 1 / 1024, 0))
        with np.errstate(all="ignore"):
            power = np.log(now / later) / np.log(1024)
        return np.where((x > 0) & (now < 0) & (last == 0) & (power < 0.999), power, 1.0)

    def _rate(self, row: int, point: Sequence[Array | float], x: Array) -> Array:
        if row not in self._rates:
            function = Compiled([self._equations[row]])
            self._rates[row] = function, [self._position[name] for name in function.inputs]
        function, used = self._rates[row]
        moved = [x if i == 1 + row else point[i] for i in used]
        return np.asarray(function.over(moved, np.shape(x))[0])

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self._inputs)}
