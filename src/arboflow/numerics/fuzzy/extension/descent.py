"""Many local searches in the unit cube, in lock-step.

scipy's optimisers for several variables take one problem at a time, and thousands of problems
would then pay a call's fixed cost at every step. This is a compass search, which copes with kinks
across an axis, sped up by Newton steps on the quadratic through the same points.
"""

from __future__ import annotations

import numpy as np

from arboflow.numerics.fuzzy.extension.boxes import Boxes, Flags, Floats, Indices

_WIDEST = 1 / 64  # the spacing of the compass
_FINE = 1e-4
_NARROWEST = 1e-14
_REACH = 12  # the least limit on a Newton step, in spacings
_FLAT = 50  # in units of noise
_MOST_STEPS = 150


def descend(boxes: Boxes, goals: Indices, starts: Floats) -> tuple[Floats, Floats, Flags]:
    """Where each search ended, its value there, and whether it had converged."""
    places, values = starts.copy(), boxes.probe(goals, starts[:, None])[:, 0]
    spacings, converged = np.full(len(goals), _WIDEST), np.zeros(len(goals), bool)
    reaches, live = _REACH * spacings, np.arange(len(goals))
    for _ in range(_MOST_STEPS):
        live = live[~np.isnan(boxes.best[goals[live]])]
        if not len(live):
            break
        x, f, h = places[live], values[live], spacings[live]
        noise = boxes.noise(goals[live], f)
        tried, found, rises, free = _explore(boxes, goals[live], x, f, h, reaches[live])
        winner = found.argmin(axis=1)
        place, value = (a[np.arange(len(live)), winner] for a in (tried, found))
        places[live], values[live] = np.where((value < f)[:, None], place, x), np.fmin(value, f)

        gained, by_compass = f - value > noise, winner < 2 * boxes.sides
        step, planned = (np.abs(to - x).max(axis=1) for to in (place, tried[:, 2 * boxes.sides]))
        stepped = gained & ~by_compass
        reach = np.where(step > 0.9 * reaches[live], 3 * reaches[live], 1.5 * step)
        reach = np.where(stepped, reach, planned / 6)
        # A wide compass would misread the faint slope along the floor of a valley.
        widest = np.where(free.sum(axis=1) > 1, _FINE, _WIDEST)
        onward = np.where(stepped, np.minimum(np.maximum(reach / 24, h / 64), widest), h)
        stuck = ~gained & (reach <= _REACH * h)
        # A corner from which every edge rises needs only one closer look.
        spacings[live] = np.where(stuck, h / np.where(free.any(axis=1), 32, 1024), onward)
        reaches[live] = np.clip(np.where(stuck, 0, reach), _REACH * spacings[live], 0.5)
        flat = rises.max(axis=(1, 2)) <= _FLAT * noise
        spent = h < _NARROWEST
        # Beside a jump, only one side ever comes flat. At a pole, neither does.
        flat |= spent & (rises.min(axis=1).max(axis=1) <= _FLAT * noise)
        converged[live] = flat & stuck & (h <= _FINE)
        live = live[~(converged[live] | spent)]
    return places, values, converged


def compass(x: Floats, h: Floats) -> tuple[Floats, Floats]:
    """Two offsets along each axis, and the places they lead to. Near a face both point inwards."""
    first = np.where(x > 0.5, -h[:, None], h[:, None])
    second = np.where(np.minimum(x, 1 - x) >= h[:, None], -first, 2 * first)
    offsets = np.stack([first, second], axis=1)
    return offsets, x[:, None, None] + offsets[..., None] * np.eye(x.shape[1])


def _explore(
    boxes: Boxes, goals: Indices, x: Floats, f: Floats, h: Floats, reach: Floats
) -> tuple[Floats, Floats, Floats, Flags]:
    """The places tried, their values, the changes along each axis, and the axes not held."""
    count, sides = x.shape
    offsets, around = compass(x, h)
    inside = (x > 0) & (x < 1)
    wanted = np.hstack([np.ones_like(inside), inside])
    polled = around.reshape(count, -1, sides)
    values = boxes.probe(goals, polled, wanted).reshape(count, 2, sides)
    free = inside | (values[:, 0] < (f - boxes.noise(goals, f) / 10)[:, None])

    # One call fills in the axes that leave a face, and each pair of free axes.
    owner, i, j = np.nonzero(np.triu(free[:, :, None] & free[:, None], 1))
    late, k = np.nonzero(free & ~inside)
    pairs = around[owner, :, i]
    pairs[np.arange(len(j)), :, j] += offsets[owner, :, j]
    more = np.vstack([around[late, 1, k], pairs.reshape(-1, sides)])
    filled = boxes.probe(goals[np.concatenate([late, owner.repeat(2)])], more[:, None])[:, 0]
    values[late, 1, k] = filled[: len(late)]

    changes = np.nan_to_num(np.where(free[:, None], values - f[:, None, None], 0))
    slopes = changes / offsets
    bends = 2 * (slopes[:, 0] - slopes[:, 1]) / (offsets[:, 0] - offsets[:, 1])
    gradient = slopes[:, 0] - bends * offsets[:, 0] / 2
    hessian = bends[:, None] * np.eye(sides)
    mixed = filled[len(late) :].reshape(-1, 2) - f[owner, None]
    mixed -= changes[owner, :, i] + changes[owner, :, j]
    mixed = np.nan_to_num(mixed / (offsets[owner, :, i] * offsets[owner, :, j])).mean(axis=1)
    hessian[owner, i, j] = hessian[owner, j, i] = mixed

    # The second step leaves alone any axis that rises both ways, since that may be a kink.
    low, high = np.maximum(x - reach[:, None], 0), np.minimum(x + reach[:, None], 1)
    whole = _newton(x, gradient, hessian, free, low, high)
    falling = _newton(x, gradient, hessian, changes.min(axis=1) < 0, low, high)
    # Every falling axis at once, or one axis's small gains would keep the others waiting.
    drops = np.where(
        changes.min(axis=1) < 0, np.choose(changes.argmin(axis=1), offsets.swapaxes(0, 1)), 0
    )
    drops *= (np.count_nonzero(drops, axis=1) > 1)[:, None]
    steps = np.stack([whole, x + (whole - x) / 3, falling, x + drops], axis=1)
    stepped = boxes.probe(goals, steps, (steps != x[:, None]).any(axis=2))
    level, lower = _to_floor(boxes, goals, x, f, h, hessian, whole, stepped[:, 0])
    found = np.hstack([values.reshape(count, -1), stepped, lower[:, None]])
    return np.hstack([polled, steps, level[:, None]]), found, np.abs(changes), free


def _to_floor(
    boxes: Boxes,
    goals: Indices,
    x: Floats,
    f: Floats,
    h: Floats,
    hessian: Floats,
    ends: Floats,
    values: Floats,
) -> tuple[Floats, Floats]:
    """Bring long steps from `x` back down, along the axis of sharpest bend.

    A straight step leaves the floor of a curved valley, and bands are full of those: many
    parameter sets put an epidemic's peak at the same time, and at nearly the same height.
    """
    ends, values, h = ends.copy(), values.copy(), h[:, None]
    long = (np.abs(ends - x) > h).any(axis=1) & ((ends != x).sum(axis=1) > 1)
    clear = (ends != x) & (np.minimum(ends, 1 - ends) >= h)
    live = np.flatnonzero(long & clear.any(axis=1))
    across = np.zeros_like(x)
    across[live] = np.linalg.eigh((hessian * clear[:, None] * clear[..., None])[live])[1][..., -1]
    across *= h * clear
    for _ in range(3):
        beside = ends[live, None] + across[live, None] * [[-1], [1]]
        before, after = boxes.probe(goals[live], beside.clip(0, 1)).T
        slope, bend = (after - before) / 2, after + before - 2 * values[live]
        shift = np.divide(-slope, bend, out=np.zeros_like(bend), where=bend > 0)
        worth = -shift * slope > np.abs(f - values)[live] / 10 + boxes.noise(goals, f)[live]
        live = live[worth]
        places = (ends[live] + shift[worth, None] * across[live]).clip(0, 1)
        found = boxes.probe(goals[live], places[:, None])[:, 0]
        better = found < values[live]
        live = live[better]
        ends[live], values[live] = places[better], found[better]
    return ends, values


def _newton(
    x: Floats, gradient: Floats, hessian: Floats, free: Flags, low: Floats, high: Floats
) -> Floats:
    """Follow the quadratic downhill, holding each axis from where it meets its bound."""
    x, free, eye = x.copy(), free.copy(), np.eye(x.shape[1])
    size = np.abs(gradient * free).max(axis=1)
    live = np.flatnonzero(size > 0)
    size = np.where(size > 0, size, 1)
    gradient, hessian = gradient / size[:, None], hessian / size[:, None, None]
    while len(live):
        moves = free[live]
        bends, axes = np.linalg.eigh(
            np.where(moves[:, None] & moves[..., None], hessian[live], eye)
        )
        along = np.einsum("sij,si->sj", axes, gradient[live] * moves) / (np.abs(bends) + 1e-9)
        step = -np.einsum("sij,sj->si", axes, along) * moves
        bound = np.where(step > 0, high[live], low[live])
        room = np.divide(bound - x[live], step, out=np.full_like(step, np.inf), where=step != 0)
        share = np.minimum(room.min(axis=1, keepdims=True), 1)
        met = room <= share
        x[live] = np.where(met, bound, np.clip(x[live] + share * step, low[live], high[live]))
        gradient[live] += np.einsum("sij,sj->si", hessian[live], share * step)
        free[live] &= ~met
        live = live[met.any(axis=1) & free[live].any(axis=1)]
    return x
