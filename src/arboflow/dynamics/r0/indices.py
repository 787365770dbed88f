"""Normalised sensitivity indices of R0, (p/R0)·∂R0/∂p (Chitnis, Hyman and Cushing 2008).

They are exact derivatives of an eigenvalue (Caswell 2001). If Fv = R0·Vv, and w is the matching
left eigenvector, then dR0 = wᵀ(dF - R0·dV)v / wᵀVv. The disease-free state moves with the
parameters too. That enters through the adjoint of the equations that fix it, so one backward sweep
gives every index, however many parameters there are.

Where strains tie for R0, each has indices of its own. R0 has an index only where they all agree.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import compress

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.dynamics.equilibria.disease_free import DiseaseFree
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.dynamics.r0.periodic_indices import periodic_index
from arboflow.dynamics.r0.sparse_indices import relative_changes
from arboflow.dynamics.r0.threshold import (
    KINK,
    LEAST_LEAK,
    NO_THRESHOLD,
    STIFF,
    Threshold,
    leading_groups,
)
from arboflow.expression.calculus import kink_distances
from arboflow.expression.compiled import Array
from arboflow.expression.graph import (
    ZERO,
    Expr,
    are_zero,
    build,
    evaluate,
    magnitudes,
    names,
    number,
    substitute,
    substitute_named,
    symbol,
    walk,
    weighted_sum,
)
from arboflow.model.conserved import net_terms
from arboflow.model.perturbation import (
    ending_totals,
    off_rest,
    precise_moves,
    slope_matrix,
    sparse_slopes,
)
from arboflow.model.study import Scenario
from arboflow.numerics.sparse import factorised, off_diagonal

Scaled = dict[str, Expr]  # each parameter in terms of the factors

_BESIDE = (-1e-7, 1e-7)  # how far on either side of a possible kink the index is compared
_ROUNDING = 1e-14
_MOST_SUSPECTS = 12  # parameters of a large model for which both sides of a kink are compared
_BREAKS_TIE = "Two strains or groups tie for R0, and a change in it would break the tie."


class _NoIndices(Exception):
    """Why no parameter has an index."""


def r0_indices(matrices: NextGeneration, scenario: Scenario) -> dict[str, tuple[float, str]]:
    """For each parameter: its index or NaN, and the text for the table's note.

    These are total derivatives, which include the effects through derived parameters.
    """
    # Each parameter p is multiplied by a factor of 1. The derivative by that factor is p·∂/∂p.
    scaled = matrices.study.perturbed(scenario, lambda name, x: x * symbol(_factor(name)))
    try:
        if matrices.is_periodic:
            return _periodic(matrices, scenario, scaled)
        here = _Indices(matrices, scenario, scaled, {})
    except _NoIndices as why:
        return dict.fromkeys(scaled, (math.nan, str(why)))
    result = {}
    state = here.state.values
    suspects, unbalancing = here.near_kinks(), here.unbalancing(state)
    reweighing = here.unbalancing(off_rest(state)) - unbalancing
    general = [str(note) for note in here.threshold.notes]
    for name, index in here.indices.items():
        notes = general.copy()
        if name in suspects and matrices.sparse and len(suspects) > _MOST_SUSPECTS:
            index = math.nan
        elif name in suspects:
            index = _across_kink(matrices, scenario, scaled, name, here.threshold.r0)
        if name in here.tie_breakers:
            index = math.nan
            notes.append(_BREAKS_TIE)
        elif name in suspects and math.isnan(index):
            notes.append(KINK)
        elif not math.isfinite(index):
            index = math.nan
            notes.append("R0 has no finite derivative here.")
        elif name in reweighing:
            index = math.nan
            notes.append("A change in it would end or reweigh a conserved total.")
        elif name in unbalancing:
            notes.append("A change in it would end a conserved total; the index holds that fixed.")
        result[name] = (0.0 if abs(index) < _ROUNDING else index, " ".join(notes))
    return result


def _periodic(
    matrices: NextGeneration, scenario: Scenario, scaled: Scaled
) -> dict[str, tuple[float, str]]:
    def moved(name: str, factor: float) -> Threshold:
        point = {_factor(other): factor if other == name else 1.0 for other in scaled}
        return matrices.at(scenario, evaluate(list(scaled.values()), point))

    here = moved("", 1.0)
    _differentiable(here)
    found = {name: periodic_index(here, moved, name) for name in scaled}
    if here.tied:  # the differences see a broken tie as a kink
        why = f"{KINK} Two strains or groups tie for R0, and a change in it may break the tie."
        return {name: (index, note.replace(KINK, why)) for name, (index, note) in found.items()}
    return found


def _differentiable(threshold: Threshold) -> DiseaseFree:
    """The disease-free state, provided that this R0 can have indices."""
    if math.isnan(threshold.r0) or threshold.disease_free is None:
        raise _NoIndices(threshold.note)
    if threshold.r0 == 0:
        raise _NoIndices("R0 is 0, so it has no relative change.")
    if threshold.leak < LEAST_LEAK:
        raise _NoIndices(f"{STIFF}, so rounding would spoil the indices.")
    return threshold.disease_free


def _factor(name: str) -> str:
    return f"factor of {name}"


def _across_kink(
    matrices: NextGeneration, scenario: Scenario, scaled: Scaled, name: str, r0: float
) -> float:
    """The index if it is the same just below and just above, and R0 does not jump; else NaN."""
    try:
        sides = {h: _Indices(matrices, scenario, scaled, {name: 1 + h}) for h in _BESIDE}
    except (_NoIndices, ConfigError):
        return math.nan
    for step, side in sides.items():
        expected = step * side.indices[name]
        if abs(math.log(side.threshold.r0 / r0) - expected) > 1e-11 + 1e-3 * abs(expected):
            return math.nan
    below, above = (side.indices[name] for side in sides.values())
    is_smooth = abs(above - below) <= 1e-5 * abs(above + below) + 1e-12
    return (below + above) / 2 if is_smooth else math.nan


class _Indices:
    """The indices at one set of parameters.

    Args:
        scaled: Each parameter in terms of the factors.
        moved: By parameter, the factors that are not 1.

    Attributes:
        state: The disease-free state.
        indices: By parameter.
        tie_breakers: The parameters for which the strains that tie for R0 have different indices.
    """

    def __init__(
        self, matrices: NextGeneration, scenario: Scenario, scaled: Scaled, moved: dict[str, float]
    ) -> None:
        self._matrices, self._scaled = matrices, scaled
        self._point = {_factor(name): moved.get(name, 1.0) for name in scaled}
        self.threshold = matrices.at(scenario, evaluate(list(scaled.values()), self._point))
        self.state = _differentiable(self.threshold)
        self._point |= self.state.values
        equations = matrices.solver.equations(self.state.totals)
        in_blocks = [state for block in self.state.blocks for state in block.unknowns]
        self._unknown = in_blocks or list(equations)
        self._equations = self._inlined([equations[state] for state in self._unknown])
        changes = self._inlined(_relative_changes(matrices, self.threshold))
        factors = [_factor(name) for name in scaled]
        if self.state.is_stiff:
            self._scalars = [*changes, *self._equations]
            moves = precise_moves(self._equations, self._unknown, factors, self._point)
            by_group = self._matrix(changes, factors) + self._matrix(changes, self._unknown) @ moves
        else:
            self._scalars = [change - self._through_state(change) for change in changes]
            by_group = self._matrix(self._scalars, factors)
        with np.errstate(invalid="ignore"):
            # The eigenvectors of a large model lose digits where its towns are nearly alike.
            share, floor = (1e-7, 1e-11) if matrices.sparse else (1e-9, 1e-13)
            differ = np.ptp(by_group, axis=0) > share * np.abs(by_group).max(axis=0) + floor
        self.tie_breakers = set(compress(scaled, differ))
        indices = np.where(differ, np.nan, by_group.mean(axis=0))
        self.indices = dict(zip(scaled, indices.tolist(), strict=True))

    def _inlined(self, exprs: list[Expr]) -> list[Expr]:
        return substitute(substitute(exprs, self.state.known), self._scaled)

    def _matrix(self, rows: list[Expr], columns: list[str]) -> Array:
        return slope_matrix(rows, columns, self._point)

    def _through_state(self, change: Expr) -> Expr:
        """The adjoint term: taken from `change`, it allows for the moving disease-free state."""
        pull = self._matrix([change], self._unknown)[0]
        if not pull.any():
            return ZERO
        singular = _NoIndices("The disease-free state is at a threshold of its own.")
        if self._matrices.sparse:
            if factors := factorised(sparse_slopes(self._equations, self._unknown, self._point)):
                return weighted_sum(factors.solve(pull, "T").tolist(), self._equations)
            raise singular
        try:
            adjoint = np.linalg.solve(self._matrix(self._equations, self._unknown).T, pull)
        except np.linalg.LinAlgError:
            raise singular from None
        return build("add", *(number(a) * e for a, e in zip(adjoint, self._equations, strict=True)))

    def near_kinks(self) -> set[str]:
        """The parameters that can move the point off a kink on which it stands."""
        distances = [distance for expr in walk(self._scalars) for distance in kink_distances(expr)]
        # A jump can wake a part that has no weight here, such as a second strain.
        if large := self._matrices.sparse:
            entries = self._inlined(large.without_infection(large.rows) if large.has_kinks else [])
        else:
            entries = self._inlined([*self._matrices.f.values(), *self._matrices.v.values()])
        whole = [*entries, *self._equations]
        distances += [kink_distances(e)[0] for e in walk(whole) if e.op in ("select", "floor")]
        used = set(names(compress(distances, are_zero(distances, self._point, 1e-12))))
        if used.intersection(self._unknown):
            used.update(names(self._equations))
        return {name for name in self._scaled if _factor(name) in used}

    def unbalancing(self, state: Mapping[str, float]) -> set[str]:
        """The parameters whose change would stop a total from being conserved at `state`."""
        found, point = set[str](), {**self._point, **state}
        if self._matrices.sparse and self.state.totals:
            rates = substitute_named(self._matrices.solver.rates, self._scaled)
            ends = ending_totals(self.state.totals, rates, [*map(_factor, self._scaled)], point)
            return set(compress(self._scaled, ends))
        for terms in net_terms(self.state.totals, self._matrices.solver.rates):
            drift = self._inlined([build("add", *terms)])
            (size,), factors = evaluate(magnitudes(drift), point), [*map(_factor, self._scaled)]
            derivatives = slope_matrix(drift, factors, point)[0]
            found.update(compress(self._scaled, np.abs(derivatives) > 1e-9 * size))
        return found


def _relative_changes(matrices: NextGeneration, threshold: Threshold) -> list[Expr]:
    """Expressions whose derivatives are those of log R0, wherever they all agree."""
    if not matrices.sparse:
        return [_relative_change(matrices, threshold, g) for g in leading_groups(threshold)]
    if (off_diagonal(threshold.v) > 0).any():
        raise _NoIndices(f"{NO_THRESHOLD} A large model then has no indices.")
    if found := relative_changes(matrices.sparse, threshold, matrices.model.infected):
        return found
    raise _NoIndices("The entries of the eigenvectors of FV⁻¹ lie too far apart for floats.")


def _relative_change(matrices: NextGeneration, threshold: Threshold, group: list[int]) -> Expr:
    """An expression whose derivatives are those of the logarithm of `group`'s R0."""
    from scipy.linalg import eig

    f, v = threshold.f[np.ix_(group, group)], threshold.v[np.ix_(group, group)]
    eigenvalues, lefts, rights = eig(np.linalg.solve(v, f), left=True)
    nearest = int(np.abs(eigenvalues - threshold.r0).argmin())
    if abs(eigenvalues[nearest] - threshold.r0) > 1e-6 * threshold.r0:
        raise _NoIndices("R0 is not a real eigenvalue of FV⁻¹.")
    left, right = np.zeros((2, len(threshold.f)))
    right[group] = rights[:, nearest].real
    left[group] = np.linalg.solve(v.T, lefts[:, nearest].real)
    left /= lefts[:, nearest].real @ right[group]
    terms: list[Expr] = []
    for entries, weight in ((matrices.f, 1 / threshold.r0), (matrices.v, -1.0)):
        terms += [number(weight * left[i] * right[j]) * entry for (i, j), entry in entries.items()]
    return build("add", *terms)
