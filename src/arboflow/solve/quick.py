"""Rows of many time courses of one system, with no peaks and no checks, for an optimiser's use.

What it gives at the optimum is confirmed on the careful path.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.expression.graph import walk
from arboflow.solve.loop import Segment
from arboflow.solve.pieces import Pieces
from arboflow.solve.solver import Runner, suits_taylor
from arboflow.solve.system import System

_LANES = 4
_TAYLOR_TOLERANCE = 1e-10
_TAYLOR_STEPS = 20_000
_LOW_POWER = 0.45
_PATIENCE = 5  # failures of `taylor` in a row, after which the model is taken to be stiff


class Quick:
    """The courses of one call share their legs' times, as derivatives of one course do."""

    def __init__(self, system: System, engine: str) -> None:
        self._system, self._engine, self.failures = system, engine, 0
        self._is_piecewise = bool(
            system.drive.states or system.impulses or system.time_marks or system.floors
        )

    def curves(
        self, initials: Sequence[Array], legs: Sequence[Sequence[Segment]], times: Array
    ) -> Array:
        """By course, time and curve; NaN where the solver failed."""
        with np.errstate(all="ignore"):
            if (power := self._lowest_power(initials[0], legs[0])) < 1:
                return self._past_extinction(power, initials, legs, times)
            if self._taylor is not None and self.failures < _PATIENCE:
                parts = [
                    self._traced(
                        self._taylor_leg, initials[i : i + _LANES], legs[i : i + _LANES], times
                    )
                    for i in range(0, len(initials), _LANES)
                ]
                result = np.concatenate(parts)
                self.failures = 0 if np.isfinite(result).all() else self.failures + 1
                if not self.failures:
                    return result
            return self._traced(self._lsoda_leg, initials, legs, times)

    def _lowest_power(self, initial: Array, legs: Sequence[Segment]) -> float:
        """Below 1 if a state could reach 0 in finite time, where `taylor` would bounce off 0."""
        extinction, lowest = self._system.extinction, 1.0
        for leg in legs if extinction.rows else ():
            state = self._system.driven(initial, leg.time)
            state[state == 0] = 1
            for row in extinction.rows:
                point = [leg.time, *state.tolist(), *leg.constants]
                point[1 + row] = 1e-200
                lowest = min(lowest, float(extinction.power(row, point)))
        return lowest

    def _past_extinction(
        self,
        power: float,
        initials: Sequence[Array],
        legs: Sequence[Sequence[Segment]],
        times: Array,
    ) -> Array:
        """Under a low power, only the careful path gets a derivative past its state's end."""
        if power > _LOW_POWER:
            result = self._traced(self._lsoda_leg, initials, legs, times)
            if np.isfinite(result).all():
                return result
        runner = Runner(self._system, "lsoda", times.tolist())
        try:
            return np.array([runner.run(*own).curves for own in zip(initials, legs, strict=True)])
        except ConfigError:
            return np.full((len(initials), len(times), self._system.curves.size), np.nan)

    def _traced(
        self,
        advance: Any,
        initials: Sequence[Array],
        legs: Sequence[Sequence[Segment]],
        times: Array,
    ) -> Array:
        system, states = self._system, np.array(initials)
        if self._is_piecewise:
            keeps_sides = advance == self._taylor_leg or bool(system.impulses or system.floors)
            advance = Pieces(system, advance, keeps_sides).path
        result = np.full((len(initials), len(times), self._system.curves.size), np.nan)
        starts = [leg.time for leg in legs[0]]
        bounds = [*np.searchsorted(times, starts).tolist(), len(times)]
        for k, (start, end) in enumerate(zip(starts, [*starts[1:], times[-1]], strict=True)):
            jumped = (own[k].jump(x[: system.own]) for own, x in zip(legs, states, strict=True))
            states = np.array([system.driven(state, start) for state in jumped])
            constants, rows = (
                np.array([own[k].constants for own in legs]),
                times[bounds[k] : bounds[k + 1]],
            )
            grid = np.unique([start, *rows, end])
            path = advance(states, constants, grid) if len(grid) > 1 else states[:, None]
            if path is None:
                break
            inside = np.moveaxis(path[:, np.searchsorted(grid, rows)], 2, 0)
            curves = self._system.curves.over(
                [rows, *inside, *constants.T[:, :, None]], inside.shape[1:]
            )
            result[:, bounds[k] : bounds[k + 1]], states = np.moveaxis(curves, 0, 2), path[:, -1]
        return result

    @cached_property
    def _taylor(self) -> Any:
        system = self._system
        kinked = not self._is_piecewise and any(e.op == "select" for e in walk(system.smooth))
        if kinked or not suits_taylor(system.smooth, self._engine):
            return None
        from arboflow.solve.taylor import batch_integrator

        return batch_integrator(system.smooth, system.smooth_inputs, _LANES, _TAYLOR_TOLERANCE)

    def _taylor_leg(
        self, states: Array, constants: Array, grid: Array, sides: list[float] | None = None
    ) -> Array | None:
        integrator, size = self._taylor, states.shape[1]
        lanes = np.minimum(np.arange(_LANES), len(states) - 1)
        own = np.abs(states[0, : self._system.reported])
        scales = np.resize(np.where(own > 0, own, own[own > 0].min(initial=1.0)), size)
        scales[self._system.own :] = self._system.drive.sizes
        settings = np.zeros((len(self._system.smooth_inputs), _LANES))
        settings[:size], settings[size + 1 : size + 1 + constants.shape[1]] = (
            scales[:, None],
            constants[lanes].T,
        )
        if sides:
            settings[-len(sides) :] = np.greater(sides, 0)[:, None]
        integrator.pars[:] = settings[: len(integrator.pars)]
        integrator.state[:] = states[lanes].T / scales[:, None]
        integrator.set_time(float(grid[0]))
        # On top of 1/(1 + x^8) the series' last terms vanish, and heyoka would take any step.
        limits = {"max_delta_t": [(grid[-1] - grid[0]) / 8] * _LANES} if self._system.marks else {}
        try:
            path = integrator.propagate_grid(
                np.repeat(grid[:, None], _LANES, 1), max_steps=_TAYLOR_STEPS, **limits
            )[-1]
        except ValueError:
            return None
        path = np.moveaxis(path, 2, 0)[: len(states)] * scales
        return np.asarray(path) if np.isfinite(path).all() else None

    def _lsoda_leg(
        self, states: Array, constants: Array, grid: Array, sides: list[float] | None = None
    ) -> Array | None:
        from scipy.integrate import odeint

        system, paths = self._system, []
        # LSODA refuses a first step that is as short as the rounding of t.
        grid = np.where(grid - grid[0] < 16 * math.ulp(grid[0]), grid[0], grid)
        if grid[-1] == grid[0]:
            return np.repeat(states[:, None], len(grid), axis=1)

        # Time counts from here: after a jump, a fast state needs steps below the rounding of t.
        start, grid = float(grid[0]), grid - grid[0]

        def rates(x: Array, time: float, rest: list[float]) -> list[float]:
            point = [start + time, *x.tolist(), *rest]
            found = system.rates(point) if sides else None
            if not (found and math.isfinite(sum(found))):
                found = system.kinked_rates(point)
            if system.extinction.rows and not math.isfinite(sum(found)):
                found = system.rates_past_extinction(point)
            return found

        for state, own in zip(states, constants.tolist(), strict=True):
            smallest = np.abs(state[state != 0]).min(initial=1.0)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                path, report = odeint(
                    rates,
                    state,
                    grid,
                    (own + (sides or [0.0] * len(system.switches)),),
                    rtol=1e-10,
                    atol=1e-11 * smallest,
                    # From the flat foot of a pulse, a step could otherwise leap right over it.
                    hmax=(grid[-1] - grid[0]) / 8 if system.marks else 0.0,
                    mxstep=20_000,
                    full_output=True,
                )
            if report["message"] != "Integration successful.":
                path = _by_bdf(rates, state, grid, own + (sides or [0.0] * len(system.switches)))
            if not np.isfinite(path).all():
                return None
            paths.append(path)
        return np.array(paths)


def _by_bdf(rates: Any, state: Array, grid: Array, rest: list[float]) -> Array:
    """Restarted where a fast state is at rest, LSODA may never notice that the model is stiff."""
    from scipy.integrate import ode

    smallest = np.abs(state[state != 0]).min(initial=1.0)
    solver = ode(lambda time, x: rates(x, time, rest)).set_integrator(
        "vode",
        method="bdf",
        with_jacobian=True,
        rtol=1e-10,
        atol=1e-11 * smallest,
        max_step=(grid[-1] - grid[0]) / 8,
        nsteps=20_000,
    )
    solver.set_initial_value(state, grid[0])
    path = np.full((len(grid), len(state)), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for i, time in enumerate(grid):
            row = solver.integrate(time) if time > grid[0] else state
            if not solver.successful():
                break
            path[i] = row
    return path
