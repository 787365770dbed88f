"""Normalised sensitivity indices of a periodic R0, by extrapolated central differences."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from arboflow.core.errors import ConfigError
from arboflow.dynamics.r0.threshold import KINK, UNREPEATED, Threshold

Moved = Callable[[str, float], Threshold]  # with one parameter multiplied by a factor

# A smaller step is tried where R0 bends sharply, or has a kink nearby.
_STEPS = (2e-3, 2e-4, 2e-5)
_AGREED = 1e-6


class _NoIndex(Exception):
    """Why one parameter has none."""


def periodic_index(here: Threshold, moved: Moved, name: str) -> tuple[float, str]:
    """The index of the parameter `name` or NaN, and the text for the table's note.

    Args:
        here: R0 at the parameters' own values.
        moved: Gives R0 with the named parameter multiplied by a factor.
    """
    why = KINK
    for step in _STEPS:
        try:
            return _derivative(partial(_change, here, moved, name), step), here.note
        except _NoIndex as error:
            why = str(error)
    return math.nan, f"{here.note} {why}".strip()


def _change(here: Threshold, moved: Moved, name: str, step: float) -> float:
    """The change in log R0 when `step` is added to the logarithm of the parameter."""
    assert here.disease_free is not None
    try:
        there = moved(name, math.exp(step))
    except ConfigError:
        also = " It may end a conserved total." if here.disease_free.totals else ""
        raise _NoIndex(f"A change in it leaves R0 undefined.{also}") from None
    if UNREPEATED in there.notes:
        raise _NoIndex("A change in it would break the period.")
    if there.disease_free and there.disease_free.totals != here.disease_free.totals:
        raise _NoIndex("A change in it would end or reweigh a conserved total.")
    if not there.r0 > 0:
        raise _NoIndex("A change in it leaves R0 undefined, or 0.")
    return math.log(there.r0 / here.r0)


def _derivative(change: Callable[[float], float], step: float) -> float:
    """Central differences at three step sizes, combined by Richardson extrapolation."""
    odd, even = [], []
    for h in (step, 2 * step, 4 * step):
        above, below = change(h), change(-h)
        if above == below == 0:
            return 0.0
        odd.append((above - below) / (2 * h))
        even.append((above + below) / h)
    fine, coarse = (4 * odd[0] - odd[1]) / 3, (4 * odd[1] - odd[2]) / 3
    # This is the jump between the two one-sided derivatives, without its errors in h and h³.
    bend = (16 * even[0] - 10 * even[1] + even[2]) / 7
    if max(abs(bend), abs(fine - coarse)) > _AGREED * max(1, abs(fine)):
        raise _NoIndex(KINK)
    index = (16 * fine - coarse) / 15
    return index if abs(index) > 1e-9 else 0.0
