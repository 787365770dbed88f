"""The plane of two parameters, and the pieces into which curves cut it.

A place in the plane is given by its share of each range, from 0 to 1. The pieces are found on a
grid of pixels, which forgives the tiny gap where one curve ends on another.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from arboflow.numerics.arrays import Array, Indices
from arboflow.numerics.continuation import Span

Place = tuple[float, float]

PIXELS = 500  # along each side
_WIDE = 1000  # A range whose ends are in this ratio has a log scale.


@dataclass(frozen=True)
class Axis:
    """One of the two parameters."""

    name: str
    span: Span

    @property
    def is_log(self) -> bool:
        return 0 < _WIDE * self.span.low <= self.span.high * (1 + 1e-12)

    def value(self, share: float) -> float:
        low, high = self.span.low, self.span.high
        if share == 1:
            return high
        return float(low * (high / low) ** share if self.is_log else low + share * (high - low))

    def share(self, value: float) -> float:
        low, high = self.span.low, self.span.high
        if self.is_log:
            return math.log(max(value, 1e-300) / low) / math.log(high / low)
        return (value - low) / (high - low)

    def scaled(self, share: float) -> float:
        """The coordinate in which continuation follows the parameter."""
        return self.span.scaled(self.value(share))

    def share_at(self, scaled: float) -> float:
        return self.share(self.span.value(scaled))


class Pieces:
    """The connected parts of the plane that `curves` leave. Each curve is an array of places.

    Attributes:
        centres: For each piece, the place in it that is furthest from its border.
        filled: For each pixel, its piece. A pixel on a curve has the nearest piece.
    """

    def __init__(self, curves: Iterable[Array]) -> None:
        self._is_free = np.ones((PIXELS, PIXELS), dtype=bool)
        for curve in curves:
            for start, end in pairwise(curve):
                self._is_free[_pixels_between(start, end)] = False
        numbers, count = ndimage.label(self._is_free)
        self._numbers = numbers - 1
        self._is_clear = ndimage.binary_erosion(self._is_free, np.ones((3, 3)), border_value=1)
        depths = ndimage.distance_transform_edt(np.pad(self._is_free, 1))[1:-1, 1:-1]
        self.centres: list[Place] = []
        for piece, box in enumerate(ndimage.find_objects(numbers, count)):
            own = np.where(self._numbers[box] == piece, depths[box], 0)
            deepest = np.argwhere(own >= 0.98 * own.max())
            middle = ((deepest - deepest.mean(axis=0)) ** 2).sum(axis=1).argmin()
            i, j = deepest[middle] + [box[0].start, box[1].start]
            self.centres.append((float(i + 0.5) / PIXELS, float(j + 0.5) / PIXELS))
        nearest = ndimage.distance_transform_edt(
            ~self._is_free, return_distances=False, return_indices=True
        )
        self.filled: Indices = self._numbers[tuple(nearest)]

    def holding(self, place: Place) -> int | None:
        """The piece in which `place` lies, or None if it is too near a curve to tell."""
        pixel = tuple(_pixel(np.array(place)))
        return int(self._numbers[pixel]) if self._is_clear[pixel] else None

    def has_curve_between(self, start: Place, end: Place) -> bool:
        return not self._is_clear[_pixels_between(np.array(start), np.array(end))].all()


def _pixel(places: Array) -> Indices:
    return np.asarray(np.clip(places * PIXELS, 0, PIXELS - 1), dtype=np.intp)


def _pixels_between(start: Array, end: Array) -> tuple[Indices, Indices]:
    count = 2 + int(4 * PIXELS * np.abs(end - start).max())
    across, up = _pixel(np.linspace(start, end, count)).T
    return across, up
