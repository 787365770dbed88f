"""The equations of a large model as numbers: their conserved totals, and a way to a steady state.

A small model has an expression for each entry of its Jacobian, and is checked in high precision.
Neither is affordable for 300 coupled towns, so a large one uses sparse matrices of floats.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack
from scipy.sparse.csgraph import connected_components

from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import Expr, magnitudes, names
from arboflow.expression.sparse_jacobian import SparseJacobian
from arboflow.model.conserved import Totals, echelon, named_totals, size_of
from arboflow.numerics.arrays import Array, Flags
from arboflow.numerics.null_space import left_null_space, not_ruled_out
from arboflow.numerics.sparse import (
    Sparse,
    factorised,
    members_of,
    reached_from,
    submatrix,
    without_rounding,
)

# A switch or a cap may end a total only where the states are very small or very large.
_SCALES = (1.0, 1e4, 1e10, 1e-6)
_MOST_STEPS = 300
_NEGLIGIBLE = 1e-24  # a state that falls to this share of its greatest value so far is 0


class SparseRates:
    """Rates of change, compiled with their sparse Jacobian.

    Methods take `inputs`, which has the values of `states` and then those of `others`.
    """

    def __init__(self, rates: Mapping[str, Expr]) -> None:
        self.states, self._rates = list(rates), list(rates.values())
        self.others = [name for name in names(self._rates) if name not in rates]
        self._names = [*self.states, *self.others]
        self._function = Compiled(self._rates, self._names)
        self.derivatives = SparseJacobian(self._rates, self.states, self._names)

    def __call__(self, inputs: Array) -> Array:
        return self._function.at(inputs)

    def sizes(self, inputs: Array) -> Array:
        """Each rate's gains plus its losses."""
        return self._sizes.at(inputs)

    @cached_property
    def _sizes(self) -> Compiled:
        return Compiled(magnitudes(self._rates), self._names)

    def totals(self, known: Mapping[str, float], preferred: Callable[[], Iterable[str]]) -> Totals:
        """The conserved totals. Each fixes one of the `preferred` states, the earlier the better.

        The weights w of a total make w·f = 0 at every state, so they are also orthogonal to each
        column of the Jacobian. That is imposed at random states of several sizes.
        """
        random, others = np.random.default_rng(0), [known[name] for name in self.others]
        jacobians, sizes = [], []
        for scale in _SCALES:
            point = np.append(scale * random.uniform(0.05, 1, len(self.states)), others)
            matrix, size = self.derivatives(point), self.derivatives.magnitudes(point)
            if np.isfinite(matrix.data).all() and np.isfinite(rates := self(point)).all():
                jacobians.append(without_rounding(matrix, size))
                sizes.append(size)
                if len(jacobians) == 1:
                    first, noise = rates, np.abs(rates) + size @ point[: len(rates)]
                    if not len(not_ruled_out(jacobians[0])):
                        return ()
        if not jacobians:
            return ()
        basis = left_null_space(jacobians, sizes)
        # Such a total still changes at a constant rate, as with births and no deaths.
        drift = basis @ first
        drift[np.abs(drift) <= 1e-12 * (abs(basis) @ noise)] = 0
        if drift.any():
            pivot = np.abs(drift).argmax()
            shares = csr_array(drift[:, None] / drift[pivot])
            basis = csr_array(basis - shares @ basis[[pivot]])[np.arange(len(drift)) != pivot]
        return self._named(basis, preferred()) if basis.shape[0] else ()

    def _named(self, basis: Sparse, preferred: Iterable[str]) -> Totals:
        """Totals that share no state are put in echelon form separately."""
        rank, found = {state: i for i, state in enumerate(preferred)}, list[Totals]()
        labels = connected_components(abs(basis) @ abs(basis).T, directed=False)[1]
        for rows in members_of(labels):
            spans = [slice(*basis.indptr[row : row + 2]) for row in rows]
            used = np.unique(np.concatenate([basis.indices[span] for span in spans]))
            weights, states = np.zeros((len(rows), len(used))), [self.states[i] for i in used]
            for row, span in zip(weights, spans, strict=True):
                row[np.searchsorted(used, basis.indices[span])] = basis.data[span]
            order = sorted(range(len(used)), key=lambda i: rank[states[i]])
            found.append(named_totals(echelon(weights, order), states))
        return tuple(sorted((x for part in found for x in part), key=lambda x: rank[x[0]]))


class SteadyState:
    """The equations of an equilibrium, at one set of parameters.

    Args:
        rates: Those of the unknown states.
        known: The values of their other symbols, and the sizes of the totals.
        totals: Each takes the place of its pivot's rate.

    Attributes:
        fixed: For each state, whether a total fixes it.
        weights: The row of each such state has its total's weights. The other rows are empty.
    """

    def __init__(self, rates: SparseRates, known: Mapping[str, float], totals: Totals) -> None:
        self._rates, self._others = rates, np.array([known[name] for name in rates.others])
        position, size = {state: i for i, state in enumerate(rates.states)}, len(rates.states)
        self.fixed, self._sizes = np.zeros(size, dtype=bool), np.zeros(size)
        rows, columns, entries = [], [], []
        for pivot, weights in totals:
            self.fixed[position[pivot]], self._sizes[position[pivot]] = True, known[size_of(pivot)]
            for state, weight in weights:
                if state in position:
                    rows.append(position[pivot])
                    columns.append(position[state])
                    entries.append(weight)
        self.weights = csr_array((entries, (rows, columns)), shape=(size, size), dtype=float)

    def rates(self, x: Array) -> Array:
        return self._rates(np.append(x, self._others))

    def jacobian(self, x: Array) -> Sparse:
        """That of the rates, without rounding errors. At a kink at 0, the positive side counts."""
        derivatives = self._rates.derivatives
        inputs = np.append(np.where(x == 0, 1e-150, x), self._others)
        matrix = derivatives(inputs)
        if not np.isfinite(matrix.data).all():
            return matrix
        matrix.data[np.abs(matrix.data) < 1e-80] = 0
        return without_rounding(matrix, derivatives.magnitudes(inputs))

    def reduced_jacobian(self, x: Array) -> Sparse:
        """That of the states that no total fixes. A fixed state moves against the others."""
        free, fixed = np.flatnonzero(~self.fixed), np.flatnonzero(self.fixed)
        rows = self.jacobian(x)[free]
        direct, through = rows[:, free], rows[:, fixed] @ self.weights[fixed][:, free]
        return without_rounding(direct - through, abs(direct)) if len(fixed) else direct

    def is_linear(self) -> bool:
        """Whether the Jacobian is the same at states of very different sizes."""
        random, size = np.random.default_rng(0), len(self.fixed)
        first, *others = (self.jacobian(x * random.uniform(0.05, 1, size)) for x in _SCALES)
        return all(abs(other - first).max() == 0 for other in others)

    @np.errstate(all="ignore")
    def balanced(self, x: Array, rounds: int = 600) -> Array:
        """A start for `solve`: each state is moved, in turn, by the ratio of its gains to losses.

        That is cheap, keeps the states positive, and is as quick for a lifetime as for a day.
        """
        held = self.weights[np.flatnonzero(self.fixed)]
        # States that are in just one total can be rescaled to give it its size.
        is_plain = (held.data > 0).all() and ((held != 0).sum(axis=0) <= 1).all()
        for _ in range(rounds):
            inputs = np.append(x, self._others)
            rates, sizes = self._rates(inputs), self._rates.sizes(inputs)
            ratios = np.nan_to_num((sizes + rates) / np.abs(sizes - rates), nan=1.0)
            ratios = np.sqrt(ratios.clip(1e-2, 1e2))
            before, x = x, np.where(x == 0, np.maximum(rates, 0), np.maximum(x * ratios, 1e-100))
            if is_plain and held.nnz:
                x *= 1 + (held != 0).T @ np.nan_to_num(self._sizes[self.fixed] / (held @ x) - 1)
            if (np.abs(x - before) <= 1e-6 * x).all():
                break
        return x

    @np.errstate(all="ignore")
    def solve(self, x: Array, is_close: bool = False, most: int = _MOST_STEPS) -> Array | None:
        """A non-negative equilibrium, or None, by pseudo-transient continuation.

        Each step is one of Newton's method on the implicit Euler equation. Short steps follow the
        solution in time, and they lengthen until the method is Newton's own.

        Args:
            x: The start.
            is_close: Whether to begin with Newton's method itself.
            most: How many steps may be tried.
        """
        largest, jacobian = x, self.jacobian(x)
        fastest = np.abs(jacobian.diagonal()).max() or 1.0
        inverse_step = 0.0 if is_close else fastest
        for _ in range(most):
            residuals = self._residuals(x)
            new = self._step(x, residuals, jacobian, inverse_step)
            noise = _NEGLIGIBLE * np.maximum(largest, np.median(largest))
            if new is None or self._overshoots(x, new + noise, residuals):
                if inverse_step > 1e12 * fastest or (new is None and not inverse_step):
                    return None
                inverse_step = max(8 * inverse_step, 1e-7 * fastest)
                continue
            new = np.where(new < 0, 1e-3 * x, new)
            if not inverse_step and (np.abs(new - x) <= 1e-9 * new + noise).all():
                return self.checked(np.where(new > 10 * noise, new, 0.0))
            x, largest, jacobian = new, np.maximum(largest, new), self.jacobian(new)
            inverse_step = inverse_step / 3 if inverse_step > 1e-8 * fastest else 0.0
        return None

    @np.errstate(all="ignore")
    def newton(self, x: Array) -> Array | None:
        """An equilibrium near the positive `x`, stable or not, or None."""
        for _ in range(30):
            if (new := self._step(x, self._residuals(x), self.jacobian(x), 0.0)) is None:
                return None
            if (np.abs(new - x) <= 1e-9 * x).all():
                return self.checked(new)
            x = np.maximum(new, x / 3)
        return None

    def _residuals(self, x: Array) -> Array:
        return np.where(self.fixed, self.weights @ x - self._sizes, self.rates(x))

    def _overshoots(self, x: Array, new: Array, residuals: Array) -> bool:
        """Whether a state would fall well below 0, or would fall to it although it is growing."""
        is_growing = (residuals > 0) & ~self.fixed
        return bool((new < np.where(is_growing, 0, -0.5 * x)).any())

    def _step(
        self, x: Array, residuals: Array, jacobian: Sparse, inverse_step: float
    ) -> Array | None:
        if self.fixed.any():
            order = np.where(self.fixed, np.arange(len(x)) + len(x), np.arange(len(x)))
            jacobian = csr_array(vstack([jacobian, self.weights]))[order]
        # A state that is 0 and has no inflow stays exactly 0.
        is_active: Flags = (x != 0) | (residuals != 0)
        moving = np.flatnonzero(is_active if is_active.all() else reached_from(is_active, jacobian))
        matrix, new = csr_array(diags_array(inverse_step * ~self.fixed) - jacobian), x.copy()
        if residuals.any():
            if not (factors := factorised(submatrix(matrix, moving))):
                return None
            new[moving] += factors.solve(residuals[moving])
        return new if np.isfinite(new).all() else None

    def checked(self, x: Array) -> Array | None:
        """`x`, if every rate there is 0 but for rounding, and every total has its size."""
        if (np.abs(self.weights @ x - self._sizes) > 1e-9 * (abs(self.weights) @ x)).any():
            return None
        inputs = np.append(x, self._others)
        slopes = self._rates.derivatives.magnitudes(inputs)
        slopes.data[~np.isfinite(slopes.data)] = 0
        # A state that was too small to keep may still have had an inflow.
        slack = 1e-9 * (slopes @ (x + 1e-13 * x.max()))
        return x if (np.abs(self._rates(inputs)) <= slack).all() else None

    def reached(self, start: Array) -> Array:
        """Where the equations lead from `start` in the long run, as a start for `solve`."""
        from scipy.integrate import BDF

        def rates(_: float, x: Array) -> Array:
            return self.rates(np.maximum(x, 0))

        def jacobian(_: float, x: Array) -> Sparse:
            return self.jacobian(np.maximum(x, 0))

        atol = 1e-12 * (start.max() or 1)
        fastest = np.abs(self.jacobian(start).diagonal()).max()
        solver = BDF(rates, 0, start, 1e12, rtol=1e-5, atol=atol, jac=jacobian)
        for _ in range(10 * _MOST_STEPS):
            solver.step()
            is_still = np.abs(rates(0, solver.y)) * solver.t <= 1e-7 * solver.y + 100 * atol
            if solver.status != "running" or (solver.t * fastest > 100 and is_still.all()):
                break
        return np.asarray(np.where(solver.y > 100 * atol, solver.y, 0.0))
