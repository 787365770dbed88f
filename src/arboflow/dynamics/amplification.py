"""Whether a solution could have amplified small errors, judged from its rows alone.

These tests cost no solve, and err towards "it could". `error_growth` then makes sure.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from arboflow.dynamics.equilibria.block import Block
from arboflow.expression.compiled import Array
from arboflow.expression.graph import TIME, Expr
from arboflow.model.study import Scenario, Study
from arboflow.numerics.floquet import monodromy

# Chaos multiplies an error by a modest factor at each swing, so it needs many to matter.
_FEWEST_TURNS = 8
HARMLESS_GROWTH = 1e3
_FATAL_GROWTH = 1e10  # takes a rounding error past the promised 1e-6
_MOST_MATRIX_ENTRIES = 5_000_000
_MOST_STATES = 200  # past this, a second solve is quicker than the Jacobians
_BLOCKS = 20


@dataclass(frozen=True)
class Course:
    """A scenario's solution at these `values` of the parameters, by output time and state."""

    study: Study
    scenario: Scenario
    values: dict[str, float]
    times: Array
    states: Array


def may_amplify(course: Course) -> bool:
    """False if a small error in this solution clearly stays small."""
    states = course.states
    if not np.isfinite(states).all():
        return False
    with np.errstate(all="ignore"):
        if not (_oscillates(states) or _lingers(states)):
            return False
        return not _linearised_growth(course) < HARMLESS_GROWTH


def time_of_stall(course: Course) -> float | None:
    """When a state came to rest by rounding at a limit that later repels it, if one did.

    A share of 1 - 1e-20 is 1 in floats, and x' = k*x - k*x^2 then holds it there even after k has
    turned negative. Nothing in the rows shows that, but the Jacobian does.
    """
    states = course.states
    is_still = np.abs(np.diff(states, axis=0)) <= 1e-13 * np.abs(states[1:])
    stalled = is_still[-1] & (np.abs(states[-1] - states[0]) > 1e-6 * np.abs(states[-1]))
    stalled &= states[-1] != 0
    if not stalled.any() or not np.isfinite(states).all():
        return None
    first = min(int(np.flatnonzero(~rows).max(initial=-1)) + 1 for rows in is_still.T[stalled])
    with np.errstate(all="ignore"):
        growth = _linearised_growth(course, first)
    return float(course.times[first]) if growth > _FATAL_GROWTH else None


def _oscillates(states: Array) -> bool:
    """Whether some state turns many times. With few rows, fewer turns are enough to suspect it."""
    needed = min(_FEWEST_TURNS, (len(states) - 2) // 4)
    changes = np.diff(states, axis=0)
    signs = np.sign(changes) * (np.abs(changes) > 1e-7 * np.abs(states).max(axis=0))
    # Counting pauses as turns too rules out most states at once.
    suspects = signs.T[np.count_nonzero(np.diff(signs, axis=0), axis=0) >= needed]
    return any(np.count_nonzero(np.diff(own[own != 0])) >= needed for own in suspects)


def _lingers(states: Array) -> bool:
    """Whether it comes almost to rest and then leaves, as near an unstable equilibrium."""
    changes = np.abs(np.diff(states, axis=0)) / (np.abs(states[1:]) + np.abs(states[:-1]))
    speed = np.nan_to_num(changes).max(axis=1)
    fastest_later = np.maximum.accumulate(speed[::-1])[::-1]
    return bool(((speed < 1e-3 * fastest_later) & (fastest_later > 1e-9)).any())


def _linearised_growth(course: Course, first: int = 0) -> float:
    """The most by which a relative error grows, from the Jacobian along the rows from `first` on.

    It is NaN where that cannot be trusted: at jumps, with delays, or with rows too far apart.
    """
    study, times, states = course.study, course.times[first:], course.states[first:]
    too_large = len(times) * states.shape[1] ** 2 > _MOST_MATRIX_ENTRIES
    too_large |= states.shape[1] > _MOST_STATES
    equations = tuple(study.model.rates.items())
    if study.model.has_delays:
        return np.nan
    if course.scenario.changes or too_large or (block := _block(equations)).has_jumps:
        return np.nan
    steps, middles = np.diff(times), (times[1:] + times[:-1]) / 2
    inputs = {name: np.array([x.at(t) for t in middles]) for name, x in study.series.items()}
    rates, _, jacobians = block.evaluate(states[1:], {**course.values, **inputs, TIME: middles})
    jacobians[np.isnan(jacobians)] = 0  # a derivative through a branch that is not taken
    if not (np.isfinite(rates).all() and np.isfinite(jacobians).all()):
        return np.nan
    matrices = jacobians * steps[:, None, None]
    if not _is_resolved(matrices, rates * steps[:, None], states):
        return np.nan
    return _greatest_error(matrices, states, np.abs(course.states).max(axis=0))


@lru_cache(maxsize=8)  # Each scenario and each sample has the same equations.
def _block(equations: tuple[tuple[str, Expr], ...]) -> Block:
    return Block(dict(equations))


def _is_resolved(matrices: Array, gains: Array, states: Array) -> bool:
    """Whether a backward Euler step, which also suits stiff models, leads about to each next row.

    `matrices` and `gains` are the Jacobian and the rates, each times the step.
    """
    changes = np.diff(states, axis=0)
    try:
        misses = np.linalg.solve(np.eye(states.shape[1]) - matrices, (gains - changes)[..., None])
    except np.linalg.LinAlgError:
        return False
    allowed = 0.5 * np.abs(changes).sum(axis=0) + 1e-9 * np.abs(states).max(axis=0)
    return bool((np.abs(misses[..., 0]).sum(axis=0) <= allowed).all())


def _greatest_error(matrices: Array, states: Array, largest: Array) -> float:
    """Each block of steps adds an error as large as each state, and carries on those before."""
    errors, greatest = np.empty((len(largest), 0)), 0.0
    for block in np.array_split(np.arange(len(matrices)), min(_BLOCKS, len(matrices))):
        matrix, log_factor = monodromy(matrices[block])
        errors = np.hstack([errors, np.diag(np.abs(states[block[0]]))])
        errors = np.exp(min(log_factor, 100)) * matrix @ errors
        greatest = np.max(np.abs(errors[largest > 0].T) / largest[largest > 0], initial=greatest)
        if greatest > _FATAL_GROWTH:  # and it would soon overflow
            break
    return float(greatest)
