"""Newton's method and continuation, on equations that are no model."""

import numpy as np
from support import close

from arboflow.numerics.continuation import Curve, CurvePoint, Span, follow
from arboflow.numerics.newton import newton


def advance(points, steps):
    return points - steps, np.abs(steps).max(axis=1) < 1e-12


def test_a_start_that_fails_leaves_the_others_alone():
    """x² = c: two that converge, a singular start, no real root, NaN, and an exact double root."""
    squares = np.array([[2.0], [9.0], [2.0], [-1.0], [np.nan], [0.0]])
    starts = np.array([[1.0], [-1.0], [0.0], [0.3], [1.0], [0.0]])
    which, roots = newton(lambda x, i: (x**2 - squares[i], 2 * x[:, :, None]), advance, starts, 30)
    assert dict(zip(which.tolist(), roots[:, 0], strict=True)) == close({0: 2**0.5, 1: -3, 5: 0})


class Circle(Curve):
    span = Span(-1e3, 1e3)

    def corrected(self, near, z, normal, correct=True):
        def linearise(points, _):
            (x,) = points
            return np.array([[x @ x - 1, 0]]), np.array([[2 * x, normal]])

        (x,) = newton(linearise, advance, z[None], 20)[1]
        return CurvePoint(x, np.array([-x[1], x[0]]), 1.0)


def test_continuation_passes_both_folds_of_a_circle_and_closes_it():
    start = CurvePoint(np.array([1.0, 0.0]), np.array([0.0, 1.0]), 1.0)
    points, endings = follow(Circle(), start, stops=[])
    assert endings == ("loop", "loop")
    angles = np.unwrap([np.arctan2(point.z[1], point.z[0]) for point in points])
    assert (np.diff(angles) > 0).all() and angles[-1] == close(2 * np.pi)
