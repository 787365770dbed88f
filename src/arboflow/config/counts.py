"""Which transitions `count(S -> I)` counts."""

from __future__ import annotations

from collections.abc import Mapping

from arboflow.config.transitions import Side, sides
from arboflow.core.errors import ConfigError, suggest
from arboflow.expression.subscripts import split_subscripts
from arboflow.model.arrows import arrow
from arboflow.model.elements import split_element
from arboflow.model.model import Model


def counted_transitions(model: Model, text: str) -> tuple[int, ...]:
    """The positions in `model.transitions` of those that have the two sides of `text`.

    A bare name stands for any of its elements, so "S -> I" is every S[age] -> I[age].
    """
    if not model.transitions:
        fix = "Write the flow under 'transitions' in the model, or use total(its rate)."
        raise ConfigError("the model has no transitions to count", fix, word="count")
    left, right = sides(text)
    found = tuple(
        i
        for i, transition in enumerate(model.transitions)
        if transition.changes
        and _fits(model, transition.left, left)
        and _fits(model, transition.right, right)
    )
    if not found:
        known = [arrow(x.left.items(), x.right.items()) for x in model.transitions]
        fix = suggest(arrow(left, right), known)
        raise ConfigError("the model has no such transition", fix, word="count")
    return found


def _fits(model: Model, side: Mapping[str, float], wanted: Side) -> bool:
    amounts = dict.fromkeys(dict(wanted), 0.0)
    for state, amount in side.items():
        # An element that is named outright comes before a bare name.
        patterns = sorted((x for x in amounts if _stands_for(model, x, state)), key=len)
        if not patterns:
            return False
        amounts[patterns[-1]] += amount
    return amounts == dict(wanted)


def _stands_for(model: Model, pattern: str, state: str) -> bool:
    """Whether `pattern`, such as S, S[age], S[first] or S["0-4"], stands for this state."""
    (name, subscripts), (own, labels) = split_subscripts(pattern), split_element(state)
    if name != own or len(subscripts) != len(labels):
        return name == own and not subscripts
    shapes = model.shapes
    return all(
        (subscript.text == dimension and not subscript.is_quoted)
        or shapes.label(dimension, shapes.position(dimension, subscript)) == label
        for subscript, label, dimension in zip(
            subscripts, labels, model.indexed.get(name, ()), strict=True
        )
    )
