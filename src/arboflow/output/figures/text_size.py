"""How much room a text takes, and breaking it into lines that fit."""

from __future__ import annotations

import re

from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from arboflow.expression.latex import printed_width


def text_size(text: str, size: float | str) -> tuple[float, float]:
    """The width and height, in inches, of one line of text at a font size."""
    font = FontProperties(size=size)
    width, height, _ = text_to_path.get_text_width_height_descent(text, font, is_math_text(text))
    return width / 72, height / 72


def wrapped(text: str, size: float | str, room: float) -> str:
    """`text` in lines of about equal length, each at most `room` inches wide if its words allow."""
    if "\n" in text:
        return text
    words = re.findall(r"(?:\\\$|\$(?:\\.|[^$\\])*\$|\S)+", text)  # A formula is one word.
    lengths = [printed_width(word) + 1 for word in words]
    # Measuring mathematics is slow, and most texts are plainly short enough.
    widest = 0.62 * sum(lengths) * FontProperties(size=size).get_size_in_points() / 72
    if len(words) < 2 or widest < room or (width := text_size(text, size)[0]) <= room:
        return text
    count = min(4, int(1.1 * width / max(room, 0.3)) + 1)
    lines: list[list[str]] = [[] for _ in range(count)]
    before = 0
    for word, length in zip(words, lengths, strict=True):
        lines[int(count * (before + length / 2) / sum(lengths))].append(word)
        before += length
    return "\n".join(" ".join(line) for line in lines if line)
