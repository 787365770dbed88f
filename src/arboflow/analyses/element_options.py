"""Options that name elements, or that stand for an entry for each element."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from arboflow.config.fields import Invalid, standing_at
from arboflow.config.indexed_quantities import QuantityWriter
from arboflow.config.quantities import check_quantity
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.identifiers import normal
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import respelt


def refuse_two_spellings(options: Any, shapes: Shapes, keys: Keys = ()) -> None:
    """Refuse `beta[first]` beside `beta[child]` in one mapping, where the later would win."""
    seen: dict[str, str] = {}
    for key, entry in options.items() if isinstance(options, dict) else ():
        element = ""
        if isinstance(key, str) and "[" in key:
            with suppress(ConfigError):  # It has an index, or is refused later.
                element = shapes.element(respelt(normal(key).strip()))
        if element and (first := seen.setdefault(element, key)) != key:
            cause = f"{element} is given twice, as {first} and as {key}"
            raise Invalid(cause, "Keep one of the two.", (*keys, key), key)
        refuse_two_spellings(entry, shapes, (*keys, key))


def each_element(texts: Sequence[str], config: StudyConfig, keys: Keys) -> list[str]:
    """The list `of` or `curves` at `keys`, with an entry for each label of `I` or `I[age]`."""
    study, scope, shapes = config.whole, config.scope, config.scope.shapes
    writer, is_quantity, found = QuantityWriter(shapes, study.declared), keys[-1] == "of", []
    for i, text in enumerate(texts):
        is_whole = text in shapes.indexed and text not in shapes.tables
        with standing_at((*keys, i)):
            if is_whole and not (is_quantity and scope.varies(text)):
                found.append(shapes.elements(text))
            else:
                found.append(writer.for_each_label(text))
    if found == [[text] for text in texts]:
        return list(texts)
    # They are checked here, since later their places in the list are no longer the user's.
    for i, (first, *_) in enumerate(found):
        if is_quantity:
            check_quantity(study, scope, first, (*keys, i))
        else:
            scope.check(first, "states", (*keys, i))
    return list(dict.fromkeys(text for own in found for text in own))
