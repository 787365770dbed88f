"""Every place where a function of one variable is 0, or passes a whole number."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from arboflow.numerics.arrays import Array


def whole_crossings(
    function: Callable[[Array], Array], times: Array, most: int
) -> list[float] | None:
    """Where `function` passes a whole number, or None if it does so more than `most` times.

    The brackets between the sorted `times` are all bisected at once.
    """
    wholes = np.floor(function(times))
    wholes[~np.isfinite(wholes)] = np.nan
    low, high, at_low, at_high = times[:-1], times[1:], wholes[:-1], wholes[1:]
    for _ in range(64):
        jumping = np.abs(at_high - at_low) > 0
        if jumping.sum() > most:
            return None
        low, high, at_low, at_high = (x[jumping] for x in (low, high, at_low, at_high))
        if (high - low <= 2 * np.spacing(np.abs(times).max())).all():
            break
        middle = (low + high) / 2
        at_middle = np.floor(function(middle))
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        at_low, at_high = np.concatenate([at_low, at_middle]), np.concatenate([at_middle, at_high])
    found: list[float] = high.tolist()
    return found


@np.errstate(over="ignore", invalid="ignore")  # far from its step, a logistic's exp is vast
def zeros(function: Callable[[Array], Array], times: Array, spacing: float) -> list[float]:
    """Where `function` crosses 0, or turns so close to 0 that it may touch it.

    Changes of sign between the sorted `times` are refined by the method of Brent (1973). `spacing`
    is the usual distance between two of the times.
    """

    def at(time: float) -> float:
        return float(np.nan_to_num(function(np.array([time]))[0]))

    heights = function(times)
    heights[~np.isfinite(heights)] = np.nan
    signs, rises = np.sign(heights), np.diff(heights)
    brackets = [(times[i], times[i + 1]) for i in np.flatnonzero(signs[:-1] * signs[1:] < 0)]
    zero = heights == 0
    found: list[float] = times[1:-1][zero[1:-1] & ~(zero[:-2] & zero[2:])].tolist()
    # Between two times the function may turn and reach 0, with no change of sign to show it.
    sign = signs[1:-1]
    turns = (sign * rises[:-1] < 0) & (sign * rises[1:] >= 0)
    reach = np.abs(rises / np.diff(times)) * spacing
    for i in np.flatnonzero(turns & (np.abs(heights[1:-1]) < 2 * (reach[:-1] + reach[1:]))):
        low, width = times[i], times[i + 2] - times[i]
        best = minimize_scalar(
            lambda share, i=i, low=low, width=width: sign[i] * at(low + share * width),
            bounds=(0, 1),
            method="bounded",
            options={"xatol": 1e-9},
        )
        found.append(low + float(best.x) * width)
        brackets += [(low, found[-1]), (found[-1], low + width)]
    close = 1e-16 * (times[-1] - times[0])
    for low, high in brackets:
        if np.sign(at(low)) * np.sign(at(high)) < 0:
            found.append(float(brentq(at, low, high, xtol=close, maxiter=200, disp=False)))
    return found
