"""The numbers of a large table, held in arrays. Planning reads them, so this needs no NumPy."""

from __future__ import annotations

import hashlib
import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress

# The entries that are not 0 along one dimension: their places in that dimension, and their values.
Line = tuple[Sequence[int], Sequence[float]]


class Entries:
    """The entries of a table that are not 0.

    A position counts along the last dimension first, as in NumPy. In a 3 by 4 table, the entry in
    row 2 and column 1, counted from 0, has the position 9.

    Args:
        shape: The number of labels of each dimension.
        positions: Those of the entries, in ascending order.
        values: The entry at each position. Any that are 0 are dropped.
    """

    def __init__(self, shape: Iterable[int], positions: Iterable[int], values: Iterable[float]):
        self.shape, self.values = tuple(shape), array("d", values)
        if 0 in self.values:
            positions = compress(positions, self.values)
            self.values = array("d", filter(None, self.values))
        is_full = len(self.values) == math.prod(self.shape)
        self.positions = range(len(self.values)) if is_full else array("q", positions)
        self._lines: dict[int, dict[int, tuple[list[int], list[float]]]] = {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Entries) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Entries({self.digest})"

    @cached_property
    def digest(self) -> str:
        """A name that only a table with the same entries has."""
        found = hashlib.sha256(repr(self.shape).encode())
        if isinstance(self.positions, array):
            found.update(self.positions)
        found.update(self.values)
        return found.hexdigest()[:32]

    def items(self) -> Iterator[tuple[int, float]]:
        return zip(self.positions, self.values, strict=True)

    def at(self, position: int) -> float:
        i = bisect_left(self.positions, position)
        return self.values[i] if i < len(self.values) and self.positions[i] == position else 0.0

    def line(self, start: int, axis: int) -> Line:
        """The row or column that begins at the position `start`, and runs along `axis`."""
        count, stride = self.shape[axis], math.prod(self.shape[axis + 1 :])
        if isinstance(self.positions, range):
            return range(count), self.values[start : start + count * stride : stride]
        if axis not in self._lines:
            lines = self._lines[axis] = {}
            for position, value in self.items():
                place = position // stride % count
                places, values = lines.setdefault(position - place * stride, ([], []))
                places.append(place)
                values.append(value)
        return self._lines[axis].get(start, ((), ()))
