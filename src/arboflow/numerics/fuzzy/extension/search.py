"""The global search: a survey, local searches from its hollows, and more until none gains."""

from __future__ import annotations

import numpy as np

from arboflow.numerics.fuzzy.extension.boxes import MOST_FLOATS, Boxes, Flags, Floats, Indices
from arboflow.numerics.fuzzy.extension.creases import follow, in_crease
from arboflow.numerics.fuzzy.extension.descent import descend
from arboflow.numerics.fuzzy.extension.starts import hollows, scan, survey

_STARTS, _STARTS_ON_CURVES = 24, 4  # for each goal
_STOPS, _STOPS_ON_CURVES = 33, 2  # on each axis of a scan
_KEY_TIMES = 32  # a curve has at least so many at which the search starts from nothing
_CREASES = 12  # followed for each goal, times the sides of the box
_APART = 0.25  # of a side
_ROUNDS = 8  # and more for each side, since a round may settle just one
_SAME = 100  # in units of noise
_FLOOR = 1e-5  # of an output's largest size


def search(boxes: Boxes, curves: int, hints: Floats | None) -> Flags:
    """Bring each goal in `boxes` to its least. Returns where the search did not converge."""
    every, stops = np.arange(len(boxes.best)), _STOPS_ON_CURVES if curves else _STOPS
    unit, values = survey(boxes, min(128 * boxes.sides, 1024))
    sizes = np.abs(np.nan_to_num(values)).max(axis=(0, 1))
    if curves:
        sizes = np.resize(sizes.reshape(-1, curves).max(axis=0), len(sizes))
    boxes.floors = _FLOOR * sizes
    if hints is not None:
        boxes.probe(every, boxes.unit(boxes.level(every)[:, None], hints))
    scan(boxes, every, np.full((len(every), boxes.sides), 0.5), stops)

    settled = np.full(len(every), np.inf)  # the least at which a search has converged
    goals, starts = hollows(boxes, unit, values, _STARTS_ON_CURVES if curves else _STARTS)
    if curves:
        goals, starts = _from_key_times(boxes, curves, goals, starts, settled)
    tried = settled.copy()  # the least from which another search would add nothing
    offered = np.full(len(every), np.inf)  # the best that the neighbouring times have heard of
    for _ in range(_ROUNDS + 2 * boxes.sides):
        # A goal's best may come from a scan or another goal's search, and then needs its own.
        behind = np.flatnonzero(_above_best(boxes, every, tried))
        if not len(behind) + len(goals):
            break
        tried[behind] = boxes.best[behind]
        goals, starts = np.append(goals, behind), np.vstack([starts, boxes.best_unit(behind)])
        _refine(boxes, goals, starts, settled)
        goals, starts = scan(boxes, behind, boxes.best_unit(behind), stops)
        if curves:  # neighbouring times check one another; a lone quantity is searched afresh
            tried = np.minimum(tried, settled)
            news, offered = every[_above_best(boxes, every, offered)], boxes.best.copy()
            goals, starts = _rivals(boxes, curves, news, boxes.best_unit(news), 1)
    return _above_best(boxes, every, settled)


def _from_key_times(
    boxes: Boxes, curves: int, goals: Indices, starts: Floats, settled: Floats
) -> tuple[Indices, Floats]:
    """Search at a few times, and return the rival minima found there as starts for those between.

    Minima move little from one time to the next, so most searches then need only a few steps.
    """
    every, times = np.arange(len(boxes.best)), boxes.outputs // curves
    stride, time = max(1, times // _KEY_TIMES), every % boxes.outputs // curves
    is_key = (time % stride == 0) | (time == times - 1)
    keys, kept = every[is_key], is_key[goals]
    goals, starts = np.append(goals[kept], keys), np.vstack([starts[kept], boxes.best_unit(keys)])
    places = _refine(boxes, goals, starts, settled)
    distinct = np.unique(np.column_stack([goals, places.round(2)]), axis=0, return_index=True)[1]
    return _rivals(boxes, curves, goals[distinct], places[distinct], stride - 1)


def _rivals(
    boxes: Boxes, curves: int, goals: Indices, places: Floats, span: int
) -> tuple[Indices, Floats]:
    """`places` as starts for the goals within `span` times, where their own best lies elsewhere."""
    shifts = np.arange(-span, span + 1)
    reached = (goals % boxes.outputs // curves)[:, None] + shifts
    source, shift = np.nonzero((shifts != 0) & (reached >= 0) & (reached < boxes.outputs // curves))
    goals, places = goals[source] + shifts[shift] * curves, places[source]
    own = boxes.best_unit(goals)
    apart = np.abs(places - own) > _APART
    if span == 1:  # between neighbours, even a move to another face may be a change of minimum
        apart |= (places % 1 == 0) != (own % 1 == 0)
    return goals[apart.any(axis=1)], places[apart.any(axis=1)]


def _refine(boxes: Boxes, goals: Indices, starts: Floats, settled: Floats) -> Floats:
    """Where searches from `starts` end. Those that converge lower `settled`."""
    size = max(1, MOST_FLOATS // (boxes.sides + 1) ** 3)
    ends = starts.copy()
    for first in range(0, len(goals), size):
        block = slice(first, first + size)
        own = goals[block]
        places, values, converged = descend(boxes, own, starts[block])
        if boxes.sides > 1:
            creased = np.flatnonzero(~np.isnan(boxes.best[own]) & np.isfinite(values))
            found = in_crease(boxes, own[creased], places[creased], values[creased])
            creased = creased[found | ~converged[creased]]
            # Following a crease is dear, and most of a goal's searches end in the same one.
            converged[creased] = False
            creased = creased[np.lexsort((values[creased], own[creased]))]
            ranks = np.arange(len(creased)) - np.searchsorted(own[creased], own[creased])
            creased = creased[ranks < max(1, _CREASES // boxes.sides)]
            values[creased], converged[creased] = follow(boxes, own[creased], places[creased])
        np.fmin.at(settled, own[converged], values[converged])
        ends[block] = places
    return ends


def _above_best(boxes: Boxes, goals: Indices, values: Floats) -> Flags:
    best = boxes.best[goals]
    above: Flags = best + _SAME * boxes.noise(goals, best) < values
    return above
