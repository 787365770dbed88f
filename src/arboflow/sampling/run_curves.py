"""Means and quantiles of many runs' curves, which are exact although the curves are not kept.

A cell is one curve at one time. Counts repeat, so a chunk of runs keeps each cell's distinct values
and how often each came up. Those wait in a file, in blocks of cells. One block of all the chunks
is then merged at a time, so memory does not grow with the runs times the cells.
"""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from arboflow.expression.compiled import Array

STATISTICS = ["mean", "sd", "median", "low", "high", "undefined"]
_LEVELS = (0.5, 0.025, 0.975)
_VALUES_IN_A_BLOCK = 2_000_000


@dataclass
class Cursor:
    """Where one chunk's next block starts."""

    stream: IO[bytes]
    position: int

    def read(self) -> tuple[NDArray[Any], ...]:
        self.stream.seek(self.position)
        block: tuple[NDArray[Any], ...] = pickle.load(self.stream)
        self.position = self.stream.tell()
        return block


def _block_starts(cells: int, runs: int) -> range:
    return range(0, cells, max(1, _VALUES_IN_A_BLOCK // runs))


def _narrow(values: NDArray[Any]) -> NDArray[Any]:
    """`values` in the smallest type that holds them all."""
    if not len(values) or not 0 <= values.min() <= values.max() < 2**32:
        return values
    whole = values.astype(np.min_scalar_type(int(values.max())))
    return whole if (whole == values).all() else values


def tallied(values: Array, runs: int) -> bytes:
    """The blocks of one chunk, whose `values` are by cell and run. There are `runs` in all."""
    starts, blocks = _block_starts(len(values), runs), []
    for first in starts:
        own = np.sort(values[first : first + starts.step], axis=1)
        is_new = np.ones(own.shape, dtype=bool)
        is_new[:, 1:] = own[:, 1:] != own[:, :-1]
        counts = np.diff(np.flatnonzero(is_new), append=own.size)
        blocks.append(pickle.dumps(tuple(map(_narrow, (is_new.sum(axis=1), own[is_new], counts)))))
    return b"".join(blocks)


def statistics(chunks: Sequence[Cursor], cells: int, runs: int) -> Array:
    """The `STATISTICS` of each cell, over all the chunks. They do not depend on the cuts."""
    found = []
    for _ in _block_starts(cells, runs):
        lengths, values, counts = zip(*(chunk.read() for chunk in chunks), strict=True)
        size = len(lengths[0])
        places = np.concatenate([np.repeat(np.arange(size), own) for own in lengths])
        merged = np.concatenate(values, dtype=float), np.concatenate(counts, dtype=np.int64)
        found.append(_of_block(places, *merged, size, runs))
    return np.asarray(np.concatenate(found))


def _of_block(
    cells: NDArray[np.intp], values: Array, counts: NDArray[np.int64], size: int, runs: int
) -> Array:
    order = np.lexsort((values, cells))
    order = order[np.isfinite(values[order])]
    cells, values, counts = cells[order], values[order], counts[order]
    result = np.full((size, len(STATISTICS)), np.nan)
    totals = np.bincount(cells, counts, size).astype(np.int64)
    result[:, -1] = runs - totals
    if not len(values):
        return result
    firsts = np.flatnonzero(np.r_[True, (np.diff(cells) != 0) | (np.diff(values) != 0)])
    cells, values, counts = cells[firsts], values[firsts], np.add.reduceat(counts, firsts)
    ends, before = np.cumsum(counts), np.cumsum(totals) - totals

    def ranked(ranks: NDArray[np.int64]) -> Array:
        return np.asarray(values.take(np.searchsorted(ends, before + ranks, "right"), mode="clip"))

    with np.errstate(all="ignore"):
        for column, level in enumerate(_LEVELS, 2):  # as NumPy's `quantile` interpolates
            rank = level * (totals - 1)
            below, above = (ranked(side(rank).astype(np.int64)) for side in (np.floor, np.ceil))
            result[:, column] = below + (above - below) * (rank % 1)
        # About the median, a cell in which all runs agree has that mean exactly, and an sd of 0.
        medians = result[:, 2]
        result[:, 0] = (
            medians + np.bincount(cells, counts * (values - medians[cells]), size) / totals
        )
        squares = np.bincount(cells, counts * (values - result[cells, 0]) ** 2, size)
        result[:, 1] = np.where(totals > 1, np.sqrt(squares / (totals - 1)), np.nan)
    result[totals == 0, :-1] = np.nan
    return result
