"""Where local searches begin: a look over each whole box, and along lines through it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from arboflow.numerics.fuzzy.extension.boxes import MOST_FLOATS, Boxes, Flags, Floats, Indices

_MOST_CORNERS = 6  # as a power of 2


def survey(boxes: Boxes, size: int) -> tuple[Floats, Floats]:
    """About `size` places in the unit cube, and the outputs there by level, place and output."""
    levels, sides, outputs = boxes.shape[0], boxes.sides, boxes.outputs
    size = max(32, min(size, 4 * MOST_FLOATS // (levels * outputs)))
    spread = qmc.Sobol(sides, scramble=True, seed=0).random_base2(size.bit_length() - 1)
    # Half the places are pushed outwards, many of them onto faces and edges.
    half = len(spread) // 2
    corners = spread[: 2**_MOST_CORNERS].round()
    if sides <= _MOST_CORNERS:
        corners = np.indices([2] * sides).reshape(sides, -1).T
    unit = np.unique(
        np.vstack([spread[:half], (2 * spread[half:] - 0.5).clip(0, 1), corners]), axis=0
    )
    points = boxes.points(np.arange(levels)[:, None], unit).reshape(-1, sides)
    values = boxes.evaluate(points, *np.divmod(np.arange(len(points) * outputs), outputs))
    return unit, values.reshape(levels, len(unit), outputs)


def hollows(boxes: Boxes, unit: Floats, values: Floats, most: int) -> tuple[Indices, Floats]:
    """For each goal, up to `most` surveyed places that are below their neighbours."""
    neighbours = KDTree(unit).query(unit, min(2 * boxes.sides + 1, 13, len(unit)))[1].T[1:]
    goals, places = [], []
    for block, heights in enumerate(sign * level for level in values for sign in (1, -1)):
        own = block * boxes.outputs + np.arange(boxes.outputs)
        lowest, highest = np.full_like(heights, np.inf), heights
        for rows in neighbours:
            lowest, highest = np.minimum(lowest, heights[rows]), np.maximum(highest, heights[rows])
        hopeful = _hopeful(boxes, own, heights, lowest, highest)
        order = np.where(hopeful, heights, np.inf).argsort(axis=0, kind="stable")[:most]
        rank, output = np.nonzero(np.take_along_axis(hopeful, order, axis=0))
        goals.append(own[output])
        places.append(unit[order[rank, output]])
    return np.concatenate(goals), np.vstack(places)


def scan(boxes: Boxes, goals: Indices, origins: Floats, stops: int) -> tuple[Indices, Floats]:
    """Try `stops` places along each axis through each origin, then every axis's best at once.

    This finds the right corner of a monotone function without visiting the others. Returns the
    hollows on those lines, other than the origin's own, that could be deeper than the best.
    """
    sides, marks = boxes.sides, np.linspace(0, 1, stops)
    size = max(1, MOST_FLOATS // (stops * sides**2))
    owners, places = [goals[:0]], [origins[:0]]
    for start in range(0, len(goals), size):
        own, x = goals[start : start + size], origins[start : start + size]
        along = np.concatenate([x[:, None], np.tile(marks[:, None], (len(x), 1, sides))], axis=1)
        lines = np.where(np.eye(sides, dtype=bool), along[..., None], x[:, None, None])
        values = boxes.probe(own, lines.reshape(len(x), -1, sides)).reshape(along.shape)
        boxes.probe(own, np.take_along_axis(along, values.argmin(axis=1)[:, None], axis=1))

        heights, padded = values[:, 1:], np.pad(values[:, 1:], [(0, 0), (1, 1), (0, 0)], "edge")
        beside = np.stack([padded[:, :-2], padded[:, 2:]])
        hopeful = _hopeful(boxes, own[:, None, None], heights, beside.min(0), beside.max(0))
        hopeful &= np.abs(along[:, 1:] - x[:, None]) > marks[1]
        owners.append(own[np.nonzero(hopeful)[0]])
        places.append(lines[:, 1:][hopeful])
    return np.concatenate(owners), np.vstack(places)


def _hopeful(
    boxes: Boxes, goals: Indices, heights: Floats, lowest: Floats, highest: Floats
) -> Flags:
    """A hollow is worth a search if it would win by being as deep as its neighbours are high."""
    best = boxes.best[goals]
    deep: Flags = 2 * heights - highest < best - boxes.noise(goals, best)
    return deep & (heights <= lowest)
