"""Curves for a flow chart's arrows, and how much they cover of what is drawn already.

Lengths are in inches. A rectangle is its centre's x and y, and half its width and height.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

_POINTS = 49
_SHARE = np.linspace(0, 1, _POINTS)[:, None]
_BEZIER = np.hstack([(1 - _SHARE) ** (3 - k) * _SHARE**k * (1, 3, 3, 1)[k] for k in range(4)])
_OFFSETS = (0.0, 0.25, -0.25, 0.5, -0.5, 0.8, -0.8, 1.2, -1.2, 1.7, -1.7)
# How far the two control points lie to the right of the straight line.
ANY_BEND = np.array(list(product(_OFFSETS, repeat=2)))
EVEN_BEND = np.array([(offset, offset) for offset in _OFFSETS])


def curves(start: Any, end: Any, bends: Any) -> Any:
    """The points of a cubic Bézier curve for each of `bends`, indexed by curve, point and axis."""
    along = end - start
    right = np.array([along[1], -along[0]]) / np.linalg.norm(along)
    controls = np.repeat((start + np.linspace(0, 1, 4)[:, None] * along)[None], len(bends), axis=0)
    controls[:, 1:3] += bends[:, :, None] * right
    return _BEZIER @ controls


def through(controls: Any) -> Any:
    """The points of the cubic Bézier curve with these four control points."""
    return _BEZIER @ controls


def inside(points: Any, rectangles: Any, margin: float = 0.0) -> Any:
    """For each point, whether it lies within `margin` of any of the rectangles."""
    found = np.zeros(points.shape[:-1], dtype=bool)
    x, y = points[..., 0], points[..., 1]
    for at_x, at_y, half_x, half_y in rectangles:
        found |= (np.abs(x - at_x) < half_x + margin) & (np.abs(y - at_y) < half_y + margin)
    return found


def alongside(candidates: Any, lines: list[Any], distance: float = 0.07) -> Any:
    """For each curve, how many of its points lie on `lines`. A crossing counts once or twice."""
    if not lines:
        return np.zeros(len(candidates))

    def cells(points: Any) -> Any:
        return np.floor(points / distance).astype(np.int64) @ np.array([100_003, 1])

    return np.isin(cells(candidates), cells(dense(np.array(lines)))).sum(axis=1)


def dense(candidates: Any) -> Any:
    """The same curves with three times the points, so that none steps over a small label."""
    steps = np.diff(candidates, axis=-2)[..., None, :] * (np.arange(3) / 3)[:, None]
    points = candidates[..., :-1, None, :] + steps
    return points.reshape(*candidates.shape[:-2], -1, 2)


def lengths(candidates: Any) -> Any:
    return np.linalg.norm(np.diff(candidates, axis=1), axis=2).sum(axis=1)


def between(curve: Any, boxes: list[Any]) -> Any:
    """The part of a curve that lies outside the boxes at its ends."""
    points = np.vstack([dense(curve), curve[-1:]])
    points = points[~inside(points, boxes, 0.005)]
    # An arrow's head follows the last step, which must therefore not be too short.
    early = np.linalg.norm(points - points[-1], axis=1) > 0.08
    return np.vstack([points[early][::2], points[-1:]]) if early.any() else curve[[0, -1]]
