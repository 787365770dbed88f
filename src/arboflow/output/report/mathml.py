"""The LaTeX that `expression.latex` writes or lets through, as MathML."""

from __future__ import annotations

import re
import unicodedata
from functools import cache
from html import escape

from arboflow.expression.latex import GREEK

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_LETTERS = {
    **{f"\\{name}": letter for letter, name in GREEK.items()},
    r"\ell": "ℓ", r"\infty": "∞", r"\partial": "∂", r"\max": "max", r"\min": "min", r"\_": "_",
    ".": ".",
}  # fmt: skip
_SIGNS = {
    "-": "−", "*": "∗", "'": "′", r"\prime": "′", r"\ast": "∗", r"\star": "⋆", r"\dagger": "†",
    r"\cdot": "⋅", r"\times": "×", r"\circ": "∘", r"\to": "→", r"\pm": "±", r"\cdots": "⋯",
    r"\leq": "≤", r"\geq": "≥", r"\neq": "≠",
}  # fmt: skip
_ACCENTS = {
    r"\bar": "¯", r"\overline": "‾", r"\hat": "ˆ", r"\widehat": "ˆ", r"\tilde": "˜",
    r"\widetilde": "˜", r"\dot": "˙", r"\ddot": "¨", r"\vec": "→",
}  # fmt: skip
# MathML Core has no fonts but upright and italic. The rest are letters of their own in Unicode.
_FONTS = {
    r"\mathrm": "UPRIGHT", r"\mathit": "", r"\mathbf": "BOLD", r"\mathcal": "SCRIPT",
    r"\mathsf": "SANS-SERIF",
}  # fmt: skip
_BREAKS = ("<mo>+</mo>", "<mo>−</mo>")


@cache
def mathml(source: str) -> tuple[str, ...]:
    """The contents of a <math> element for each term of the outermost sum."""
    terms: list[str] = []
    for node in _Reader(source).sequence(""):
        if terms and node in _BREAKS:
            terms.append(node.replace("<mo>", '<mo form="infix">'))
        else:
            terms[-1:] = ["".join([*terms[-1:], node])]
    return tuple(terms)


class _Reader:
    def __init__(self, source: str) -> None:
        self._rest = _TOKEN.findall(source)[::-1]

    def _next(self) -> str:
        return self._rest[-1] if self._rest else "}"

    def _take(self) -> str:
        return self._rest.pop() if self._rest else "}"

    def sequence(self, font: str) -> list[str]:
        nodes: list[str] = []
        while self._next() not in ("}", r"\right"):
            base = "<mrow></mrow>" if self._next() in ("_", "^") else self._atom(font, whole=True)
            scripts = {}
            while self._next() in ("_", "^"):
                mark = self._take()
                scripts[mark] = self._atom(font)
            if scripts:
                tag = "m" + "sub" * ("_" in scripts) + "sup" * ("^" in scripts)
                base = f"<{tag}>{base}{scripts.get('_', '')}{scripts.get('^', '')}</{tag}>"
            nodes.append(base)
        return nodes

    def _atom(self, font: str, whole: bool = False) -> str:
        """With `whole`, a number or an upright word is one atom. A bare script is one character."""
        token = self._take()
        if token == "{":
            nodes = self.sequence(font)
            self._take()
            return nodes[0] if len(nodes) == 1 else f"<mrow>{''.join(nodes)}</mrow>"
        if token == r"\left":
            return self._fenced(font)
        if token == r"\frac":
            return f"<mfrac>{self._atom(font)}{self._atom(font)}</mfrac>"
        if token == r"\sqrt":
            return f"<msqrt>{self._atom(font)}</msqrt>"
        if token in _FONTS:
            return self._atom(_FONTS[token])
        if token in _ACCENTS:
            return f'<mover accent="true">{self._atom(font)}<mo>{_ACCENTS[token]}</mo></mover>'
        if token == r"\,":
            return '<mspace width="0.17em"></mspace>'
        if token.isdigit():
            while whole and (self._next().isdigit() or self._next() == "."):
                token += self._take()
            return f"<mn>{token}</mn>"
        if token.isalpha() or token in _LETTERS:
            while whole and font == "UPRIGHT" and token.isalpha() and self._next().isalpha():
                token += self._take()
            return _identifier(_LETTERS.get(token, token), font)
        fixed = ' stretchy="false"' * (token in "()[]|/")
        return f"<mo{fixed}>{escape(_SIGNS.get(token, token))}</mo>"

    def _fenced(self, font: str) -> str:
        left, inner = escape(self._take()), "".join(self.sequence(font))
        self._take()
        tag = "<mo>" if "<mfrac>" in inner else '<mo stretchy="false">'
        return f"<mrow>{tag}{left}</mo>{inner}{tag}{escape(self._take())}</mo></mrow>"


def _identifier(text: str, font: str) -> str:
    if font not in ("", "UPRIGHT") and len(text) == 1:
        letter = f"{font} {'CAPITAL' if text.isupper() else 'SMALL'} {text.upper()}"
        for name in (f"MATHEMATICAL {letter}", letter):  # some script letters are older
            try:
                return f"<mi>{unicodedata.lookup(name)}</mi>"
            except KeyError:
                continue
    upright = font == "UPRIGHT" or (text in GREEK and text.isupper())
    return f'<mi mathvariant="normal">{text}</mi>' if upright else f"<mi>{text}</mi>"
