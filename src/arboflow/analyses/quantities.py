"""The quantities that `of` can name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from arboflow.config.fields import Invalid, distinct, one_or_many
from arboflow.config.study import Needs, StudyConfig
from arboflow.errors import Keys, Mistake, suggest
from arboflow.expression.parser import parse

_OF_A_COURSE = ("peak", "peak_time", "final", "total")


@dataclass(frozen=True)
class Quantity:
    kind: str
    argument: str = ""


def quantity(text: str) -> Quantity:
    if text == "R0":
        return Quantity(text)
    choices = f"A quantity is R0, {', '.join(f'{kind}(X)' for kind in _OF_A_COURSE)}."
    match = re.fullmatch(r"(\w+)\s*\((.*)\)", text, re.DOTALL)
    if not match or match[1] not in _OF_A_COURSE:
        word = match[1] if match else text
        raise Invalid(f"unknown quantity '{text}'", suggest(word, ["R0", *_OF_A_COURSE], choices))
    try:
        parse(match[2])
    except Mistake as mistake:
        raise Invalid(f"in {text}, {mistake.cause}", f"{mistake.fix} {choices}") from None
    return Quantity(match[1], match[2].strip())


def _checked(text: str) -> str:
    quantity(text.strip())
    return text.strip()


Quantities = Annotated[
    list[Annotated[str, AfterValidator(_checked)]],
    BeforeValidator(one_or_many),
    AfterValidator(distinct),
    WithJsonSchema({"type": ["array", "string"], "items": {"type": "string"}}),
]


def needs_of(texts: Sequence[str], curves: Sequence[str] = (), more: Sequence[str] = ()) -> Needs:
    """What it takes to compute quantities and curves, and the expressions `more`."""
    arguments = [*(quantity(text).argument for text in texts if text != "R0"), *curves]
    return Needs(r0="R0" in texts, course=bool(arguments), expressions=[*arguments, *more])


def check_quantities(texts: Sequence[str], config: StudyConfig, keys: Keys) -> None:
    for i, text in enumerate(texts):
        if text != "R0":
            config.scope.check(quantity(text).argument, "states", (*keys, i))
