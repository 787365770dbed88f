"""Newton's method for F(x) = 0, from one start or from many at once.

The caller says how a step is applied, which is where its uses differ: one keeps the unknowns
non-negative, and another steps in their logarithms. See Deuflhard (2004) on such variants.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from arboflow.numerics.arrays import Array, Flags, Indices


@np.errstate(all="ignore")
def newton(
    linearise: Callable[[Array, Indices], tuple[Array, Array]],
    advance: Callable[[Array, Array], tuple[Array, Flags]],
    starts: Array,
    max_steps: int,
) -> tuple[Indices, Array]:
    """Iterate from every start together. This finds both square roots of 2:

        def linearise(x, _):
            return x**2 - 2, 2 * x[:, :, None]

        def advance(x, steps):
            return x - steps, np.abs(steps[:, 0]) < 1e-12

        which, roots = newton(linearise, advance, np.array([[1.0], [-1.0]]), 20)

    A start is given up where F or its Jacobian is not finite, or the Jacobian is singular.

    Args:
        linearise: Takes the present points, and the rows of `starts` that they came from. Returns
            F by point and equation, and its Jacobian by point, equation and unknown.
        advance: Takes the points, and the steps J⁻¹F that the plain method would subtract. Returns
            the next points, and which have converged. It gives up a point by making it NaN.
        starts: The first guesses, by start and unknown.
        max_steps: How many steps each start may take.

    Returns:
        The rows of `starts` that converged, quickest first, and the root that each reached.
    """
    points, active = starts, np.arange(len(starts))
    converged, roots = [active[:0]], [starts[:0]]
    for _ in range(max_steps):
        if not len(active):
            break
        steps = _steps(*linearise(points, active))
        if not np.isfinite(steps).all():
            usable = np.isfinite(steps).all(axis=1)
            points, active, steps = points[usable], active[usable], steps[usable]
            if not len(active):
                break
        points, is_done = advance(points, steps)
        if is_done.any():
            converged.append(active[is_done])
            roots.append(points[is_done])
            points, active = points[~is_done], active[~is_done]
    return np.concatenate(converged), np.concatenate(roots)


def _steps(residuals: Array, jacobians: Array) -> Array:
    """J⁻¹F for each point, or NaN. At an exact root it is 0, even if J is singular there."""
    if np.isfinite(jacobians).all():
        try:
            return np.asarray(np.linalg.solve(jacobians, residuals[..., None])[..., 0])
        except np.linalg.LinAlgError:
            pass  # One singular matrix fails the whole stack, so the others are picked out below.
    usable = np.asarray(np.isfinite(jacobians).all(axis=(1, 2)))
    steps = np.full(residuals.shape, np.nan)
    steps[usable & ~residuals.any(axis=1)] = 0
    usable[usable] = np.linalg.slogdet(jacobians[usable]).sign != 0
    steps[usable] = np.linalg.solve(jacobians[usable], residuals[usable, :, None])[..., 0]
    return steps
