"""A study's `changes`, written out element by element."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from arboflow.config.changes import ChangeOptions
from arboflow.config.expansion import Expander
from arboflow.config.fields import standing_at
from arboflow.config.left_sides import LeftSide
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.indices import Positions
from arboflow.expression.parser import SUM, parse
from arboflow.expression.shapes import Shapes
from arboflow.model.timeline import CONDITION_ROLES, condition_text


def expanded_changes(
    expander: Expander, written: Sequence[ChangeOptions], keys: Keys
) -> list[ChangeOptions]:
    """A change for each element that a change names."""
    found: list[ChangeOptions] = []
    origins = expander.origins.of(keys)
    for i, change in enumerate(written):
        own = [change.for_element(i, x) for x in _by_element(expander, change, (*keys, i))]
        origins.update(dict.fromkeys(range(len(found), len(found) + len(own)), (i,)))
        found += own
    return found


def _by_element(expander: Expander, change: ChangeOptions, keys: Keys) -> list[dict[str, Any]]:
    """For each element, the options in which it differs from `change`."""
    subjects = ["source", "to"] if change.move else ["state" if change.state else "parameter"]
    left = _left_side(expander, change, keys)
    count = len(left.table.own) if left.table else left.count
    limits.enforce(count, limits.JUMPS, "elements in one change", "Change fewer.", keys)
    texts = change.expressions
    if change.amount_may_vary:
        texts["amount"] = _with_indices(texts["amount"], left, expander.shapes)
    templates = {
        role: expander.template(text, (*keys, *change.keys_of(role)), left)
        for role, text in texts.items()
    }

    def options(positions: Positions, elements: list[str]) -> dict[str, Any]:
        new: dict[str, Any] = {role: x.filled(positions) for role, x in templates.items()}
        new[change.action] = new.pop("amount")
        if change.set and left.table and elements[0] in left.table.factors[:-1]:
            new["set"] = "0"  # The last layer is then all ones, or the amount is 0 anyway.
        if change.during:
            new["during"] = new.pop("start"), new.pop("end", None)
        elif change.at:
            new["at"] = new.pop("start")
        new |= {role: condition_text(parse(new[role])) for role in CONDITION_ROLES if role in new}
        # As in a transition, what moves past the last label leaves the model.
        return new | {key: x or None for key, x in zip(subjects, elements, strict=True)}

    return [options(positions, elements) for positions, elements in left.cases() if elements[0]]


def _left_side(expander: Expander, change: ChangeOptions, keys: Keys) -> LeftSide:
    if not (change.source and change.to):
        subject = "state" if change.state else "parameter"
        return expander.left_side(getattr(change, subject), (*keys, subject))
    for key, name in (("from", change.source), ("to", change.to)):
        with standing_at((*keys, key), word=name):
            expander.require_declared(name, "state")
    with standing_at(keys):
        left = LeftSide([change.source, change.to], expander.shapes)
        if expander.shapes.has_labels and not any(found for _, (found, _) in left.cases()):
            raise ConfigError(f"{change.source} is past the end of its labels", "Name a label.")
    return left


def _with_indices(amount: str, left: LeftSide, shapes: Shapes) -> str:
    """`0.8*S` as `0.8*S[age]`, where the change has one index for each of S's dimensions.

    Within a sum a bare name would be ambiguous, so it stays bare, to be refused.
    """
    parsed, runs = parse(amount), list(left.indices.values())
    index_of = {over: index for index, over in left.indices.items() if runs.count(over) == 1}
    tokens = list(parsed.tokens)
    for i in parsed.places:
        over = shapes.indexed.get(tokens[i], [])
        is_summed = tokens[max(i - 2, 0) : i] == [SUM, "("] or any(
            i in loop.span for loop in parsed.loops
        )
        if over and not is_summed and len(index_of.keys() & over) == len(over):
            tokens[i] += f"[{','.join(index_of[x] for x in over)}]"
    return amount if tuple(tokens) == parsed.tokens else "".join(tokens)
