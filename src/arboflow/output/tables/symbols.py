"""Users' text and names in labels, where mathematics stands between dollar signs."""

from __future__ import annotations

import re
from collections.abc import Container

from arboflow.expression.latex import GREEK
from arboflow.expression.subscripts import BRACKETS

# A file's path is taken whole, so that no name is found inside it.
_WORD = re.compile(rf"(?<![\w/\\-])[\w/\\-]+(?:\.[A-Za-z]\w*)+|[^\W²³]+(?:{BRACKETS})?")


def split_at_names(text: str, names: Container[str]) -> list[str]:
    """Text and names in turn: "S_h falls" gives ["", "S_h", " falls"].

    Names that could be words, such as `a` or `rate`, count as text.
    """
    parts, start = [], 0
    for match in _WORD.finditer(text):
        is_symbolic = "_" in match[0] or "[" in match[0] or match[0] in GREEK.values()
        if is_symbolic and match[0] in names:
            parts += [text[start : match.start()], match[0]]
            start = match.end()
    return [*parts, text[start:]]


def split_at_maths(label: str) -> list[str]:
    """A label's text and mathematics in turn. The mathematics may hold a label's own \\$."""
    return re.split(r"\$((?:\\.|[^$\\])*)\$", label)


def literal(text: str) -> str:
    """Text in a label, where only mathematics may stand between dollar signs."""
    return text.replace("&", "&amp;").replace("$", "&#36;")
