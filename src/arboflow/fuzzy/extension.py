"""Zadeh's extension principle: a function's least and greatest values on each α-cut's box."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from arboflow.fuzzy.boxes import MOST_FLOATS, Boxes, Flags, Floats, Function, Indices
from arboflow.fuzzy.creases import follow, in_crease
from arboflow.fuzzy.descent import descend
from arboflow.fuzzy.shapes import FuzzyNumber
from arboflow.fuzzy.starts import hollows, scan, survey

_MOST_ROUNDS = 8
_CREASES = 12  # followed for each goal, times the sides of the box
_SAME = 100  # in units of noise
_FLOOR = 1e-5  # of an output's largest size
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Effort:
    starts: int  # for each goal
    stops: int  # on each axis of a scan
    repeats: bool  # whether a search that gained is run afresh from where it ended


SINGLE = Effort(starts=24, stops=33, repeats=True)
# Along a curve, each output also gains from its neighbours' searches.
ALONG_CURVES = Effort(starts=3, stops=2, repeats=False)


@dataclass(frozen=True)
class Cuts:
    """Each array runs by level, then end (least, greatest), then output."""

    ends: Floats  # NaN where the output is undefined somewhere in the box
    unsure: Flags  # where the search did not converge
    places: Floats  # where each end, or an undefined value, was met


@dataclass(frozen=True)
class Extension:
    """`function` of `numbers`. With `curves`, its outputs run by time and then by curve."""

    function: Function
    outputs: int
    numbers: Sequence[FuzzyNumber]
    curves: int = 0

    def cuts(self, levels: Sequence[float], hints: Floats | None = None) -> Cuts:
        """`levels` ascend. `hints` are points near which extremes are likely."""
        boxes = Boxes(self.function, self.outputs, self.numbers, levels)
        settled = np.full(len(boxes.best), np.inf)  # the least at which a search has converged
        self._search(boxes, settled, hints)
        unsure = _unsettled(boxes, settled)
        best = boxes.best.reshape(boxes.shape)
        places = boxes.places.reshape(*boxes.shape, -1)
        return Cuts(best * [[1], [-1]] + 0.0, unsure.reshape(boxes.shape), places)

    def exceeds(
        self, limit: float, levels: Sequence[float], cuts: Cuts
    ) -> tuple[float, float, bool]:
        """The possibility and necessity that the first output is above `limit`, and if in doubt.

        `cuts` are those at `levels`, which run from 0 to 1.
        """
        limit += _ROUNDING * abs(limit)
        known = {
            level: (cuts.ends[i, :, 0], cuts.unsure[i, :, 0], cuts.places[i, :, 0])
            for i, level in enumerate(levels)
        }

        def margin(level: float, end: int) -> float:
            if level not in known:
                found = self.cuts([level], np.vstack([places for *_, places in known.values()]))
                known[level] = found.ends[0, :, 0], found.unsure[0, :, 0], found.places[0, :, 0]
            if np.isnan(known[level][0][end]):
                raise FloatingPointError
            return float(known[level][0][end] - limit) * (1 if end else -1)

        def last_level(end: int) -> float:
            """The highest level at which this end of the cut is still past the limit."""
            past = sum(margin(level, end) > 0 for level in levels)
            if past in (0, len(levels)):
                return float(past > 0)
            return float(brentq(margin, levels[past - 1], levels[past], (end,), 1e-12, disp=False))

        try:
            possibility, necessity = last_level(1), 1 - last_level(0)
        except FloatingPointError:
            return math.nan, math.nan, False
        doubt = any(unsure.any() for _, unsure, _ in known.values())
        return round(possibility, 11), round(necessity, 11), doubt

    def _search(self, boxes: Boxes, settled: Floats, hints: Floats | None) -> None:
        effort, every = ALONG_CURVES if self.curves else SINGLE, np.arange(len(boxes.best))
        unit, values = survey(boxes, min(128 * boxes.sides, 1024))
        sizes = np.abs(np.nan_to_num(values)).max(axis=(0, 1))
        if self.curves:
            sizes = np.resize(sizes.reshape(-1, self.curves).max(axis=0), len(sizes))
        boxes.floors = _FLOOR * sizes
        if hints is not None:
            boxes.probe(every, boxes.unit(boxes.level(every)[:, None], hints))
        scan(boxes, every, np.full((len(every), boxes.sides), 0.5), effort.stops)

        goals, starts = hollows(boxes, unit, values, effort.starts)
        tried = np.full(len(every), np.inf)  # the least from which a search would add nothing
        for _ in range(_MOST_ROUNDS):
            # A goal's best may come from a scan or another goal's search, and then needs its own.
            behind = np.flatnonzero(_unsettled(boxes, tried))
            if not len(behind):
                break
            tried[behind] = boxes.best[behind]
            goals = np.concatenate([goals, behind])
            starts = np.vstack([starts, boxes.unit(boxes.level(behind), boxes.places[behind])])
            _refine(boxes, goals, starts, settled)
            if not effort.repeats:
                tried = np.minimum(tried, settled)
            origins = boxes.unit(boxes.level(behind), boxes.places[behind])
            scan(boxes, behind, origins, effort.stops)
            goals, starts = goals[:0], starts[:0]


def _refine(boxes: Boxes, goals: Indices, starts: Floats, settled: Floats) -> None:
    """Search from each start, and lower `settled` to the values at which searches converge."""
    size = max(1, MOST_FLOATS // (boxes.sides + 3) ** 3)
    for first in range(0, len(goals), size):
        own = goals[first : first + size]
        places, values, converged = descend(boxes, own, starts[first : first + size])
        if boxes.sides > 1:
            creased = np.flatnonzero(~np.isnan(boxes.best[own]))
            creased = creased[in_crease(boxes, own[creased], places[creased], values[creased])]
            # Following a crease is dear, and most of a goal's searches end in the same one.
            converged[creased] = False
            creased = creased[np.lexsort((values[creased], own[creased]))]
            ranks = np.arange(len(creased)) - np.searchsorted(own[creased], own[creased])
            creased = creased[ranks < max(1, _CREASES // boxes.sides)]
            values[creased], converged[creased] = follow(boxes, own[creased], places[creased])
        np.fmin.at(settled, own[converged], values[converged])


def _unsettled(boxes: Boxes, values: Floats) -> Flags:
    """The goals whose best is clearly below `values`."""
    noise = boxes.noise(np.arange(len(values)), boxes.best)
    return np.less(boxes.best + _SAME * noise, values)
