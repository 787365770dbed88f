"""The switches that depend on t alone, whose times can be found before any step is taken."""

from __future__ import annotations

from collections.abc import Sequence

from arboflow.expression.calculus import kinks, landmarks
from arboflow.expression.graph import TIME, ZERO, Expr, build, dependents, names, number, walk
from arboflow.solve.floors import Floors, Switch

_HIGH_POWER = 12  # a lower one cannot make a narrow pulse out of a sine


def time_marks(roots: Sequence[Expr], floors: Floors, states: Sequence[str]) -> list[Switch]:
    """Kinks and jumps, and points on the flanks of smooth pulses. Inner ones come first."""
    moving = set(states)
    for level, argument in zip(floors.names, floors.arguments, strict=True):
        if moving.intersection(names([argument])):
            moving.add(level)
    pairs = [*floors.switches(flanks=True), *landmarks(roots, flanks=True), *_power_flanks(roots)]
    # The top of a bell only touches 0, which is slow to confirm, and its flanks are enough.
    nodes = walk(roots)
    tops = {(expr.args[0], ZERO) for expr in nodes if expr.op == "exp"}
    tops -= {pair for expr in nodes for pair in kinks(expr)}
    pairs = [pair for pair in pairs if pair not in tops]
    parts = [part for pair in pairs for part in pair]
    timed, others = dependents(parts, [TIME, *floors.names]), dependents(parts, moving)
    return [
        pair
        for pair in dict.fromkeys(pairs)
        if others.isdisjoint(pair) and not timed.isdisjoint(pair)
    ]


def _power_flanks(roots: Sequence[Expr]) -> list[Switch]:
    """Where a power such as sin(t)^1000 passes exp(-30) and exp(-1)."""
    return [
        (expr.args[0] * expr.args[0], build("exp", number(-2 * depth) / expr.args[1]))
        for expr in walk(roots)
        if expr.op == "pow" and (expr.args[1].op != "number" or expr.args[1].value > _HIGH_POWER)
        for depth in (30, 1)
    ]
