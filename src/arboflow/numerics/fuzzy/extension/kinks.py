"""Minima in a crease: a kink that runs at an angle to the axes, as that of min(a, b) does.

There every axis rises though the crease itself may fall, so a compass search stops short. An
evolution strategy that learns its covariance (CMA-ES) needs no slopes and follows it. scipy has
nothing of the kind that runs many problems in lock-step.
"""

from __future__ import annotations

import math

import numpy as np

from arboflow.numerics.fuzzy.extension.boxes import Boxes, Flags, Floats, Indices
from arboflow.numerics.fuzzy.extension.descent import compass

_NEAR = 1e-5
_DIAGONALS = 4
_FIRST_SPREAD = 0.05


def in_crease(boxes: Boxes, goals: Indices, places: Floats, values: Floats) -> Flags:
    """Whether the changes along the axes fail to add up to those along diagonals."""
    noise = boxes.noise(goals, values)
    near = _mismatch(boxes, goals, places, values, _NEAR)
    found = near > 3 * noise
    far = _mismatch(boxes, goals[found], places[found], values[found], 10 * _NEAR)
    # Ten times as far, a kink's mismatch is 10 times as large and a smooth bend's 100 times.
    # That of noise stays as it is, and so does a jump's, but that is large.
    growth, large = far / near[found], (near > 1e4 * noise)[found]
    found[found] = (growth < 40) & ((growth > 4) | large)
    return found


def _mismatch(boxes: Boxes, goals: Indices, x: Floats, f: Floats, h: float) -> Floats:
    sides = boxes.sides
    offsets, around = compass(x, np.full(len(x), h))
    patterns = np.random.default_rng(0).integers(2, size=(_DIAGONALS // 2, sides))
    patterns[0], patterns[1:, :2] = 0, [0, 1][:sides]
    both_ways = offsets[:, 0] == -offsets[:, 1]
    second = np.vstack([patterns, 1 - patterns]).astype(bool) & both_ways[:, None]
    diagonals = x[:, None] + np.where(second, offsets[:, 1:], offsets[:, :1])
    places = np.hstack([around[:, 0], around[:, 1], diagonals])
    wanted = np.ones(places.shape[:2], bool)
    wanted[:, sides : 2 * sides] = both_ways
    changes = (boxes.probe(goals, places, wanted) - f[:, None])[:, None]
    summed = np.where(second, changes[..., sides : 2 * sides], changes[..., :sides]).sum(axis=2)
    result: Floats = np.abs(changes[:, 0, 2 * sides :] - summed).max(axis=1)
    return result


def follow(boxes: Boxes, goals: Indices, starts: Floats) -> tuple[Floats, Flags]:
    """The least value that each search met, and whether it had converged."""
    count, n = starts.shape
    # The usual settings of CMA-ES, but for a larger brood: points are cheap and calls are dear.
    brood = 16 + 8 * n
    weights = math.log(brood / 2 + 0.5) - np.log(np.arange(1, brood // 2 + 1))
    weights /= weights.sum()
    mass = 1 / (weights**2).sum()
    learning = min(0.8, 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass))
    fading = (mass + 2) / (n + mass + 5)
    damping = 1 + fading + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1)
    usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))

    means = np.arccos(1 - 2 * starts) / np.pi  # a cosine folds all space smoothly onto the cube
    shapes = np.tile(_FIRST_SPREAD * np.eye(n), (count, 1, 1))  # square roots of the covariances
    paths, least = np.zeros((count, n)), np.full(count, np.inf)
    live, converged = np.arange(count), np.zeros(count, bool)
    random = np.random.default_rng(0)
    for _ in range(300 + 100 * n):
        live = live[~converged[live] & ~np.isnan(boxes.best[goals[live]])]
        if not len(live):
            break
        draws = random.standard_normal((brood, n))
        young = means[live, None] + draws @ shapes[live].transpose(0, 2, 1)
        values = boxes.probe(goals[live], (1 - np.cos(np.pi * young)) / 2)
        order = values.argsort(axis=1, kind="stable")[:, : len(weights)]
        kept, chosen = np.take_along_axis(values, order, axis=1), draws[order]
        least[live] = np.minimum(least[live], kept[:, 0])
        converged[live] = kept[:, -1] - kept[:, 0] <= boxes.noise(goals[live], kept[:, 0])

        shift = weights @ chosen
        means[live] += np.einsum("sij,sj->si", shapes[live], shift)
        paths[live] = (1 - fading) * paths[live] + math.sqrt(fading * (2 - fading) * mass) * shift
        spread = (chosen.transpose(0, 2, 1) * weights) @ chosen
        stretch = np.linalg.norm(paths[live], axis=1) / usual_length - 1
        growth = np.exp(np.minimum(fading / damping * stretch, 0.5))[:, None, None]
        shapes[live] = growth * shapes[live] @ (np.eye(n) + learning / 2 * (spread - np.eye(n)))
    return least, converged
