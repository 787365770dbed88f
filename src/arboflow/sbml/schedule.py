"""A scenario's `changes` as what is assigned at each time."""

from __future__ import annotations

from collections.abc import Callable

from arboflow.config.setup import Setup, Variant
from arboflow.config.timeline import Timed, moments, output_times
from arboflow.errors import Mistake
from arboflow.expression.graph import Expr, symbol
from arboflow.sbml.algebra import product, total


def assignments(
    setup: Setup, variant: Variant, unchanged: Callable[[Expr], Expr]
) -> list[tuple[float, dict[str, Expr]]]:
    """The start first. Overlaps and coincidences are settled here, so no event needs a priority.

    `unchanged` puts an expression in terms of the parameters' values before any change.
    """
    if not variant.changes:
        return [(setup.start, {})]
    if setup.time is None:
        raise Mistake("changes cannot be exported without 'time'", "Add it.", ("study",))

    def applied(timed: Timed, value: Expr) -> Expr:
        action, amount = timed.change.action, timed.change.expressions["amount"]
        given = unchanged(setup.expr(amount))
        return given if action == "set" else (total if action == "add" else product)([value, given])

    values = setup.values(variant)
    changes = [setup.timed(change, values) for change in variant.changes]
    base = {c.parameter: unchanged(symbol(c.parameter)) for c in variant.changes if c.parameter}
    found, before = [], base
    for moment in moments(changes, setup.time, output_times(setup.time)):
        now, states = dict(base), dict[str, Expr]()
        for timed in moment.active:
            name = timed.change.parameter or ""
            now[name] = applied(timed, now[name])
        for timed in moment.jumps:
            name = timed.change.state or ""
            states[name] = applied(timed, states.get(name, symbol(name)))
        found.append((moment.time, {n: x for n, x in now.items() if x is not before[n]} | states))
        before = now
    return found
