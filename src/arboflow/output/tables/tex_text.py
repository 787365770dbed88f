"""Any text as LaTeX that pdflatex sets without packages, and never runs."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

from arboflow.expression.label_latex import with_labels
from arboflow.expression.latex import GREEK
from arboflow.output.tables.symbols import split_at_names

_MATHS = {
    "<": "<", ">": ">", "|": "|", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx",
    "×": r"\times", "·": r"\cdot", "±": r"\pm", "−": "-", "→": r"\to", "∞": r"\infty",
    "°": r"^\circ", "∂": r"\partial", "µ": r"\mu", "≫": r"\gg", "≪": r"\ll",
    **{letter: "\\" + name for letter, name in GREEK.items()},
    **{mark: f"{{}}^{{{plain}}}" for mark, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)},
    **{mark: f"{{}}_{digit}" for digit, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}  # fmt: skip
_REPLACEMENTS = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"${maths}$" for mark, maths in _MATHS.items()},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "[": "{[}", "]": "{]}", "*": "{*}", '"': "''", "`": "{`}", "–": "--", "—": "---",
    "‘": "`", "’": "'", "“": "``", "”": "''", "…": r"\dots{}", "ß": r"\ss{}", "ı": r"\i{}",
    "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}",
    "ł": r"\l{}", "Ł": r"\L{}", "¿": "?`", "¡": "!`", "§": r"\S{}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0327": "c",
}  # fmt: skip


def tex(text: str, most: int = 2000) -> str:
    """Text with LaTeX's special characters escaped.

    A character that pdflatex has no font for is shown as its code point. The text is cut short
    after `most` printed characters, since TeX's boxes and lines have limits.
    """
    text = re.sub(r'(?<!\S)"', "“", unicodedata.normalize("NFC", " ".join(text.split())))
    parts = []
    for part in map(_character, text):
        most -= len(part) if part.startswith("{[U+") else 1
        if most < 0:
            parts.append(_REPLACEMENTS["…"])
            break
        parts.append(part)
    # Raised characters in a row, as in 10⁻¹², become one exponent.
    return re.sub(r"(?<=[\d-])\}\$\$\{\}\^\{", "", "".join(parts))


def tex_with_symbols(text: str, symbols: Mapping[str, str], most: int = 2000) -> str:
    """Like `tex`, with the names of `symbols` set as mathematics."""
    text = " ".join(text.split())
    if len(text) > most:
        text = text[:most] + "…"
    result = ""
    for i, part in enumerate(split_at_names(text, symbols)):
        if i % 2:
            result += f"${symbols[part]}$"
        else:
            before = " " if part.startswith(" ") else ""
            after = " " if part.endswith(" ") else ""
            result += before + tex(part, most) + after
    return result


def with_tex_labels(source: str) -> str:
    """Finished LaTeX, with the labels in its subscripts as text that needs no package."""
    return with_labels(source, lambda label: rf"\mbox{{\scriptsize {tex(label)}}}")


def _character(character: str) -> str:
    if character in _REPLACEMENTS:
        return _REPLACEMENTS[character]
    base, *accents = list(unicodedata.normalize("NFD", character))
    if not (base.isascii() and base.isprintable()) or any(mark not in _ACCENTS for mark in accents):
        return f"{{[U+{ord(character):04X}]}}"
    result = _REPLACEMENTS.get(base, base)
    for mark in accents:
        result = f"\\{_ACCENTS[mark]}{{{result}}}"
    return result
