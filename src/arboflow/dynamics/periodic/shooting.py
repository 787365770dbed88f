"""Periodic solutions of periodic equations, by Newton's method on the state a period later."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from arboflow.dynamics.periodic.monodromy import monodromy
from arboflow.dynamics.periodic.orbit import Equations, Lost, Orbit
from arboflow.dynamics.periodic.seasons import Seasons
from arboflow.expression.compiled import Array
from arboflow.expression.graph import TIME

_NEWTON_STEPS = 30
_LEVEL = 4  # of the mesh for the Jacobian, which steers the search and does not limit its accuracy
_CLOSE = 1e-9


class Found(NamedTuple):
    start: Array
    path: Array  # by time and state
    multiplier: float  # how much of a disturbance is left a period later


class Shooting:
    """`totals` has the weights of each conserved total, by the position of the state it fixes."""

    def __init__(
        self,
        equations: Equations,
        seasons: Seasons,
        known: Mapping[str, float],
        totals: Mapping[int, Array],
    ) -> None:
        self._equations, self._seasons, self._known = equations, seasons, known
        self.follow = Orbit(equations, seasons, known).follow
        size = len(equations.block.unknowns)
        self._pivots, self._free = list(totals), [i for i in range(size) if i not in totals]
        self._weights = np.array(list(totals.values())).reshape(-1, size)
        self._meshes = seasons.mesh(_LEVEL - 1), seasons.mesh(_LEVEL)
        self._times = np.concatenate([times for times, _ in self._meshes])

    def cycle(self, start: Array, sized: Array) -> Found:
        """A stable, non-negative cycle with the totals of `sized`."""
        x, before = start, np.full(len(start), np.inf)
        for _ in range(_NEWTON_STEPS):
            end, path = self.follow(x, self._times)
            peaks = np.abs(path).max(axis=0) + np.abs(x)
            jacobian, rough = self._jacobians(x, end, path, peaks)
            matrix, miss = jacobian - np.eye(len(x)), end - x
            matrix[self._pivots], miss[self._pivots] = self._weights, self._weights @ (x - sized)
            try:
                step = np.linalg.solve(matrix, -miss) if miss.any() else miss
            except np.linalg.LinAlgError:
                raise Lost from None
            step[(x == 0) & (peaks == 0) & (miss == 0)] = 0  # rounding must not seed a species
            # The path must settle too: a tiny start can decide the whole of the next season.
            if (
                np.maximum(np.abs(path - before).max(axis=0), np.abs(step)) <= _CLOSE * peaks
            ).all():
                if (np.maximum(np.abs(end - x), -path.min(axis=0)) > _CLOSE * peaks).any():
                    raise Lost
                radius, doubt = self._radius(jacobian), self._radius(rough)
                if not radius < 1 - 1e-9 - abs(radius - doubt):
                    raise Lost
                return Found(np.maximum(x + step, 0), path, radius)
            # Where the past is forgotten, the end is the better start, however small it is.
            moved = np.where(x + step < 1e-4 * x, 0, x + step)
            x, before = np.where(np.abs(moved - end) < 1e-12 * peaks, end.clip(0), moved), path
            x[(moved == 0) & (peaks < 1e-30 * np.abs(sized).max())] = 0
        raise Lost

    def _jacobians(self, x: Array, end: Array, path: Array, peaks: Array) -> tuple[Array, Array]:
        """Of the state a period later: the best, and a rougher one that shows its error."""
        found = []
        if self._equations.jumps:  # the moment of a jump moves with the state, unseen by any slope
            for share in (1e-5, 1e-6):
                nudges = share * np.where(peaks > 0, peaks, 1e-6 * (peaks.max() or 1))
                moved = [self.follow(x + nudge)[0] - end for nudge in np.diag(nudges)]
                found.append(np.array(moved).T / nudges)
            return found[1], found[0]
        inside = np.where(path > 0, path, 1e-150)
        slopes = self._equations.block.evaluate(inside, {**self._known, TIME: self._times})[2]
        if not np.isfinite(slopes).all():
            raise Lost
        parts = np.split(slopes, [len(self._meshes[0][0])])
        for part, (_, lengths) in zip(parts, self._meshes, strict=True):
            # Lengths that add up to the period keep a constant rate exact.
            steps = lengths * self._seasons.period / lengths.sum()
            matrix, factor = monodromy(part * steps[:, None, None])
            found.append(matrix * math.exp(min(factor, 600)))
        return (4 * found[1] - found[0]) / 3, found[1]

    def _radius(self, jacobian: Array) -> float:
        """The greatest Floquet multiplier, with the totals held fixed."""
        rows = jacobian[self._free]
        reduced = rows[:, self._free] - rows[:, self._pivots] @ self._weights[:, self._free]
        return float(np.abs(np.linalg.eigvals(reduced)).max(initial=0))
