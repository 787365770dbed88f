"""Lanes on SciPy's LSODA, stacked into one system with a banded Jacobian.

LSODA bounds the error of every component, so each lane is as accurate as it would be alone. All
lanes take the same steps, which is why a system with kinks cannot run here.
"""

from __future__ import annotations

import warnings
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.integrate import LSODA

from arboflow.expression.compiled import Array
from arboflow.solve.batch.augmented import (
    DONE,
    FAILED,
    SMALLEST,
    AugmentedSystem,
    Flags,
    Indices,
    Lanes,
    Listener,
    Pace,
)

_RELATIVE = 1e-11
_BUDGET, _WINDOW = 500_000, 500
_OUTSET = 1e-3  # of the way, after which a row that started at 0 is judged by its own size
# Its steps are so short that a polynomial through these nodes loses nothing.
_NODES = (1 - np.cos(np.pi * np.arange(8) / 7)) / 2
_TO_TERMS = np.linalg.inv(np.vander(_NODES, increasing=True))


class LsodaLanes:
    name = "lsoda"

    def __init__(self, wide: AugmentedSystem) -> None:
        self._wide = wide

    def advance(self, lanes: Lanes, horizon: float, listener: Listener) -> tuple[Array, Indices]:
        """Each lane's rows at its end, and what became of it. If LSODA fails, they all do."""
        wide, shape = self._wide, lanes.samples.shape
        point = [lanes.time, *lanes.rows, *[0.0] * (wide.size - wide.carried), *lanes.constants]
        rows = np.vstack([lanes.rows, np.split(wide.followed.over(point, shape), 2)[0]])
        lost = np.zeros(shape, dtype=bool)
        stages = [(0.0, 1.0)] if rows.all() else [(0.0, _OUTSET), (_OUTSET, 1.0)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # each of these lanes is then tried alone
            for stage in stages:
                rows = self._stage(lanes, rows, stage, listener, lost)
                if not np.isfinite(rows).all():
                    return rows[: wide.carried], np.full(shape, FAILED)
        listener.corner(lanes.samples, lanes.end, rows[listener.rows])
        return rows[: wide.carried], np.where(lost, FAILED, DONE)

    def _stage(
        self, lanes: Lanes, rows: Array, stage: tuple[float, float], listener: Listener, lost: Flags
    ) -> Array:
        """Its time is the share of each lane's way. The result is NaN on a failure."""
        wide, shape, length = self._wide, lanes.samples.shape, lanes.end - lanes.time

        def rates(share: float, flat: Array) -> Array:
            point = [lanes.time + share * length, *flat.reshape(-1, wide.size).T, *lanes.constants]
            return (wide.rates.over(point, shape) * length).T.ravel()

        first = rows.T.ravel()
        slopes = rates(stage[0], first)
        if not np.isfinite(first + slopes).all():
            return rows * np.nan
        floors = wide.floors(rows, slopes.reshape(-1, wide.size).T, np.ones(shape))
        absolute = np.where(rows == 0, _RELATIVE * floors, 1e-300).T.ravel()
        allowed = (_RELATIVE * np.abs(first) + absolute) / np.abs(slopes)
        solver = LSODA(
            rates,
            stage[0],
            first,
            stage[1],
            first_step=min(1e6 * max(allowed.min(), 1e-200), 1e-6 * (stage[1] - stage[0])),
            max_step=0.1
            * wide.system.radian_time_over(lanes.time, lanes.rows, lanes.constants)
            / length.max(),
            rtol=_RELATIVE,
            atol=absolute,
            lband=wide.size - 1,
            uband=wide.size - 1,
        )
        now, pace = replace(lanes), Pace(stage[0], 1.0, _BUDGET, _WINDOW)
        now.time = lanes.time + stage[0] * length
        for steps in count(1):
            share = solver.t
            solver.step()
            rows = solver.y.reshape(-1, wide.size).T
            sizes = np.abs(rows)
            slow = steps % _WINDOW == 0 and pace.too_slow(np.array([0]), np.array([solver.t]))[0]
            if solver.status == "failed" or slow or not sizes.max() < 1e300:
                return rows * np.nan
            if solver.t > _OUTSET and sizes.min() < SMALLEST:
                lost |= ((sizes > 0) & (sizes < SMALLEST)).any(axis=0)
            until = lanes.end if solver.t >= 1 else lanes.time + solver.t * length
            if (listener.rows or wide.system.curves.size) and solver.t > share:
                values = solver.dense_output()(share + (solver.t - share) * _NODES)
                values = values.reshape(-1, wide.size, len(_NODES))[:, listener.rows]
                terms = np.einsum("kn,lrn->rkl", _TO_TERMS, values - values[..., :1])
                terms[:, 0] = values[..., 0].T
                listener.step(now, until, terms)
            listener.states(lanes.samples, rows[: wide.system.own])
            now.time = until
            if solver.status != "running":
                break
        return np.array(rows)
