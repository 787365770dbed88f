"""SBML's delays, where they mean what ours do.

Before time 0, SBML has every assignment rule and initial assignment hold, and all else keep its
initial value. That is our rule too, unless an initial assignment uses the time.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from arboflow.expression.graph import Expr, names, walk
from arboflow.sbml.algebra import rewritten, uses
from arboflow.sbml.draft import Draft
from arboflow.sbml.maths_in import CLOCK, DELAYED


def refuse_unlike_delays(draft: Draft, in_events: Iterable[Expr]) -> None:
    """Add a refusal for each delay that cannot be carried over. `in_events` are their formulas."""
    refusals, starts = draft.findings.refusals, draft.parameters | draft.initial
    formulas = draft.equations | draft.definitions
    if not _delays([*formulas.values(), *starts.values(), *(in_events := list(in_events))], {}):
        return
    stateful = draft.following(set(draft.equations))
    timed = {
        name for name, x in starts.items() if CLOCK in _reached([x], starts | draft.definitions)
    }
    for name, expr in formulas.items():
        for delay in _delays([expr], {}):
            value, length = delay.args
            place = f"'{name.lstrip('#')}'"
            if uses(length, stateful) or _delays([length], draft.definitions):
                refusals.append(f"{place}: a delay whose length depends on a state or on a delay")
            if timed & _reached([value], draft.definitions):
                refusals.append(f"{place}: a delay of something whose initial assignment uses time")
    for name, expr in starts.items():
        values = [delay.args[0] for delay in _delays([expr], draft.definitions)]
        if CLOCK in _reached(values, starts | draft.definitions):
            refusals.append(f"'{name.lstrip('#')}': an initial value that delays the time")
    if _delays(in_events, draft.definitions):
        refusals.append("an event whose trigger or assignment uses the function delay")


def drop_delays_at_start(draft: Draft) -> None:
    """At time 0, delay(X, tau) is X, since nothing has changed yet."""
    for part in (draft.parameters, draft.initial, draft.helpers):
        for name, expr in part.items():
            part[name] = rewritten(expr, lambda x: x.args[0] if x.op == DELAYED else x)


def _reached(exprs: Iterable[Expr], meanings: Mapping[str, Expr]) -> set[str]:
    """The names that `exprs` use, themselves or through the `meanings` of others."""
    found, waiting = set[str](), names(exprs)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += names([meanings[name]]) if name in meanings else []
    return found


def _delays(exprs: list[Expr], meanings: Mapping[str, Expr]) -> list[Expr]:
    used = [meanings[name] for name in _reached(exprs, meanings) if name in meanings]
    return [x for x in walk([*exprs, *used]) if x.op == DELAYED]
