"""An ensemble's samples, cut into chunks that any process or job can measure.

The cuts depend on the study and the number of samples, never on the number of cores. So no result
depends on which process measures which chunk.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import chain, islice
from typing import IO

from arboflow.core.progress import Progress
from arboflow.core.workers import parallel_map
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario, Study, within
from arboflow.model.timeline import output_count
from arboflow.sampling.batch import stacks_all
from arboflow.sampling.design import Design
from arboflow.sampling.outcomes import packed
from arboflow.sampling.rt_curves import measurer_for, solved_curves

_SMALLEST, _LARGEST = 256, 4096
_STATES_IN_A_STACK = 16_384  # fewer leave SciPy's steps mostly overhead
_MOST_FLOATS = 4_000_000  # in one chunk's largest array


@dataclass(frozen=True)
class Chunk:
    """Some consecutive samples of one scenario."""

    scenario: Scenario
    design: Design
    progress: str  # what to tell the user once it is done


def measure_chunks(
    study: Study,
    quantities: Sequence[str],
    curves: Sequence[str],
    designs: Iterable[tuple[Scenario, Design]],
    part: int,
    parts: int,
    stream: IO[bytes],
) -> None:
    """Measure one job's share of the samples, on `study.cores` processes.

    Args:
        study: The model, its time span and its settings.
        quantities: What to measure of each sample, such as "peak(I)".
        curves: The expressions to keep at each output time.
        designs: Each scenario with all its samples.
        part: Which share to measure, counted from 0.
        parts: Into how many shares the samples are divided.
        stream: The file to write to, which `read_outcomes` reads.
    """
    times = output_count(study.time) if study.time else 0
    solved = solved_curves(study, curves)
    floats = max(times * len(solved), 20 * len(study.model.states), len(study.model.infected) ** 2)
    largest = max(1, min(_LARGEST, int(_MOST_FLOATS // max(floats, len(study.parameters)))))
    smallest = _smallest_chunk(study, quantities, solved)
    chunks = (chunk for pair in designs for chunk in _cut(*pair, smallest, largest, part, parts))
    first = list(islice(chunks, study.cores))
    make, progress = partial(_Worker, study, quantities, curves), Progress()
    with closing(parallel_map(make, chain(first, chunks), len(first))) as results:
        for data, message in results:
            stream.write(data)
            progress(f"part {part + 1} of {parts}, {message}" if parts > 1 else message)


def _smallest_chunk(study: Study, quantities: Sequence[str], curves: Sequence[str]) -> int:
    """Small chunks share the work among more cores, but stacks on SciPy are quicker if large."""
    is_on_scipy = study.engine == "lsoda" or find_spec("heyoka") is None
    if is_on_scipy and stacks_all(study, quantities, curves):
        return max(_SMALLEST, min(2048, _STATES_IN_A_STACK // len(study.model.states)))
    return _SMALLEST


def _cut(
    scenario: Scenario, design: Design, smallest: int, largest: int, part: int, parts: int
) -> Iterator[Chunk]:
    count = len(design.points)
    if any(change.is_triggered for change in scenario.changes):
        smallest = largest  # Each firing restarts the engine, at a cost that all samples share.
    size = min(largest, max(smallest, count // 128 * 16))
    starts = range(0, count, size)
    own = starts[len(starts) * part // parts : len(starts) * (part + 1) // parts]
    for start in own:
        total = min(count, own[-1] + size) - own[0]
        piece = design.part(slice(start, start + size))
        done = min(total, start + size - own[0])
        yield Chunk(scenario, piece, f"{scenario.name}: {done:,} of {total:,} samples")


class _Worker:
    """Measures chunks in one process, and compiles the model only once."""

    def __init__(self, study: Study, quantities: Sequence[str], curves: Sequence[str]) -> None:
        self._study, self._measurer = study, measurer_for(study, quantities, curves)
        self._scenario: tuple[Scenario, ParameterSets] | None = None

    def __call__(self, chunk: Chunk) -> tuple[bytes, str]:
        if self._scenario is None or self._scenario[0].name != chunk.scenario.name:
            sets = ParameterSets(self._study, chunk.scenario, chunk.design.names)
            self._scenario = chunk.scenario, sets
        scenario, sets = self._scenario
        baseline = None
        if same := chunk.design.baseline:
            study = self._study.baseline_study()
            baseline = ParameterSets(study, study.scenarios[0], same.names).batch(same.points)
        with within(scenario):
            batch = self._measurer.measure(scenario, sets.batch(chunk.design.points), baseline)
        return packed(scenario.name, batch), chunk.progress
