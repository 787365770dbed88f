"""The stability of an equilibrium of equations with delays.

An equilibrium is the same with delays as without. A small disturbance of it is not: it follows a
linear equation with the same delays, and dies out if all the characteristic roots of that equation
have a negative real part.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.linear_system import LinearSystem
from arboflow.dynamics.equilibria.refinement import stiff_eigenvalues
from arboflow.expression.calculus import cells_of, jacobian_entries, kink_distances
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import (
    ZERO,
    Expr,
    are_zero,
    build,
    dependents,
    names,
    number,
    substitute,
    symbol,
    walk,
)
from arboflow.expression.graph import replace as replace_nodes
from arboflow.expression.parser import DELAY
from arboflow.model.conserved import Totals
from arboflow.model.study import Study
from arboflow.numerics.arrays import Array

_MOST_STATES = 1_000
VARYING = Note("A delay varies in time, so stability is undecided.")
OUT_OF_REACH = Note(
    "The characteristic roots could not all be found, so stability may be undecided. That happens "
    "if very many states are delayed, or if a delay is very long beside the fastest feedback."
)


@dataclass
class Verdict:
    """What the characteristic roots say of an equilibrium.

    Attributes:
        stability: "stable", "unstable" or "undecided".
        roots: The rightmost ones, in order of real part.
        notes: What a reader should know.
    """

    stability: str
    roots: list[complex] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


class DelayedRates:
    """The rates of some states, in which each state at each earlier time is a symbol of its own.

    Args:
        study: Tells which delays vary in time.
        rates: By state, with their delay nodes. Any other state that they use is a constant.

    Attributes:
        lags: The distinct delays. Nested ones add up.
        is_varying: Whether one of them changes with time.
    """

    def __init__(self, study: Study, rates: Mapping[str, Expr]) -> None:
        self.states = list(rates)
        self.lags: list[Expr] = []
        self._meanings = {state: (state, ZERO) for state in rates}  # a symbol's state and lag
        self._rates = self._with_past_symbols(list(rates.values()))
        self.is_varying = study.varies_in_time([*self.lags, *self._rates])

    def _with_past_symbols(self, rates: list[Expr]) -> list[Expr]:
        swaps: dict[Expr, Expr] = {}
        for delay in (expr for expr in walk(rates) if expr.op == DELAY):  # inner ones first
            (value,), earlier = replace_nodes([delay.args[0]], swaps), {}
            for name in filter(self._meanings.__contains__, names([value])):
                state, inner = self._meanings[name]
                if (lag := inner + delay.args[1]) not in self.lags:
                    self.lags.append(lag)
                earlier[name] = symbol(f"{state} at lag {self.lags.index(lag)}")
                self._meanings[earlier[name].name] = state, lag
            (swaps[delay],) = substitute([value], earlier)
        return replace_nodes(rates, swaps)

    def _at_rest(self, exprs: Sequence[Expr]) -> list[Expr]:
        return substitute(exprs, {name: symbol(x) for name, (x, _) in self._meanings.items()})

    def change_of(self, weights: Mapping[str, float], states: Sequence[Mapping[str, Expr]]) -> Expr:
        """The rate of a weighted sum, given the `states` now and then at each of `lags`."""
        at_lag = dict(zip([ZERO, *self.lags], states, strict=True))
        rates = dict(zip(self.states, self._rates, strict=True))
        change = build("add", *(number(weight) * rates[x] for x, weight in weights.items()))
        given = {name: at_lag[lag][state] for name, (state, lag) in self._meanings.items()}
        return substitute([change], given)[0]

    @cached_property
    def _derivatives(self) -> tuple[tuple[list[int], ...], list[Expr]]:
        """Each one's matrix, row and column, and its expression. Matrix 0 has no delay."""
        entries = jacobian_entries(self._rates, list(self._meanings))
        (rows, symbols), meanings = cells_of(entries), list(self._meanings.values())
        position = {state: i for i, state in enumerate(self.states)}
        matrix = {lag: k for k, lag in enumerate([ZERO, *self.lags])}
        matrices = [matrix[meanings[j][1]] for j in symbols]
        columns = [position[meanings[j][0]] for j in symbols]
        return (matrices, rows, columns), self._at_rest(list(entries.values()))

    @property
    def exprs(self) -> list[Expr]:
        """The expressions whose values `system` takes."""
        return [*self.lags, *self._derivatives[1]]

    @cached_property
    def kinks(self) -> list[Expr]:
        """Expressions that are 0 where an equilibrium stands on a kink."""
        varying = dependents(self._rates, self._meanings)
        return self._at_rest(
            [x for e in walk(self._rates) if e in varying for x in kink_distances(e)]
        )

    @cached_property
    def _function(self) -> Compiled:
        return Compiled(self.exprs)

    def system(self, values: Sequence[float], weights: Array) -> LinearSystem:
        """The linear equation, from the `values` of `exprs` and the weights of conserved totals."""
        count, size = len(self.lags), len(self.states)
        matrices = np.zeros((count + 1, size, size))
        matrices[self._derivatives[0]] = values[count:]
        if self.kinks:  # The states that are 0 were moved just above it.
            matrices[np.abs(matrices) < 1e-80] = 0
        return LinearSystem(matrices[0], matrices[1:], np.array(values[:count]), weights)

    def judged(
        self, known: Mapping[str, float], totals: Totals, always: bool = False
    ) -> Verdict | None:
        """The verdict where the states and parameters are as `known` has them.

        Without `always`, it is None if no delay lies in a feedback loop there. The Jacobian's
        eigenvalues are then all the roots.
        """
        if self.is_varying:
            return Verdict("undecided", notes=[VARYING])
        if len(self.states) > _MOST_STATES:
            return Verdict("undecided", notes=[OUT_OF_REACH])
        if self.kinks:
            known = {**known, **{state: known[state] or 1e-150 for state in self.states}}
        rows = [[dict(total).get(state, 0.0) for state in self.states] for _, total in totals]
        weights = np.reshape(rows, (len(totals), len(self.states)))
        system = self.system(self._function([known[x] for x in self._function.inputs]), weights)
        if (system.lags < 0).any():
            return Verdict("undecided", notes=[Note("A delay is negative.")])
        if not system.is_defined or any(are_zero(self.kinks, known, 1e-12)):
            return Verdict("undecided")
        parts = system.parts()
        if not always and not any(len(system.of(part).lags) for part in parts):
            return None
        spectra, is_whole = [], True
        for part in parts:
            values, reach = system.roots(part, stiff_eigenvalues)
            # Within rounding of the imaginary axis, a root's side is not known.
            noise = 1e-13 * np.abs(np.diag(system.now)[part.states]).max() + 1e-11 * np.abs(values)
            is_clear = (np.abs(values.real) > noise) | (reach == np.inf)
            spectra.append(np.where(is_clear, values, values - values.real))
            is_whole &= reach > 0
        roots = np.sort_complex(np.concatenate(spectra) + 0.0)
        growth = roots.real.max(initial=-np.inf)
        stability = "unstable" if growth > 0 else "stable" if growth and is_whole else "undecided"
        return Verdict(stability, roots.tolist(), [] if is_whole else [OUT_OF_REACH])

    def holds_some_back(self, known: Mapping[str, float], totals: Totals) -> bool:
        """Whether a delay keeps part of a total out of all its states for a while."""
        flows: dict[tuple[str, int, int], list[Expr]] = {}
        for pivot, total in totals:
            weights = dict(total)
            (matrices, rows, columns), exprs = self._derivatives
            for k, i, j, expr in zip(matrices, rows, columns, exprs, strict=True):
                if k and self.states[i] in weights:
                    term = number(weights[self.states[i]]) * expr
                    flows.setdefault((pivot, k, j), []).append(term)
        if self.is_varying:
            return bool(flows)
        net = [self.lags[k - 1] * build("add", *terms) for (_, k, _), terms in flows.items()]
        return not all(are_zero(net, known, 1e-12))
