"""The endemic equilibrium of many samples at once, in a model that can have only one.

Exact algebra takes milliseconds for each sample, and Newton's method microseconds. But Newton's
method cannot tell whether there is a second equilibrium. So that is settled once: a polynomial
system has no more isolated solutions at any parameters than it has complex ones at generic
parameters. If only one of those has infection, any stable one that is found is the start.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from arboflow.dynamics.equilibria.block import Block, are_stiff
from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr
from arboflow.numerics.arrays import Indices
from arboflow.symbolic.polynomials import Eliminator, OutOfReach


class OnlyEndemic:
    """Newton's method from one known equilibrium.

    Args:
        block: What is 0 at an equilibrium, in terms of the states and parameters.
        rates: Each unknown's rate of change. It differs from `block` where a total fixes a state.
        infected: The infected states.
        known: An endemic equilibrium, by state.
    """

    def __init__(
        self,
        block: Block,
        rates: Mapping[str, Expr],
        infected: Sequence[str],
        known: Mapping[str, float],
    ) -> None:
        self._block = block
        self._flow = Block({x: rates[x] for x in block.unknowns}) if block.fixed.any() else None
        self._infected = [i for i, state in enumerate(block.unknowns) if state in infected]
        self._first = np.array([known[state] for state in block.unknowns])

    def is_certain(self, values: Mapping[str, float]) -> bool:
        """Whether the model has one endemic equilibrium at most. `values` give only the sizes."""
        block, random = self._block, np.random.default_rng(0)
        generic = {
            name: float(f"{(values[name] or 0.1) * random.uniform(0.7, 0.99):.5g}")
            for name in block.others
        }
        try:
            found = Eliminator(block.unknowns, generic).solve(block.equations)
        except OutOfReach:
            return False
        endemic = [point for point in found.points if any(point[i] != 0 for i in self._infected)]
        is_all = not (found.continuum or block.has_kinks) and found.most == len(found.points)
        return is_all and len(endemic) == 1

    def at(self, values: Mapping[str, Array], count: int) -> tuple[Indices, Array]:
        """Which of `count` samples clearly have a stable endemic equilibrium, and each one's."""
        block = self._block
        which, points = block.roots(np.tile(self._first, (count, 1)), values)
        if not len(which):
            return which, points
        values = {name: x[which] for name, x in values.items()}
        spectra = block.spectra(points, values)
        is_clear = (points[:, self._infected] > 0).any(axis=1) & ~are_stiff(spectra)
        is_clear &= spectra.real.max(axis=1) < -1e-9 * np.abs(spectra).max(axis=1)
        if self._flow:  # A total may be conserved only at the first values.
            rates, sizes, _ = self._flow.evaluate(points, values)
            is_clear &= (np.abs(rates) <= 1e-13 * sizes).all(axis=1)
        return which[is_clear], points[is_clear]
