"""What one case does while infection is rare, and at what rates.

The rate at which a case of state j sets off a transition is the slope of that transition's rate
by j, where no one is infected. The case then either stays, as when it infects someone, or leaves
its state, as when it recovers or goes on from E to I.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from arboflow.dynamics.r0.sparse_matrices import SparseInfectionMatrices
from arboflow.dynamics.size import has_sparse_matrices
from arboflow.expression.calculus import Entries, cells_of, jacobian_entries
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import magnitudes, names
from arboflow.model.model import Model

_LEAST_LOG = -700.0  # stands for the log of 0
_STAYS, _SEVERAL = -1, -2


class NoProcess(Exception):
    """There is no branching process. The message says why, as a clause."""


@dataclass
class CaseRates:
    """The rates for one case, by its state and the transition. The arrays are dense or sparse.

    Attributes:
        staying: Those of the transitions after which the case is still in its state.
        leaving: Those of the transitions that take it out of its state.
        gains: By transition and state, how many cases one event adds.
    """

    staying: Any
    leaving: Any
    gains: Any

    @cached_property
    def exits(self) -> Array:
        """The rate at which a case leaves each state."""
        return np.asarray(self.leaving.sum(axis=1))

    def drift(self, survival: Array) -> Array:
        """-du/dt in the backward equations. `survival` has a column for each vector u."""
        started = -np.expm1(self.gains @ _log_extinction(survival))  # some new case's chain lives
        gained = (1 - survival) * (self.staying @ started) + self.leaving @ started
        return np.asarray(gained - self.exits[:, None] * survival)

    def jacobian(self, survival: Array) -> csr_array:
        """The derivative of `drift` at one vector u. At 0, it is the growth of the mean."""
        logs, slopes = _log_extinction(survival), csr_array(self.gains).tocoo()
        totals = self.gains @ logs
        slopes.data = slopes.data * np.exp(totals[slopes.row] - logs[slopes.col])
        weights = diags_array(1 - survival) @ csr_array(self.staying) + csr_array(self.leaving)
        own = self.exits - self.staying @ np.expm1(totals)
        return csr_array(weights @ csr_array(slopes) - diags_array(own))


def _log_extinction(survival: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(np.log1p(-np.minimum(survival, 1)), _LEAST_LOG))


class BranchingProcess:
    """The branching process of one model, at any values of its parameters and uninfected states.

    Attributes:
        transitions: Those that change the number in an infected state.
        rates: Their rates in the whole population.
        gains: By transition and infected state, how many cases one event adds.
        takes: For each transition, the position of the state from which it takes one case. It is
            negative if it takes none, or several.
        inputs: The parameters, uninfected states, inputs and t on which a case's rates depend.
    """

    def __init__(self, model: Model) -> None:
        self.infected = model.infected
        position = {state: i for i, state in enumerate(model.infected)}
        # An event such as 2 I -> I needs two cases to meet, which they do not while they are rare.
        self.transitions = [
            x
            for x in model.transitions
            if not position.keys().isdisjoint(x.changes)
            and sum(n for state, n in x.left.items() if state in position) < 2
        ]
        self.rates = [model.inline(x.rate) for x in self.transitions]
        self.takes = np.full(len(self.transitions), _STAYS)
        rows, columns, counts = [], [], []
        for k, transition in enumerate(self.transitions):
            for state, count in transition.changes.items():
                if state in position and count > 0:
                    rows.append(k)
                    columns.append(position[state])
                    counts.append(count)
                elif state in position:
                    is_one = count == -1 and self.takes[k] == _STAYS
                    self.takes[k] = position[state] if is_one else _SEVERAL
        shape = len(self.transitions), len(position)
        self.gains = csr_array((counts, (rows, columns)), shape=shape, dtype=float)
        self.is_large = has_sparse_matrices(model)
        if self.is_large:
            self._sparse = SparseInfectionMatrices(self.rates, model.infected)
            self.inputs = self._sparse.inputs
        else:
            slopes = list(self.slopes.values())
            self.inputs = names(slopes)
            self._function = Compiled([*slopes, *magnitudes(slopes)], self.inputs)
            self._cells = [np.array(own, dtype=int) for own in cells_of(self.slopes)]
            self._dense_gains = self.gains.toarray()

    @cached_property
    def slopes(self) -> Entries:
        """A case's rates as expressions, by transition and state. Only for a small model."""
        return jacobian_entries(self.rates, self.infected, at_zero=self.infected)

    def at(self, known: Mapping[str, float]) -> CaseRates:
        """A case's rates where the `inputs` have these values.

        Raises:
            NoProcess: If one is undefined or negative, or a case would remove another.
        """
        events, cases, rates = self._entries(known)
        takes = self.takes[events]
        leaves = takes == cases
        if not (valid := (rates == 0) | ((rates > 0) & (leaves | (takes == _STAYS)))).all():
            first = int(valid.argmin())
            own, state = self.transitions[events[first]], self.infected[cases[first]]
            name = f"{' + '.join(own.left)} -> {' + '.join(own.right)}".strip()
            if rates[first] < 0:
                raise NoProcess(f"the rate of {name} falls as {state} grows")
            raise NoProcess(f"through {name}, a case in {state} removes other cases")
        shape = self.gains.shape[::-1]
        if self.is_large:
            staying, leaving = (
                csr_array((rates[own], (cases[own], events[own])), shape=shape)
                for own in (~leaves, leaves)
            )
            return CaseRates(staying, leaving, self.gains)
        both = np.zeros((2, *shape))
        both[leaves.astype(int), cases, events] = rates
        return CaseRates(both[0], both[1], self._dense_gains)

    def _entries(self, known: Mapping[str, float]) -> tuple[Any, Any, Array]:
        """The transition, the state and the value of each of a case's rates."""
        if self.is_large:
            if halves := self._sparse.at(known):
                found = vstack(halves).tocoo()
                return found.row, found.col, found.data
        else:
            rates, sizes = np.reshape(self._function([known[x] for x in self.inputs]), (2, -1))
            if np.isfinite(rates).all():
                return self._cells[0], self._cells[1], rates * (np.abs(rates) > 1e-14 * sizes)
        raise NoProcess("without infection a rate is 0/0, jumps, or has an infinite slope")
