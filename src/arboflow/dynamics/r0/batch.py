"""R0 for many parameter sets at once, the disease-free state included.

One sample is worked out in full by `NextGeneration`. Most others are "like" it: they have the same
conserved totals, and the same zeros and signs in F and V. Those share its notes, and are computed
together on arrays. The first sample that is left over is then worked out in full, and so on. A
periodic R0, and that of a large model, is worked out in full for every sample.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.block import Block, are_stiff
from arboflow.dynamics.equilibria.disease_free import DiseaseFree, Unsettled
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.dynamics.r0.threshold import Threshold, groups_of
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import build, magnitudes
from arboflow.model.conserved import net_terms
from arboflow.model.study import Scenario
from arboflow.numerics.arrays import Indices

Columns = dict[str, Any]  # an array of each symbol's values, or one value for all

_FEWEST = 4  # with fewer samples than this, arrays are no quicker
_PATIENCE = 4  # arrays are given up after this many samples in a row that are like no other
_MOST_SEARCHED = 4  # unknowns in a block whose equilibria need a search
_MOST_CELLS = 5_000_000  # in the matrices that are held at once
_MOST_STARTS = 100_000  # of Newton's method at once


class R0Batch:
    """R0 of one model, for whole arrays of samples."""

    def __init__(self, matrices: NextGeneration) -> None:
        self._matrices = matrices
        self._net_terms = lru_cache(4)(lambda totals: net_terms(totals, matrices.solver.rates))

    def of(
        self, scenario: Scenario, batch: Array
    ) -> Iterator[tuple[Indices, Array, list[Note] | Unsettled]]:
        """R0 of each sample, in groups that share their notes.

        Args:
            scenario: Gives the initial values.
            batch: The parameters' values, by sample and parameter.

        Yields:
            The group's rows in `batch`, their R0s, and their notes or why they have no R0.
        """
        waiting, misses = np.arange(len(batch)), 0
        while len(waiting):
            try:
                first = self._matrices.at(scenario, batch[waiting[0]].tolist())
            except Unsettled as unsettled:
                yield waiting[:1], np.array([np.nan]), unsettled
                waiting = waiting[1:]
                continue
            on_arrays = not (self._matrices.is_periodic or self._matrices.sparse)
            state = first.disease_free if on_arrays else None
            if state and state.has_delays:  # Each sample needs its own characteristic roots.
                state = None
            r0 = np.array([first.r0])
            if len(waiting) > _FEWEST and misses < _PATIENCE and first.r0 >= 0 and state:
                with np.errstate(all="ignore"):
                    r0 = self._like(first, state, batch[waiting])
                r0[0] = first.r0
                misses = 0 if (r0[1:] >= 0).any() else misses + 1
            done = np.flatnonzero(r0 >= 0) if len(r0) > 1 else np.array([0])
            yield waiting[done], r0[done], first.notes
            waiting = np.delete(waiting, done) if len(done) > 1 else waiting[1:]

    def _like(self, first: Threshold, state: DiseaseFree, batch: Array) -> Array:
        """R0 of each sample, or NaN for one that is not clearly like the `first`."""
        matrices, count = self._matrices, len(batch)
        known: Columns = dict(zip(matrices.study.parameters, np.array(batch.T), strict=True))
        alike = np.isfinite(batch).all(axis=1) & state.is_unique
        # Imported infection, and the change in a conserved total, must be 0 at any state.
        changes = self._net_terms(state.totals)
        zeros = [expr for _, expr in matrices.sources] + [build("add", *terms) for terms in changes]
        both = Compiled([*zeros, *magnitudes(zeros)]).by_name(known | matrices.anywhere, (count,))
        alike &= (np.abs(both[: len(zeros)]) <= 1e-14 * both[len(zeros) :]).all(axis=0)
        given = Compiled([*state.known.values()]).by_name(known, (count,))
        known |= zip(state.known, given, strict=True)
        for block in state.blocks:
            points = self._equilibria(block, state, known, count)
            known |= zip(block.unknowns, points, strict=True)
            alike &= np.isfinite(points).all(axis=0)
        known |= dict.fromkeys(matrices.model.infected, 0.0)
        signs = np.sign(Compiled(state.signs).by_name(known, (count,)))
        values, sizes = np.split(matrices.entries.by_name(known, (count,)), 2)
        entries = np.where(np.abs(values) > 1e-14 * sizes, values, 0.0)
        own = np.concatenate([first.f[matrices.cells[0]], first.v[matrices.cells[1]]])
        alike &= (np.sign(entries) == np.sign(own)[:, None]).all(axis=0)
        alike &= (signs == signs[:, :1]).all(axis=0) & np.isfinite(values).all(axis=0)
        r0 = np.full(count, np.nan)
        rows = np.flatnonzero(alike)
        for part in np.array_split(rows, 1 + len(rows) * first.f.size // _MOST_CELLS):
            r0[part] = self._radii(first, entries[:, part])
        return r0

    def _equilibria(self, block: Block, state: DiseaseFree, known: Columns, count: int) -> Array:
        """The block's stable equilibrium by unknown and sample, or NaN unless there is just one."""
        size = len(block.unknowns)
        if all(np.ptp(known[name]) == 0 for name in block.others):
            return np.repeat([[state.values[name]] for name in block.unknowns], count, axis=1)
        starts = np.zeros((count, 1, size))
        if block.linear:
            return _only_stable(block, starts, known)
        if block.formulas:
            starts = Compiled(block.formulas).by_name(known, (count,)).T.reshape(count, -1, size)
            whole = np.isfinite(starts).all(axis=(1, 2))
            return np.where(whole, _only_stable(block, np.maximum(starts, 0), known), np.nan)
        if size > _MOST_SEARCHED:
            return np.full((size, count), np.nan)
        shared = np.vstack([block.starts(), [state.values[name] for name in block.unknowns]])
        starts, most = np.broadcast_to(shared, (count, *shared.shape)), _MOST_STARTS // len(shared)
        parts = [slice(i, i + most) for i in range(0, count, most)]
        return np.hstack([_only_stable(block, starts[p], _taken(known, block, p)) for p in parts])

    def _radii(self, first: Threshold, entries: Array) -> Array:
        """The spectral radii of FV⁻¹, from the entries of F and V by entry and sample."""
        matrices, size, count = self._matrices, len(first.f), entries.shape[1]
        f, v = np.zeros((2, size, size, count))
        f[matrices.cells[0]], v[matrices.cells[1]] = np.split(entries, [len(matrices.f)])
        if (first.v - np.diag(np.diag(first.v)) > 0).any():
            return np.full(count, np.nan)
        radii = np.zeros(count)
        for group in groups_of((first.f != 0) | (first.v != 0)):
            cell = np.ix_(group, group)
            entered = np.flatnonzero(first.f[cell].any(axis=1))
            radii = np.maximum(radii, _radius(f[cell], v[cell], entered))
        return radii


def _taken(known: Mapping[str, Any], block: Block, which: Any) -> Columns:
    return {name: known[name][which] for name in block.others}


def _only_stable(block: Block, starts: Array, known: Columns) -> Array:
    """As `R0Batch._equilibria`, from `starts` that are by sample, start and unknown."""
    count, each, size = starts.shape
    owners = np.repeat(np.arange(count), each)
    reached, points = block.roots(starts.reshape(-1, size), _taken(known, block, owners))
    owners = owners[reached]
    spectra = block.spectra(points, _taken(known, block, owners))
    stable = block.growths(spectra) < 0
    owners, points = owners[stable], points[stable]
    result = np.full((count, size), np.nan)
    result[owners] = points
    rivals = (np.abs(result[owners] - points) > 1e-7 * points).any(axis=1)
    result[owners[rivals | are_stiff(spectra[stable])]] = np.nan
    return result.T


def _radius(f: Array, v: Array, entered: Indices) -> Array:
    """The spectral radius of FV⁻¹, on the states that infection `entered`, for many samples.

    The last axis is the sample. No entry of V off its diagonal is positive. So infection ends
    exactly when V is an M-matrix, and then Gaussian elimination has positive pivots with no
    exchange of rows (Berman and Plemmons 1979). A sample with a doubtful pivot gets NaN.
    """
    size, own = len(v), np.einsum("iis->is", v).copy()
    times = np.zeros((size, len(entered), v.shape[2]))  # columns of V⁻¹: the time in each state
    times[entered, np.arange(len(entered))] = 1
    for i in range(size):
        factors = v[i + 1 :, i] / v[i, i]
        v[i + 1 :, i + 1 :] -= factors[:, None] * v[i, i + 1 :]
        times[i + 1 :] -= factors[:, None] * times[i]
    for i in reversed(range(size)):
        times[i] = (times[i] - np.einsum("js,jes->es", v[i, i + 1 :], times[i + 1 :])) / v[i, i]
    sound = ((own > 0) & (np.einsum("iis->is", v) > 1e-6 * own)).all(axis=0)
    k = np.where(sound, np.einsum("ejs,jgs->egs", f[entered], times), 0.0)
    if len(k) > 2:
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(k).transpose(2, 0, 1))).max(axis=1)
    elif len(k) == 2:
        radius = (k[0, 0] + k[1, 1] + np.sqrt((k[0, 0] - k[1, 1]) ** 2 + 4 * k[0, 1] * k[1, 0])) / 2
    else:
        radius = k.sum(axis=(0, 1))
    return np.where(sound & np.isfinite(k).all(axis=(0, 1)), radius, np.nan)
