"""The search for equilibria that exist only on a small island in the plane, and join no others.

No eigenvalue of a known branch hints at them. But with both parameters among the unknowns, Newton's
method goes to the nearest equilibrium anywhere in the plane, which may lie on such an island. Each
step is the shortest one that solves the linearised equations (Allgower and Georg 1990).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from arboflow.dynamics.bifurcation.curve import EquilibriumCurve
from arboflow.dynamics.bifurcation.plane import Axis, Place
from arboflow.numerics.arrays import Array

_NEWTON_STEPS = 25
_STEP = 1e-7  # of the differences


def places_with_equilibria(
    curve: EquilibriumCurve, axes: tuple[Axis, Axis], known: Array, count: int
) -> Iterator[Place]:
    """The places that are reached from `count` starts with all the states positive.

    The rows of `known` are states, such as equilibria, whose sizes guide the starts.
    """
    random = np.random.default_rng(0)
    largest = known.max(axis=0)
    typical = np.log(np.where(largest > 0, largest, largest.max() or 1.0))

    def residuals(z: Array, like: Array) -> Array:
        held = curve.holding(axes[1].value(z[-1]))
        return held.relative_rates(np.exp(z[:-2]), axes[0].scaled(z[-2]), like)

    for _ in range(count):
        z = np.append(typical + random.uniform(-4, 1, len(typical)), random.random(2))
        for _ in range(_NEWTON_STEPS):
            like = np.exp(z[:-2])
            here = residuals(z, like)
            matrix = np.transpose([residuals(x, like) - here for x in z + _STEP * np.eye(len(z))])
            sizes = np.abs(matrix).max(axis=1)
            if not (np.isfinite(matrix).all() and sizes.all()):
                break
            step = np.linalg.lstsq(matrix / sizes[:, None], _STEP * here / sizes)[0]
            z = z - step / max(1, np.abs(step).max(), 4 * np.abs(step[-2:]).max())
            z[-2:] = z[-2:].clip(0.002, 0.998)
            if np.abs(step).max() < 1e-6:
                # A state that has all but vanished marks a threshold, and no island.
                if (z[:-2] > typical - 16).all():
                    yield float(z[-2]), float(z[-1])
                break
