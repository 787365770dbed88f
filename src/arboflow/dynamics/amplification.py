"""Whether a solution could have amplified small errors, judged from its rows alone.

These tests cost no solve, and err towards "it could". `error_growth` then makes sure.
"""

from __future__ import annotations

import numpy as np

from arboflow.dynamics.equilibria.block import Block
from arboflow.expression.compiled import Array
from arboflow.expression.graph import TIME
from arboflow.model.study import Scenario, Study
from arboflow.numerics.floquet import monodromy

# Chaos multiplies an error by a modest factor at each swing, so it needs many to matter.
_FEWEST_TURNS = 8
HARMLESS_GROWTH = 1e3
_MOST_MATRIX_ENTRIES = 5_000_000
_BLOCKS = 20


def may_amplify(
    study: Study, scenario: Scenario, values: dict[str, float], times: Array, states: Array
) -> bool:
    """False if a small error in this solution clearly stays small.

    Args:
        values: The parameters' values.
        times: The output times.
        states: The solution, by time and state.
    """
    if not np.isfinite(states).all():
        return False
    with np.errstate(all="ignore"):
        if not (_oscillates(states) or _lingers(states)):
            return False
        return not _linearised_growth(study, scenario, values, times, states) < HARMLESS_GROWTH


def _oscillates(states: Array) -> bool:
    """Whether some state turns many times. With few rows, fewer turns are enough to suspect it."""
    needed = min(_FEWEST_TURNS, (len(states) - 2) // 4)
    for state in states.T:
        changes = np.diff(state)
        directions = np.sign(changes[np.abs(changes) > 1e-7 * np.abs(state).max()])
        if np.count_nonzero(np.diff(directions)) >= needed:
            return True
    return False


def _lingers(states: Array) -> bool:
    """Whether it comes almost to rest and then leaves, as near an unstable equilibrium."""
    changes = np.abs(np.diff(states, axis=0)) / (np.abs(states[1:]) + np.abs(states[:-1]))
    speed = np.nan_to_num(changes).max(axis=1)
    fastest_later = np.maximum.accumulate(speed[::-1])[::-1]
    return bool(((speed < 1e-3 * fastest_later) & (fastest_later > 1e-9)).any())


def _linearised_growth(
    study: Study, scenario: Scenario, values: dict[str, float], times: Array, states: Array
) -> float:
    """The most by which a relative error grows, from the Jacobian along the rows.

    It is infinite where that cannot be trusted: at jumps, or with rows too far apart.
    """
    too_large = len(times) * states.shape[1] ** 2 > _MOST_MATRIX_ENTRIES
    if scenario.changes or too_large or (block := Block(study.model.rates)).has_jumps:
        return np.inf
    steps, middles = np.diff(times), (times[1:] + times[:-1]) / 2
    inputs = {name: np.array([x.at(t) for t in middles]) for name, x in study.series.items()}
    rates, _, jacobians = block.evaluate(states[1:], {**values, **inputs, TIME: middles})
    jacobians[np.isnan(jacobians)] = 0  # a derivative through a branch that is not taken
    if not (np.isfinite(rates).all() and np.isfinite(jacobians).all()):
        return np.inf
    matrices = jacobians * steps[:, None, None]
    if not _is_resolved(matrices, rates * steps[:, None], states):
        return np.inf
    return _greatest_error(matrices, states)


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


def _greatest_error(matrices: Array, states: Array) -> float:
    """Each block of steps adds an error as large as each state, and carries on those before."""
    largest = np.abs(states).max(axis=0)
    errors, greatest = np.empty((len(largest), 0)), 0.0
    for block in np.array_split(np.arange(len(matrices)), min(_BLOCKS, len(matrices))):
        matrix, log_factor = monodromy(matrices[block])
        errors = np.hstack([errors, np.diag(np.abs(states[block[0]]))])
        errors = np.exp(log_factor) * matrix @ errors
        greatest = np.max(np.abs(errors[largest > 0].T) / largest[largest > 0], initial=greatest)
    return float(greatest)
