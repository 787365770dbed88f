"""A label as runs of text for Word, with its mathematics in italics, subscripts and superscripts.

Plain runs take the font of the manuscript that they are pasted into, and Word's equation objects
do not. So a fraction is written on one line, as a/b.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import unescape
from xml.etree.ElementTree import Element

from arboflow.output.tables.label_mathml import mathml_tree
from arboflow.output.tables.symbols import split_at_maths

# Each accent as the character that combines with the letter before it.
_ACCENTS = {
    "^": "\u0302",
    "~": "\u0303",
    "¯": "\u0304",
    "―": "\u0305",
    "˙": "\u0307",
    "¨": "\u0308",
    "→": "\u20d7",
}
_SPACED = set("+−=<>≤≥≠×")


@dataclass(frozen=True)
class Run:
    """Some text in one font. `script` is "sub", "super" or empty."""

    text: str
    is_italic: bool = False
    script: str = ""


def runs(label: str) -> Iterator[Run]:
    """The runs of a label whose text has been escaped with `symbols.literal`."""
    for i, part in enumerate(split_at_maths(label)):
        if i % 2 and part.strip():
            yield from _runs(mathml_tree(part))
        elif part:
            yield Run(unescape(part))


def _runs(element: Element) -> list[Run]:
    parts = [_runs(child) for child in element]
    text = unescape(element.text or "")
    match element.tag:
        case "mi":
            is_upright = element.get("mathvariant") == "normal" or len(text) > 1
            return [Run(text, text.isalpha() and not is_upright)]
        case "mspace":
            return [Run("\u2009")]
        case "msub" | "munder":
            return parts[0] + _script(parts[1], "sub")
        case "msup":
            return parts[0] + _script(parts[1], "super")
        case "msubsup":
            return parts[0] + _script(parts[1], "sub") + _script(parts[2], "super")
        case "mover":
            accent = _ACCENTS.get("".join(run.text for run in parts[1]), "")
            return [replace(run, text=run.text + accent) for run in parts[0]]
        case "mfrac":
            return [*_grouped(element[0]), Run("/"), *_grouped(element[1])]
        case "msqrt":
            return [Run("√"), *_grouped(element[0])]
    found = [Run(text)] if text else []
    for i, part in enumerate(parts):
        # A sign at the start, as in −1, is no operator between two terms.
        if i and len(part) == 1 and part[0].text in _SPACED:
            part = [Run(f"\u00a0{part[0].text}\u00a0")]
        elif element[i].tag == "mfrac" and _is_followed_by_factor(parts[i + 1 :]):
            part = [Run("("), *part, Run(")")]
        found += part
    return found


def _is_followed_by_factor(rest: list[list[Run]]) -> bool:
    """After a/b, a further factor would seem to belong to the denominator."""
    return bool(rest and rest[0]) and rest[0][0].text not in {*_SPACED, ")", ","}


def _script(inner: list[Run], script: str) -> list[Run]:
    # Word has one level of scripts, so a deeper one is marked as it is typed.
    found = []
    for i, run in enumerate(inner):
        if run.script and run.script != inner[i - 1].script:
            found.append(Run("_" if run.script == "sub" else "^", script=script))
        found.append(replace(run, text=run.text.strip("\u00a0"), script=script))
    return found


def _grouped(element: Element) -> list[Run]:
    """Its runs, in brackets unless it is one symbol or number."""
    while element.tag == "mrow" and len(element) == 1:
        element = element[0]
    found = _runs(element)
    return [Run("("), *found, Run(")")] if element.tag in ("mrow", "mfrac") else found
