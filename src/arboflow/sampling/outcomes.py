"""What an ensemble's samples gave, kept in files so that memory does not grow with them.

A file is a series of chunks. Each is a line of JSON, then a row of floats for each quantity, and
one for each output time and curve.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from functools import cached_property
from typing import IO

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.model.study import Study
from arboflow.model.timeline import output_times
from arboflow.sampling.batch import Batch
from arboflow.sampling.tally import Tally

_FLOAT = np.dtype("<f8")


class Outcomes:
    """One scenario's results, in the order of its design. NaN means "not defined".

    Attributes:
        times: The output times of the curves.
        tally: The samples' notes, engines and failures.
        size: The number of samples.
    """

    def __init__(self, times: Array, quantities: int, curves: int) -> None:
        self.times, self.tally, self.size = times, Tally(), 0
        self._quantities, self._curves = quantities, curves
        self._chunks: list[tuple[IO[bytes], int, int]] = []  # file, offset, number of samples

    @cached_property
    def values(self) -> Array:
        """The quantities, with a row for each sample."""
        return self._rows(0, self._quantities).T

    def curves_at(self, first: int, stop: int) -> Array:
        """The curves at `times[first:stop]`, indexed by time, curve and sample."""
        count = min(stop, len(self.times)) - first
        rows = self._rows(self._quantities + first * self._curves, count * self._curves)
        return rows.reshape(count, self._curves, self.size)

    def include(self, stream: IO[bytes], samples: int, tally: Tally) -> None:
        """Take in the chunk whose floats start where `stream` stands, and move past it."""
        self.tally.add(tally, self.size)
        self._chunks.append((stream, stream.tell(), samples))
        self.size += samples
        rows = self._quantities + len(self.times) * self._curves
        stream.seek(rows * samples * _FLOAT.itemsize, 1)

    def _rows(self, first: int, count: int) -> Array:
        rows, done = np.empty((count, self.size)), 0
        for stream, offset, samples in self._chunks:
            stream.seek(offset + first * samples * _FLOAT.itemsize)
            data = np.frombuffer(stream.read(count * samples * _FLOAT.itemsize), _FLOAT)
            rows[:, done : done + samples] = data.reshape(count, samples)
            done += samples
        return rows


def packed(scenario: str, batch: Batch) -> bytes:
    """A measured chunk as it stands in a file."""
    samples, times, curves = batch.curves.shape
    head = [scenario, samples, batch.values.shape[1], curves, batch.tally.as_lists()]
    rows = np.vstack([batch.values.T, batch.curves.reshape(samples, times * curves).T])
    return f"{json.dumps(head, default=np.generic.item)}\n".encode() + rows.astype(_FLOAT).tobytes()


def read_outcomes(streams: Sequence[IO[bytes]], study: Study) -> dict[str, Outcomes]:
    """Each scenario's outcomes, by its name. The streams must stay open while they are in use."""
    found: dict[str, Outcomes] = {}
    for stream in streams:
        stream.seek(0)
        while line := stream.readline():
            scenario, samples, quantities, curves, tally = json.loads(line)
            if scenario not in found:
                times = np.array(output_times(study.time) if study.time and curves else [])
                found[scenario] = Outcomes(times, quantities, curves)
            found[scenario].include(stream, samples, Tally.from_lists(*tally))
    return found
