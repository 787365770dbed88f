"""A transition as the text of an arrow, such as `S + I -> 2 I`."""

from __future__ import annotations

from collections.abc import Iterable


def amount_text(amount: float) -> str:
    """The number before a state, with all its digits."""
    return repr(float(amount)).removesuffix(".0").replace("e+", "e")


def arrow(left: Iterable[tuple[str, float]], right: Iterable[tuple[str, float]]) -> str:
    """The text of a transition with these two sides, which `config.transitions.sides` reads."""
    texts = (
        " + ".join(state if n == 1 else f"{amount_text(n)} {state}" for state, n in side)
        for side in (left, right)
    )
    return " -> ".join(texts).strip()
