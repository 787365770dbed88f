"""A numerical search for rest points, for systems that exact algebra cannot reach."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.model.rest_points import Block

_STEPS = 150
_LONGEST_LOG_STEP = 2.0


def search(
    block: Block, known: Mapping[str, float], guides: list[Array], strains: list[list[int]]
) -> list[Array]:
    """Rest points, with repeats. `guides` are states of a likely size; `strains` can die out.

    Newton's method on the logarithms of the states cannot slide to 0, so it finds an endemic
    state however small, and stable or not.
    """
    size, random = len(block.unknowns), np.random.default_rng(0)
    count = int(np.clip(2e5 / size**2, 3, 400))
    infected = np.zeros(size, dtype=bool)
    infected[[i for strain in strains for i in strain]] = True
    guides = guides or [np.full(size, scale) for scale in (1.0, 1e3, 1e6)]
    typical = np.array([np.where(g > 0, g, np.median(g[g > 0]) if g.any() else 1) for g in guides])
    starts = typical[np.arange(count) % len(typical)] * 10 ** random.uniform(-1, 0.3, (count, size))
    starts[:, infected] *= 10 ** random.uniform(-7, 0.5, (count, 1))
    partial = starts.copy()
    for strain in strains:
        partial[np.ix_(np.flatnonzero(random.random(count) < 0.5), np.array(strain))] = 0
    partial[::3] *= random.random(partial[::3].shape) < 0.7
    found = [_logarithmic(block, known, np.vstack([starts, partial])), block.roots(partial, known)]
    signed = starts * random.choice([-1, 1], starts.shape) * 10 ** random.uniform(0, 3, (count, 1))
    found.append(block.roots(signed, known, signed=True))
    return list(np.concatenate(found))


def _logarithmic(block: Block, known: Mapping[str, float], points: Array) -> Array:
    """Zeros of each rate divided by its own state. A state that starts at 0 stays there."""
    done, identity = [], np.eye(points.shape[1])
    with np.errstate(all="ignore"):
        for _ in range(_STEPS):
            values, _, matrices = block.evaluate(points, known)
            present = points > 0
            rates = np.where(present, values / points, 0)
            slopes = (
                matrices * points[:, None, :] / points[:, :, None] - rates[:, :, None] * identity
            )
            slopes = np.where(present[:, :, None] & present[:, None, :], slopes, identity)
            usable: Any = np.isfinite(slopes).all(axis=(1, 2)) & np.isfinite(rates).all(axis=1)
            usable[usable] = np.linalg.slogdet(slopes[usable]).sign != 0
            if not usable.any():
                break
            steps = np.linalg.solve(slopes[usable], rates[usable, :, None])[..., 0]
            longest = np.abs(steps).max(axis=1, keepdims=True)
            points = points[usable] * np.exp(-steps / np.maximum(1, longest / _LONGEST_LOG_STEP))
            done.append(points[longest[:, 0] < 1e-7])
            lost = ((points > 0) & (points < 1e-30 * points.max(axis=1, keepdims=True))).any(axis=1)
            points = points[(longest[:, 0] >= 1e-7) & ~lost]
    return block.roots(np.concatenate([points[:0], *done]), known)
