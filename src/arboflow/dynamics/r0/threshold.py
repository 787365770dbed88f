"""R0 from the numbers in F and V, and the reasons why there may be none."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, issparse

from arboflow.core.errors import ConfigError, listed
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.disease_free import DiseaseFree
from arboflow.dynamics.size import MOST_INFECTED_IN_DENSE
from arboflow.expression.blocks import blocks
from arboflow.numerics import sparse
from arboflow.numerics.arrays import Array, Flags, Indices
from arboflow.numerics.perron import perron_root
from arboflow.numerics.sparse import Sparse

UNDEFINED = Note(
    "F or V is undefined at the disease-free state: a term there is 0/0, or has an infinite slope."
)
NO_THRESHOLD = Note("V has a positive entry off its diagonal, so R0 = 1 may not be a threshold.")
UNREPEATED = Note("With these values the equations do not repeat with 'period', so there is no R0.")
KINK = "R0 has a kink or a jump here, so it has no single slope."
STIFF = "Infected states exchange over a billion times faster than infection leaves them"
LEAST_LEAK = 1e-9  # see `Threshold.leak`
_MOST_STACKED = 24  # states in a group of a large model whose eigenvalues are all computed
_TIE = 1e-11  # two groups' R0s are equal if they differ by less than this share


@dataclass
class Threshold:
    """R0 for one set of parameters.

    Attributes:
        r0: NaN if there is none, and then a note says why.
        notes: What a reader should know.
        disease_free: The state at which F and V were taken.
        f: The matrix of new infections. For periodic equations it is the mean over a period.
            In a large model it is a sparse array.
        v: The matrix of all other flows, likewise.
        tied: Whether two groups of infected states, such as strains, share the greatest R0.
        leaders: In a large model, the groups that have the greatest R0.
        leak: The slowest way out of the infected states, as a share of the fastest exchange among
            them. F and V, being floats, give R0 only to about 1e-16 divided by this.
        averaged: The R0 of the mean F and V. It differs from `r0` only for periodic equations.
    """

    r0: float = math.nan
    notes: list[Note] = field(default_factory=list)
    disease_free: DiseaseFree | None = None
    f: Any = field(default_factory=lambda: np.empty((0, 0)))
    v: Any = field(default_factory=lambda: np.empty((0, 0)))
    tied: bool = False
    leak: float = 1.0
    averaged: float = math.nan
    leaders: list[list[int]] = field(default_factory=list)

    @property
    def note(self) -> str:
        """All the notes in words, for a table's cell."""
        return " ".join(map(str, self.notes))


def groups_of(links: Flags) -> list[list[int]]:
    """The groups of states that all lead to one another, given a matrix's non-zero entries.

    Strains are such groups. Each group's R0 is a simple eigenvalue, by the Perron-Frobenius
    theorem, and so is accurate even where two groups tie.
    """
    return _cached_groups(links.tobytes(), len(links))


@lru_cache(maxsize=16)
def _cached_groups(links: bytes, size: int) -> list[list[int]]:
    return blocks(np.frombuffer(links, dtype=bool).reshape(size, size))


def _radius(f: Array, v: Array, group: list[int]) -> float:
    """The spectral radius of FV⁻¹ within one group of infected states."""
    cell = np.ix_(group, group)
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(v[cell], f[cell]))).max())


def leading_groups(found: Threshold) -> list[list[int]]:
    """The groups, such as strains, that tie for R0. Without a tie, all states make one group."""
    f, v = found.f, found.v
    if not found.tied:
        return [list(range(f.shape[0]))]
    if found.leaders:
        return found.leaders
    return [g for g in groups_of((f != 0) | (v != 0)) if _radius(f, v, g) >= found.r0 * (1 - _TIE)]


def set_radius(result: Threshold, infected: list[str]) -> None:
    """Set `result.r0` from its F and V, or add a note that says why there is none."""
    f, v = result.f, result.v
    if issparse(f) or len(f) > MOST_INFECTED_IN_DENSE:
        _set_sparse_radius(result, csr_array(f), csr_array(v), infected)
        return
    if (f < 0).any():
        row, column = np.argwhere(f < 0)[0]
        raise negative(infected[row], infected[column], f[row, column])
    groups = groups_of((f != 0) | (v != 0))
    for group in groups:
        own = v[np.ix_(group, group)]
        leak = float(_scaled_eigenvalues(own).real.min())
        result.leak = min(result.leak, abs(leak))
        if leak < 1e-13 and (why := v_problem(own, [infected[i] for i in group])):
            result.notes.append(why)
            return
    radii = sorted(_radius(f, v, group) for group in groups)
    result.r0 = radii[-1]
    result.tied = len(radii) > 1 and radii[-2] >= radii[-1] * (1 - _TIE)
    if (v - np.diag(np.diag(v)) > 0).any():
        result.notes.append(NO_THRESHOLD)


def _set_sparse_radius(result: Threshold, f: Sparse, v: Sparse, infected: list[str]) -> None:
    if (f.data < 0).any():
        row, column = min(zip(*(f < 0).nonzero(), strict=True))
        raise negative(infected[row], infected[column], f[row, column])
    has_signs = not (sparse.off_diagonal(v) > 0).any()
    labels = sparse.block_labels(abs(f) + abs(v))
    if not has_signs and np.bincount(labels).max() > sparse.MOST_DENSE:
        why = "V has a positive entry off its diagonal, so R0 cannot be found for so many states."
        result.notes.append(Note(why))
        return
    if why_not := _sparse_v_problem(result, v, infected):
        result.notes.append(why_not)
        return
    radii = np.zeros(labels.max() + 1)
    for groups in sparse.blocks_by_size(labels):
        if has_signs and groups.shape[1] > _MOST_STACKED:
            own = [perron_root(sparse.submatrix(f, g), sparse.submatrix(v, g)) for g in groups]
        else:
            matrices = np.linalg.solve(sparse.stacked(v, groups), sparse.stacked(f, groups))
            own = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
        radii[labels[groups[:, 0]]] = own
    result.r0 = float(radii.max())
    if math.isnan(result.r0):
        result.notes.append(Note("The entries of F and V lie too far apart for R0 to be found."))
        return
    members = sparse.members_of(labels)
    result.leaders = [members[i].tolist() for i in np.flatnonzero(radii >= result.r0 * (1 - _TIE))]
    result.tied = len(result.leaders) > 1
    if not has_signs:
        result.notes.append(NO_THRESHOLD)


def _sparse_v_problem(result: Threshold, v: Sparse, infected: list[str]) -> Note | None:
    """As `v_problem`, for each set of states that exchange individuals. It sets `result.leak`."""

    def named(members: Indices) -> list[str]:
        return [infected[i] for i in members]

    for sets in sparse.blocks_by_size(sparse.block_labels(v)):
        if sets.shape[1] <= _MOST_STACKED or (sparse.off_diagonal(v) > 0).any():
            stack = sparse.stacked(v, sets)
            leaks = _scaled_eigenvalues(stack).real.min(axis=1)
            result.leak = min(result.leak, float(np.abs(leaks).min()))
            for i in np.flatnonzero(leaks < 1e-13):
                if why := v_problem(stack[i], named(sets[i])):
                    return why
            continue
        for members in sets:
            own = sparse.submatrix(v, members)
            factors = sparse.m_matrix_factors(own)
            # The mean number of moves before leaving is about 1/leak.
            leak = 1 / factors.solve(own.diagonal()).max() if factors else 0.0
            if leak > 1e-13:
                result.leak = min(result.leak, float(leak))
            elif sparse.m_matrix_factors(own + diags_array(1e-12 * own.diagonal())):
                result.leak = 0.0
                return _singular(named(members))
            else:
                return growing(named(members))
    return None


def _scaled_eigenvalues(v: Array) -> Array:
    """Those of V with its diagonal scaled to 1, so that rates of any sizes can be compared."""
    diagonal = np.abs(np.diagonal(v, 0, -2, -1))[..., None, :]
    return np.asarray(np.linalg.eigvals(v / np.where(diagonal > 0, diagonal, 1)))


def v_problem(v: Array, states: list[str]) -> Note | None:
    """Why infection would not end in these `states` if there were no new infections."""
    diagonal, eigenvalues = np.diag(v), _scaled_eigenvalues(v)
    if np.abs(eigenvalues).min() < 1e-13:
        stuck = [state for state, rate in zip(states, diagonal, strict=True) if not rate] or states
        return _singular(stuck)
    return growing(states) if eigenvalues.real.min() < 0 else None


def _singular(states: list[str]) -> Note:
    return Note.of("V is singular: infection never leaves {states}.", states=listed(states))


def growing(states: list[str]) -> Note:
    text = "Infection in {states} grows without new infections: check new_infections."
    return Note.of(text, states=listed(states))


def imported(states: Iterable[str]) -> Note:
    text = "Infection is imported into {states}, so there is no disease-free state."
    return Note.of(text, states=listed(dict.fromkeys(states)))


def negative(row: str, column: str, entry: float, time: float | None = None) -> ConfigError:
    when = "" if time is None else " at t = {time:.6g}"
    text = ", {entry:.6g}: the new infections of {row} fall as {column} rises"
    template = "F has a negative entry" + when + text
    return ConfigError.of(
        Note.of(template, row=row, column=column, entry=entry, time=time or 0.0),
        "Keep only new infections here, with a plus sign, and check the parameters' signs.",
        ("model", "new_infections", row),
    )
