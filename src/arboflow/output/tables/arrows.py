"""A transition's arrow, such as `S + I -> 2 I`, as mathematics."""

from __future__ import annotations

from collections.abc import Mapping

from arboflow.config.transitions import sides
from arboflow.expression.latex import left_side_latex, number_latex


def arrow_latex(text: str, symbols: Mapping[str, str]) -> str:
    """The empty set stands for outside the model."""

    def term(state: str, amount: float) -> str:
        own = left_side_latex(state, symbols)
        return own if amount == 1 else rf"{number_latex(amount)}\,{own}"

    texts = (" + ".join(term(*x) for x in side) or r"\emptyset" for side in sides(text))
    return r" \rightarrow ".join(texts)
