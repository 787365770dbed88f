"""The names under which a draft's symbols are written."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container
from itertools import count

from arboflow.config.scope import Scope
from arboflow.core.errors import ConfigError
from arboflow.expression.graph import TIME, walk
from arboflow.expression.parser import BUILT_IN, CALL
from arboflow.sbml.draft import Draft
from arboflow.sbml.functions import ROUNDED
from arboflow.sbml.maths_in import CLOCK, DELAY_KEY, PI


def free_name(wish: str, taken: Container[str]) -> str:
    """The first of wish, wish_2, wish_3 and so on that is not taken."""
    return next(n for i in count(1) if (n := f"{wish}_{i}" if i > 1 else wish) not in taken)


def choose_names(draft: Draft) -> dict[str, str]:
    """The final name of each key. An SBML id is kept if it can be, and else gets a note."""
    parts = (draft.equations, draft.parameters, draft.definitions, draft.helpers)
    keys = [key for part in (*parts, draft.functions) for key in part]
    exprs = [expr for part in (*parts, draft.initial) for expr in part.values()]
    exprs += [body for _, body in draft.functions.values()]
    exprs += [expr for change in draft.changes for expr in (change.time, change.amount)]
    nodes = walk(exprs)
    in_use = {e.op for e in nodes if e.op in BUILT_IN} | {"pi" for e in nodes if e.name == PI}
    called = {e.op.removeprefix(CALL) for e in nodes}
    rounded = {key: key[1:] for key in (*ROUNDED.values(), DELAY_KEY) if key in called}
    in_use |= set(rounded.values())
    # Users can rely on the names X_amount and X_concentration, so these win over any id.
    chosen = {
        key: key[1:]
        for key in keys
        if key[0] == "#" and key not in draft.wishes and key not in draft.functions
    }
    promised = set(chosen.values())

    def objection(name: str, key: str) -> str:
        if name in promised:
            return "that name is given to a species' amount or concentration"
        if name in in_use or (key in draft.functions and name in BUILT_IN):
            return "that name is built in"
        try:
            Scope().declare(name, "state" if key in draft.equations else "parameter", ())
        except ConfigError:
            return "that name is reserved"
        return "that name is reserved" if name.startswith("arboflow_") else ""

    chosen |= {key: key for key in keys if key[0] != "#" and not objection(key, key)}
    taken = set(chosen.values())
    wanted = Counter(wishes[0] for wishes in draft.wishes.values())
    for key in (key for key in keys if key not in chosen):
        first, *rest = draft.wishes.get(key, [key.lstrip("#")])
        why = objection(first, key)
        if rest and (why or first in taken or wanted[first] > 1):
            name, why = rest[0], "that name is taken"
        else:
            name = first
        if objection(name, key):
            name = f"{name.removeprefix('arboflow_')}_sbml"
        chosen[key] = name = free_name(name, taken)
        taken.add(name)
        if name != first and (rest or key[0] != "#"):
            what = f"The local parameter '{key[1:]}'" if rest else f"'{key}'"
            draft.findings.notes.append(f"{what} is renamed '{name}': {why}.")
    return chosen | rounded | {CLOCK: TIME, PI: "pi"}
