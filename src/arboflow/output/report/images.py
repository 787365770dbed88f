"""Figures as data inside the page, while it stays small enough to send."""

from __future__ import annotations

import base64
import io
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

_PAGE_BYTES = 15_000_000  # 20 MB once encoded
_FIGURE_BYTES = 2_000_000
_SMALL_SVG_BYTES = 150_000
_FINEST_DPI = 300
_MOST_PIXELS = 80_000_000
_PIXELS_PER_INCH = 125  # on screen, where a figure's labels then match the text around it


@dataclass(frozen=True)
class Image:
    """A figure as a data: URL, with its size on the page in CSS pixels."""

    address: str
    width: int
    height: int


class Images:
    """Embeds figures in the order asked for, until the page's allowance of bytes is used up."""

    def __init__(self, dpi: int) -> None:
        self._dpi, self._room = dpi, _PAGE_BYTES

    def embed(self, files: Sequence[Path]) -> Image | None:
        """The best of a figure's files, or None if none can be shown or there is no room."""
        found = {path.suffix: path for path in files}
        svg, png = found.get(".svg"), found.get(".png")
        if svg and svg.stat().st_size <= (_SMALL_SVG_BYTES if png else _FIGURE_BYTES):
            kind, data = "svg+xml", svg.read_bytes()
            points = re.findall(rb'(?:width|height)="([\d.]+)pt"', data[:1000])
            inches = [float(size) / 72 for size in points]
        elif png:
            kind, data = "png", png.read_bytes()
            pixels = struct.unpack(">II", data[16:24])
            inches = [size / self._dpi for size in pixels]
            if self._dpi > _FINEST_DPI and pixels[0] * pixels[1] <= _MOST_PIXELS:
                data = _coarser(data, -(-self._dpi // _FINEST_DPI))
        else:
            return None
        if len(data) > min(self._room, _FIGURE_BYTES):
            return None
        self._room -= len(data)
        width, height = (round(size * _PIXELS_PER_INCH) for size in inches)
        return Image(f"data:image/{kind};base64,{base64.b64encode(data).decode()}", width, height)


def _coarser(data: bytes, factor: int) -> bytes:
    import PIL.Image

    smaller = io.BytesIO()
    PIL.Image.open(io.BytesIO(data)).convert("RGB").reduce(factor).save(smaller, "png")
    return smaller.getvalue()
