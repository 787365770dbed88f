"""A linear system with delays and conserved totals, split into groups that have their own roots.

Groups of states that do not feed back on one another contribute separately. One that holds no delay
has ordinary eigenvalues, so a delay that only feeds later states costs nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arboflow.expression.blocks import blocks
from arboflow.model.conserved import echelon
from arboflow.numerics.arrays import Array, Indices
from arboflow.numerics.characteristic_roots import (
    LinearDelayEquation,
    Roots,
    Spectrum,
    rightmost_roots,
)


class Part(NamedTuple):
    """A group of states, with the totals that it conserves as `LinearDelayEquation` takes them."""

    states: Indices
    totals: Array
    pivots: list[int]


@dataclass(frozen=True)
class LinearSystem:
    """x'(t) = `now`·x(t) + Σ `past[k]`·x(t - `lags[k]`), with a row of `weights` for each total."""

    now: Array
    past: Array
    lags: Array
    weights: Array

    @property
    def is_defined(self) -> bool:
        is_finite = all(np.isfinite(x).all() for x in (self.now, self.past, self.lags))
        return is_finite and bool((self.lags >= 0).all())

    def parts(self) -> list[Part]:
        """The groups. A total belongs to the last group that it counts, in the order of flow."""
        groups = blocks((self.now != 0) | self.past.any(axis=0))
        order = [i for group in reversed(groups) for i in group]
        rows = echelon(self.weights, order) if len(self.weights) else {}
        parts = []
        for group in groups:
            pivots = [k for k, i in enumerate(group) if i in rows]
            totals = np.reshape([rows[group[k]][group] for k in pivots], (len(pivots), len(group)))
            parts.append(Part(np.array(group), totals, pivots))
        return parts

    def of(self, part: Part) -> LinearDelayEquation:
        """One group's own equation, without the delays that are 0 or play no part in it."""
        rows, columns = part.states[:, None], part.states
        now, past = self.now[rows, columns], self.past[:, rows, columns]
        matters = (self.lags != 0) & past.any(axis=(1, 2))
        now = now + past[~matters].sum(axis=0)
        return LinearDelayEquation(now, past[matters], self.lags[matters], part.totals, part.pivots)

    def roots(self, part: Part, eigenvalues: Callable[[Array], Spectrum]) -> Roots:
        """One group's rightmost roots. If it holds no delay, `eigenvalues` gives them all."""
        equation = self.of(part)
        if len(equation.lags):
            return rightmost_roots(equation)
        free = [i for i in range(len(part.states)) if i not in part.pivots]
        rows = equation.now[free]
        reduced = rows[:, free] - rows[:, part.pivots] @ part.totals[:, free]
        return Roots(eigenvalues(reduced) if free else np.empty(0, complex), math.inf)
