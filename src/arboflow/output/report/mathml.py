"""LaTeX as MathML for the report, by latex2mathml.

The library's own text output is not safe in a page: it leaves < and & unescaped, and turns \\href
into a link. So we take its tree of elements and write that out ourselves. On the way we adapt it
to MathML Core, the part of MathML that every browser draws.
"""

from __future__ import annotations

from functools import cache
from html import escape, unescape
from xml.etree.ElementTree import Element

from latex2mathml.symbols_parser import convert_symbol

from arboflow.expression.latex import GREEK
from arboflow.output.tables.label_mathml import mathml_tree

_SAFE_ATTRIBUTES = ("accent", "form", "mathvariant", "stretchy", "width")
# MathML Core has only upright and italic. In other fonts, each letter is a character of Unicode.
_FONTS = {"bold": "mathbf", "script": "mathcal", "sans-serif": "mathsf"}
# The library gives these signs as on a keyboard, where they have the wrong size or height.
_SIGNS = {"*": "∗", "·": "⋅", "^": "ˆ", "~": "˜", "―": "‾"}


@cache
def mathml(source: str) -> tuple[str, ...]:
    """The contents of one <math> element for each term of the outermost sum."""
    # The library would raise a prime, which browsers' fonts have raised already.
    row = mathml_tree(source, prime=r"{\prime}")[0]
    terms = [""]
    for element in row:
        if terms[-1] and element.tag == "mo" and unescape(element.text or "") in ("+", "−"):
            element.set("form", "infix")  # It starts an element, but is spaced as in a sum.
            terms.append("")
        terms[-1] += _html(element)
    return tuple(terms)


def _html(element: Element) -> str:
    tag, text = element.tag, unescape(element.text or "")
    if tag == "mrow" and len(element) == 1:
        return _html(element[0])
    if tag == "mtext":
        return f"<mtext>{escape(text)}</mtext>"
    if font := _FONTS.get(element.get("mathvariant", "")):
        code = convert_symbol(rf"\{font}{{{text}}}")
        text = chr(int(code, 16)) if code else text
    elif text in GREEK and text.isupper():
        element.set("mathvariant", "normal")
    if tag == "mover":
        element.set("accent", "true")
    if element.find(".//mfrac") is None:  # Brackets grow only around a fraction.
        for bracket in element.findall("mo[@fence]"):
            bracket.set("stretchy", "false")
    kept = "".join(f' {k}="{escape(v)}"' for k, v in element.items() if k in _SAFE_ATTRIBUTES)
    return f"<{tag}{kept}>{escape(_SIGNS.get(text, text))}{''.join(map(_html, element))}</{tag}>"
