"""The equilibria of a large model that matter: without disease, and with each set of strains.

A model of n towns can have 2ⁿ equilibria, so no attempt is made to list them all. The search is
bounded by the number of strains, and not by that of the states.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np

from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.sparse_system import SparseRates, SteadyState
from arboflow.expression.calculus import kink_distances
from arboflow.expression.graph import ZERO, Expr, are_zero, dependents, names, walk
from arboflow.expression.sparse_jacobian import SparseJacobian
from arboflow.model.conserved import Totals
from arboflow.model.model import Model
from arboflow.numerics import sparse
from arboflow.numerics.arrays import Array, Indices

State = Mapping[str, float]

_MOST_STRAINS = 4  # for which every combination is tried
SEARCHED = Note(
    "The equilibria come from a search, and may be incomplete: in so large a model, only the "
    "stable disease-free state and the endemic states that attract infection are sought."
)
NONE_ENDEMIC = Note("The disease-free state is not stable, yet no endemic equilibrium was found.")


@dataclass
class SparsePoint:
    """An equilibrium, with its eigenvalues in order of real part, and its stability."""

    values: dict[str, float]
    eigenvalues: list[complex]
    stability: str


class SparseSearch:
    """The equilibria of the `states` of a large model, at any values of its parameters."""

    def __init__(self, model: Model, states: Sequence[str]) -> None:
        self._model, self._states = model, list(states)
        self._rates = SparseRates({state: model.rates[state] for state in states})
        position = {state: i for i, state in enumerate(states)}
        self._infected = np.array([position[state] for state in model.infected], dtype=np.intp)

    def totals(self, values: State) -> Totals:
        return self._rates.totals(values, lambda: self._states)

    def points(
        self, known: State, totals: Totals, disease_free: State | None, initial: State | None
    ) -> list[SparsePoint]:
        """The equilibria that are found.

        Args:
            known: The parameters' values, and the sizes of the `totals`.
            totals: The conserved totals.
            disease_free: The disease-free state, if there is one.
            initial: The initial state, if there is one.
        """
        system, found = SteadyState(self._rates, known, totals), list[SparsePoint]()
        arrays: list[Array] = []

        def is_known(x: Array, share: float) -> bool:
            return any(np.allclose(x, y, rtol=share, atol=1e-14 * y.max()) for y in arrays)

        def add(x: Array | None, if_isolated: bool = True) -> None:
            if x is None or is_known(x, 1e-6):
                return
            point = self._judged(system, x, known)
            if not (if_isolated and 0 in point.eigenvalues):
                arrays.append(x)
                found.append(point)

        guide = disease_free or initial or dict.fromkeys(self._states, 1.0)
        healthy = np.nan_to_num([guide[state] for state in self._states]).clip(0)
        if disease_free:
            add(system.checked(healthy), if_isolated=False)
        typical = np.median(healthy[healthy > 0]) if healthy.any() else 1.0
        # Where R0 is below 1, an endemic state attracts only a large outbreak.
        for seeded, share in product(self._strain_sets(system, healthy, known), (1e-3, 1.0)):
            start = healthy.copy()
            start[seeded] = share * typical
            if is_known(near := system.balanced(start), 1e-3):
                continue
            end = system.solve(near, is_close=True, most=30)
            add(system.solve(near, most=100) if end is None else end)
        stable = [x for x, point in zip(arrays, found, strict=True) if point.stability == "stable"]
        if len(stable) > 1:  # An unstable one lies between two that are stable.
            for share in (0.5, 0.1, 0.01):
                add(system.newton(stable[0] + share * (stable[1] - stable[0])))
        return found

    @cached_property
    def _new_infections(self) -> tuple[SparseJacobian, list[str]]:
        rows = [self._model.infection_rates.get(state, ZERO) for state in self._model.infected]
        inputs = names(rows)
        return SparseJacobian(rows, self._model.infected, inputs), inputs

    def _strain_sets(self, system: SteadyState, healthy: Array, known: State) -> Iterator[Indices]:
        """All the infected states, and then those of each smaller set of strains.

        A strain is a group of infected states that lead to one another through new infections.
        """
        yield self._infected
        derivatives, inputs = self._new_infections
        here = {**dict.fromkeys(self._model.states, 0.0), **known}
        here |= zip(self._states, healthy.tolist(), strict=True)
        f = derivatives([here[name] or 1e-150 for name in inputs])
        f.data[~(f.data > 1e-80)] = 0
        labels = sparse.block_labels(sparse.submatrix(system.jacobian(healthy), self._infected))
        strains = np.unique(labels[sparse.within_blocks(f, labels).nonzero()[0]])
        for count in range(1, len(strains) if len(strains) <= _MOST_STRAINS else 0):
            for chosen in combinations(strains, count):
                yield self._infected[np.isin(labels, chosen)]

    def _judged(self, system: SteadyState, x: Array, known: State) -> SparsePoint:
        values, jacobian = (
            dict(zip(self._states, x.tolist(), strict=True)),
            system.reduced_jacobian(x),
        )
        if not np.isfinite(jacobian.data).all():
            return SparsePoint(values, [], "undecided")
        eigenvalues = np.sort_complex(sparse.eigenvalues(jacobian) + 0.0)
        growth = eigenvalues.real.max()
        inside = {**known, **{state: value or 1e-150 for state, value in values.items()}}
        if growth == 0 or any(are_zero(self._kinks, inside, 1e-12)):
            stability = "undecided"
        else:
            stability = "stable" if growth < 0 else "unstable"
        return SparsePoint(values, eigenvalues.tolist(), stability)

    @cached_property
    def _kinks(self) -> list[Expr]:
        """Expressions that are 0 where a state stands on a kink."""
        rates = [self._model.rates[state] for state in self._states]
        varying = dependents(rates, self._states)
        return [x for expr in walk(rates) if expr in varying for x in kink_distances(expr)]
