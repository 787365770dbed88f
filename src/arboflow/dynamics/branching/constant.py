"""The chance that a chain of infection survives, where its rates are constant.

The chance of extinction is the least fixed point of the offspring's generating functions. The
states in which that is exactly 0 or 1 are found first, from the links between the states and from
each group's threshold. For the others, Newton's method converges to it from q = 0.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from arboflow.dynamics.branching.process import CaseRates, NoProcess
from arboflow.numerics.arrays import Array, Flags
from arboflow.numerics.sparse import (
    block_labels,
    m_matrix_factors,
    members_of,
    reached_from,
    submatrix,
)

_CRITICAL = 4e-15  # Growth below this share of the rate of leaving a state is rounding error.
_MOST_STEPS = 300  # Near R0 = 1, each step only halves the error until that is as small as R0 - 1.
_DENSE_SHARE = 0.05


def survival(rates: CaseRates) -> Array:
    """For each infected state, the chance that one case's chain never ends."""
    mortal = _can_end(rates)
    growth = rates.jacobian(np.zeros(len(mortal)))
    growth.eliminate_zeros()
    can_last = reached_from(~mortal | _is_supercritical(growth, rates.exits), growth)
    found, unknown = can_last.astype(float), np.flatnonzero(can_last & mortal)
    if not len(unknown):
        return found
    last = np.inf
    for _ in range(_MOST_STEPS):
        matrix = submatrix(rates.jacobian(found), unknown)
        drift = rates.drift(found[:, None])[unknown, 0]
        if matrix.nnz > _DENSE_SHARE * len(unknown) ** 2:
            step = np.linalg.solve(matrix.toarray(), drift)
        else:
            step = spsolve(matrix.tocsc(), drift)
        found[unknown] = np.clip(found[unknown] - step, 0, 1)
        size = np.abs(step).max()
        # Once the steps are small and stop shrinking, they are rounding error.
        if size <= 1e-15 * found[unknown].max() or last <= size < 1e-9:
            return found
        last = size
    raise NoProcess("its equations could not be solved")


def _can_end(rates: CaseRates) -> Flags:
    """The states from which some series of events leaves no case at all."""
    found = np.zeros(len(rates.exits), dtype=bool)
    while True:
        ends = rates.gains @ (~found).astype(float) == 0
        wider = np.asarray(rates.leaving @ ends.astype(float) > 0)
        if (wider == found).all():
            return found
        found = wider


def _is_supercritical(growth: csr_array, exits: Array) -> Flags:
    """The states in those groups, such as strains, whose own mean number of cases grows."""
    decay = csr_array(diags_array(_CRITICAL * exits) - growth)
    found = np.asarray(decay.diagonal() < 0)
    for group in members_of(block_labels(growth)):
        if len(group) > 1:
            found[group] = m_matrix_factors(submatrix(decay, group)) is None
    return found
