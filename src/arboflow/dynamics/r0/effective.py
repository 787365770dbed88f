"""Rt, the effective reproduction number, as the spectral radius of FV⁻¹ at the present state.

F and V hold rates per head, so the infected states y obey dy/dt = (F - V)y exactly, and not only
near the disease-free state. At an endemic equilibrium y is then a positive eigenvector of V⁻¹F
with the eigenvalue 1, and by the Perron-Frobenius theorem Rt is 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from arboflow.core import limits
from arboflow.core.errors import ConfigError, listed
from arboflow.core.notes import Note
from arboflow.dynamics.r0.matrices import infection_terms
from arboflow.dynamics.r0.secants import Row, Secants
from arboflow.dynamics.r0.sparse_secants import SparseSecants, linear_in_carriers
from arboflow.dynamics.r0.threshold import LEAST_LEAK, STIFF, Threshold, set_radius
from arboflow.dynamics.size import has_sparse_matrices
from arboflow.expression.graph import names, walk, with_plain_sums
from arboflow.model.study import Study
from arboflow.numerics.arrays import Array, Flags
from arboflow.numerics.sparse import off_diagonal, reached_from, submatrix

_MOST_VALUES = 20_000_000  # nodes times output times that are held at once
_IMPORTED = "Infection is imported into {states}. Rt counts local spread only."
_UNREACHED = (
    "No infection is in {states} or can reach there, so Rt is that of the other infected states."
)
_UNDEFINED = Note("F or V is undefined, so Rt is empty: a term is 0/0, or has an infinite slope.")


class _Rows(NamedTuple):
    """The arguments of `EffectiveReproduction._result`, each with a row for each time."""

    f: Array
    v: Array
    sizes: Array
    present: Flags
    imports: Flags


class EffectiveReproduction:
    """Rt of one model. `inputs` names the states, parameters and series on which it depends."""

    def __init__(self, study: Study) -> None:
        self._infected, self._states = study.model.infected, set(study.model.states)
        self._new, self._outflows = infection_terms(study, cancel=True)
        self.inputs = list(dict.fromkeys([*self._infected, *names([*self._new, *self._outflows])]))
        rows, count = [*self._new, *self._outflows], len(self._infected)
        self._sparse: SparseSecants | None = None
        if has_sparse_matrices(study.model) and (
            linear := linear_in_carriers(rows, self._infected)
        ):
            self._sparse = SparseSecants(linear, self._infected, self.inputs)
        elif count > limits.NONLINEAR_RT_INFECTED:
            raise ConfigError(
                f"Rt is limited to {limits.NONLINEAR_RT_INFECTED} infected states where a rate is "
                "not in proportion to one of them, as in 1 - exp(-a*I) or E*I; this model has "
                f"{count:,}",
                "Use fewer groups, or ask for R0, which has no such limit.",
            )
        else:
            rows = with_plain_sums(rows)
            self._new, self._outflows = rows[:count], rows[count:]

    def along(self, solution: Array) -> Iterator[Threshold]:
        """Rt at each time, in the field `r0`. `solution` has the `inputs` by time and input."""
        if self._sparse:
            yield from map(partial(self._of_large, self._sparse), self._cleaned(solution[None]))
            return
        for rows in self._blocks(solution[None]):
            yield from (self._at(rows, i) for i in range(len(rows.sizes)))

    def of_samples(self, solutions: Array) -> tuple[Array, dict[Note, set[int]]]:
        """Rt by sample and time, and the samples that each note is about.

        `solutions` has the `inputs` by sample, time and input. It is NaN where a solve failed.
        """
        solved = np.flatnonzero(~np.isnan(solutions).all(axis=(1, 2)))
        times, found, notes = solutions.shape[1], list[float](), dict[Note, set[int]]()
        for sample in solved.tolist() if self._sparse else ():
            for result in self.along(solutions[sample]):
                found.append(result.r0)
                for note in result.notes:
                    notes.setdefault(note, set()).add(sample)
        for rows in () if self._sparse else self._blocks(solutions[solved]):
            values = _where_ordinary(rows)
            for i in np.flatnonzero(np.isnan(values)).tolist():
                result = self._at(rows, i)
                values[i] = result.r0
                for note in result.notes:
                    notes.setdefault(note, set()).add(int(solved[(len(found) + i) // times]))
            found += values.tolist()
        rt = np.full(solutions.shape[:2], np.nan)
        rt[solved] = np.reshape(found, (len(solved), times))
        return rt, notes

    def _cleaned(self, solutions: Array) -> Array:
        """The `inputs` at every time of one solution after another."""
        is_state = np.array([name in self._states for name in self.inputs])
        # An emptied state can end a rounding error below 0.
        largest = np.abs(solutions).max(axis=1, keepdims=True)
        noise = is_state & (solutions < 0) & (solutions > -1e-9 * largest)
        return np.where(noise, 0.0, solutions).reshape(-1, len(self.inputs))

    def _of_large(self, secants: SparseSecants, values: Array) -> Threshold:
        """As `_result`, at one row of the `inputs`."""
        f, v, imports = secants.at(values)
        sizes, result = values[: len(imports)], Threshold()
        if not (np.isfinite(f.data).all() and np.isfinite(v.data).all()):
            return Threshold(notes=[_UNDEFINED])
        if (f.data < 0).any() or (off_diagonal(v) > 0).any():
            return self._result(f.toarray(), v.toarray(), sizes, sizes != 0, imports)
        if imports.any():
            result.notes.append(Note.of(_IMPORTED, states=listed(self._named(imports))))
        present = (sizes != 0) | imports
        kept = reached_from(present, f + abs(v)) if present.any() else ~present
        if submatrix(f, np.flatnonzero(~kept)).nnz:
            result.notes.append(Note.of(_UNREACHED, states=listed(self._named(~kept))))
        result.f, result.v = (submatrix(x, np.flatnonzero(kept)) for x in (f, v))
        set_radius(result, self._named(kept))
        if result.leak < LEAST_LEAK and result.v.diagonal().all():
            result.notes.append(Note(f"{STIFF}, so rounding may spoil Rt."))
        return result

    def _blocks(self, solutions: Array) -> Iterator[_Rows]:
        """F and V at every time of one solution after another, in blocks that fit in memory."""
        count, solution = len(self._infected), self._cleaned(solutions)
        present = (solutions[:, :, :count] != 0).reshape(-1, count)
        held = len(walk([*self._new, *self._outflows])) + 8 * count**2
        length = max(1, _MOST_VALUES // held)
        for start in range(0, len(solution), length):
            rows = slice(start, start + length)
            yield self._for_rows(solution[rows], present[rows])

    def _for_rows(self, solution: Array, present: Flags) -> _Rows:
        values = dict(zip(self.inputs, np.array(solution.T), strict=True))
        with np.errstate(all="ignore"):
            secants = Secants([*self._new, *self._outflows], self._infected, values)
            matrices = [self._cells(rows, len(solution)) for rows in self._per_head(secants)]
        sources = np.array([secants.without_infection(e) for e in (*self._new, *self._outflows)])
        count = len(self._infected)
        imports = (sources[:count] > 0) | (sources[count:] < 0)
        f, v = np.zeros((2, len(solution), count, count))
        for matrix, ((rows, columns), entries) in zip((f, v), matrices, strict=True):
            matrix[:, rows, columns] = entries
        return _Rows(f, v, solution[:, :count], present, imports.T)

    def _at(self, rows: _Rows, i: int) -> Threshold:
        return self._result(rows.f[i], rows.v[i], rows.sizes[i], rows.present[i], rows.imports[i])

    def _per_head(self, secants: Secants) -> tuple[list[Row], list[Row]]:
        """The rows of F and of V.

        A term such as the reinfection p*E*I has two infected factors. The one that loses people by
        it, E, is the host. As a new infection the term counts per head of the other, the infector.
        As an outflow or a transfer it counts per head of the host.
        """
        depleted_by: dict[str, set[str]] = {state: set() for state in self._infected}

        # These three are each a `Sharing`. The first only looks for the hosts.
        def record(own: str, first: frozenset[str], second: frozenset[str], term: Array) -> float:
            for host, infector in ((first, second), (second, first)):
                if host == {own} and (term > 0).any():
                    depleted_by[own] |= infector
            return 0.5

        def is_host(states: frozenset[str], others: frozenset[str]) -> bool:
            return all(others <= depleted_by[state] for state in states)

        def of_infector(first: frozenset[str], second: frozenset[str], _: Array) -> float:
            return (1 + is_host(second, first) - is_host(first, second)) / 2

        def of_host(own: str, first: frozenset[str], second: frozenset[str], term: Array) -> Array:
            of_own = (1 + (first == {own}) - (second == {own})) / 2
            if is_host(first, second) == is_host(second, first):
                return np.asarray(of_own)
            return np.where(term > 0, of_own, float(is_host(first, second)))

        outflows = dict(zip(self._infected, self._outflows, strict=True))
        for state, outflow in outflows.items():
            secants.per_head(outflow, partial(record, state))
        f = [secants.per_infector(new, of_infector) for new in self._new]
        v = [secants.per_head(e, partial(of_host, state)) for state, e in outflows.items()]
        return f, v

    def _cells(self, rows: list[Row], times: int) -> tuple[tuple[list[int], list[int]], Array]:
        """The rows and columns of a matrix's entries, and their values by time."""
        position = {state: i for i, state in enumerate(self._infected)}
        row_numbers = [i for i, row in enumerate(rows) for _ in row]
        columns = [position[state] for row in rows for state in row]
        entries = np.array([entry for row in rows for entry in row.values()])
        return (row_numbers, columns), entries.reshape(len(columns), times).T

    def _result(
        self, f: Array, v: Array, sizes: Array, present: Flags, imports: Flags
    ) -> Threshold:
        """Rt at one time. `sizes` are the infected states' values, and the others are flags."""
        result = Threshold()

        def note(template: str, states: list[str]) -> None:
            result.notes.append(Note.of(template, states=listed(states)))

        if imports.any():
            note(_IMPORTED, self._named(imports))
            f[imports] = np.maximum(f[imports], 0)
        kept = _reached(present | imports, (f != 0) | (v != 0))
        if f[np.ix_(~kept, ~kept)].any():
            note(_UNREACHED, self._named(~kept))
        result.f, result.v = f[np.ix_(kept, kept)], v[np.ix_(kept, kept)]
        if not (np.isfinite(result.f).all() and np.isfinite(result.v).all()):
            result.notes.append(_UNDEFINED)
            return result
        _restore_signs(result.f, result.v, sizes[kept])
        if sizes.any() and (falling := (result.f < 0).any(axis=1)).any():
            # Logistic births do this above their capacity, so it need not be a mistake.
            into = np.array(self._named(kept))[falling].tolist()
            note("The new infections of {states} are negative, so Rt is empty.", into)
            return result
        set_radius(result, self._named(kept))
        if result.leak < LEAST_LEAK and np.diag(result.v).all():
            result.notes.append(Note(f"{STIFF}, so rounding may spoil Rt."))
        return result

    def _named(self, flags: Flags) -> list[str]:
        return [self._infected[i] for i in np.flatnonzero(flags)]


def _where_ordinary(rows: _Rows) -> Array:
    """Rt at all those times at once at which there is nothing to say of it. Elsewhere it is NaN."""
    f, v, count = rows.f, rows.v, rows.f.shape[1]
    reached = rows.present | ~rows.present.any(axis=1, keepdims=True)
    links = (f != 0) | (v != 0)
    while ((more := reached | (links & reached[:, None, :]).any(axis=2)) != reached).any():
        reached = more
    has_signs = np.isfinite(f + v) & (f >= 0) & np.where(np.eye(count, dtype=bool), v > 0, v <= 0)
    plain = np.flatnonzero(has_signs.all(axis=(1, 2)) & (reached & ~rows.imports).all(axis=1))
    plain = plain[np.linalg.slogdet(v[plain])[0] > 0]
    inverse = np.linalg.inv(v[plain])
    # Infection leaves every state, and not too slowly, if these sums are positive and modest.
    visits = np.einsum("nij,njj->ni", inverse, v[plain])
    leaks = ((visits > 0) & (visits < 1 / LEAST_LEAK)).all(axis=1)
    # Only the states that new infections enter give an eigenvalue other than 0.
    entered = np.flatnonzero(f.any(axis=(0, 2)))
    generations = f[plain[leaks]][:, entered] @ inverse[leaks][:, :, entered]
    found = np.full(len(f), np.nan)
    found[plain[leaks]] = np.abs(np.linalg.eigvals(generations)).max(axis=1, initial=0)
    return found


def _reached(present: Flags, links: Flags) -> Flags:
    """The infected states that hold infection or can get it; all of them if none holds any."""
    if present.all() or not present.any():
        return np.ones_like(present)
    while ((more := present | links[:, present].any(axis=1)) != present).any():
        present = more
    return present


def _restore_signs(f: Array, v: Array, sizes: Array) -> None:
    """Make F non-negative, and V non-positive off its diagonal, without changing Fy or Vy.

    A term that is multiplied out, as in beta*N*I - beta*E*I, can give a cell the wrong sign.
    """
    for i in np.flatnonzero((f < 0).any(axis=1)):
        gains = np.maximum(f[i], 0)
        if (net := f[i] @ sizes) >= 0 and gains @ sizes > 0:
            f[i] = gains * net / (gains @ sizes)
    losses = np.maximum(v, 0)
    np.fill_diagonal(losses, 0)
    for i in np.flatnonzero(losses.any(axis=1) & (sizes > 0)):
        v[i] -= losses[i]
        v[i, i] += losses[i] @ sizes / sizes[i]
