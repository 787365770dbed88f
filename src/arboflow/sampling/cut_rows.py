"""The model as a function for the extension principle, and its cuts as rows and notes."""

from __future__ import annotations

import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario, Study
from arboflow.numerics.fuzzy.extension.cuts import Cuts, Extension
from arboflow.numerics.fuzzy.shapes import FuzzyNumber
from arboflow.sampling.batch import BatchMeasurer
from arboflow.sampling.noise import curve_floors, quantity_floor
from arboflow.sampling.quantities import needs_of
from arboflow.sampling.tally import Tally

_QUIET_SECONDS = 10


class _FuzzyScenario:
    """Measures one scenario at points, and keeps what there is to say about them."""

    def __init__(
        self, study: Study, scenario: Scenario, numbers: Mapping[str, FuzzyNumber]
    ) -> None:
        self.scenario, self._numbers = scenario, numbers
        self._sets = ParameterSets(study, scenario, list(numbers))
        self.tally, self.count = Tally(), 0
        self.examples: dict[int, str] = {}  # only the points that notes name are kept

    def describe(self, point: Array) -> str:
        return ", ".join(f"{n} = {x:.6g}" for n, x in zip(self._numbers, point, strict=True))

    def measure(self, measurer: BatchMeasurer, points: Array) -> Array:
        batch = measurer.measure(self.scenario, self._sets.batch(points))
        self.tally.add(batch.tally, self.count)
        for _, first, _ in self.tally.notes.values():
            if first >= self.count:
                self.examples[first] = self.describe(points[first - self.count])
        self.count += len(points)
        return np.hstack([batch.values, batch.curves.reshape(len(points), -1)])


class CutRows:
    """The rows of each table of `alpha_cuts`, scenario by scenario."""

    def __init__(
        self,
        study: Study,
        quantities: Sequence[str],
        curves: Sequence[str],
        levels: Sequence[float],
    ) -> None:
        self._study, self._quantities, self._curves, self._levels = (
            study,
            quantities,
            curves,
            levels,
        )
        self.rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        # Each is searched alone, so that R0 pays for no time course and a peak for no equilibrium.
        groups: dict[tuple[bool, bool], list[str]] = defaultdict(list)
        for text in quantities:
            groups[text == "R0", needs_of([text]).course].append(text)
        self._groups = [
            (texts, BatchMeasurer(study if course else replace(study, time=None), texts))
            for (_, course), texts in groups.items()
        ]
        self._of_curves = BatchMeasurer(study, [], curves) if curves else None
        self._solves, self._shown = 0, time.monotonic()

    def add(self, scenario: Scenario, numbers: Mapping[str, FuzzyNumber]) -> list[str]:
        """Add one scenario's rows, and return its notes."""
        fuzzy = _FuzzyScenario(self._study, scenario, numbers)
        notes: list[str] = []
        ends: dict[str, dict[float, list[float]]] = {}
        for texts, measurer in self._groups:
            extension = self._extension(fuzzy, measurer, numbers, len(texts))
            levels = sorted({0.0, *self._levels, 1.0}) if texts == ["R0"] else self._levels
            cuts = extension.cuts(levels)
            for i, text in enumerate(texts):
                _excuse_noise(cuts, slice(i, i + 1), quantity_floor(self._study, scenario, text))
                ends[text] = dict(zip(levels, cuts.ends[..., i].tolist(), strict=True))
                notes += _remarks(fuzzy, text, levels, cuts, slice(i, i + 1))
            if texts == ["R0"]:
                notes += self._threshold(scenario, *extension.exceeds(1.0, levels, cuts))
        self.rows["cuts"] += [
            (scenario.name, text, level, *ends[text][level])
            for text in self._quantities
            for level in self._levels
        ]
        if self._of_curves:
            notes += self._bands(fuzzy, self._of_curves, numbers)
        fuzzy.tally.raise_if_all_failed(fuzzy.count)
        self.rows["solver"] += fuzzy.tally.engine_rows(scenario.name)
        return notes + fuzzy.tally.sentences(fuzzy.count, "points", fuzzy.examples.__getitem__)

    def _threshold(
        self, scenario: Scenario, possibility: float, necessity: float, doubt: bool
    ) -> Iterator[str]:
        self.rows["threshold"].append((scenario.name, possibility, necessity))
        if np.isnan(possibility):
            yield "R0 is undefined in part of the support, so possibility and necessity are empty."
        if doubt:
            yield "A search for R0 did not converge, so its possibility and necessity are in doubt."

    def _bands(
        self, fuzzy: _FuzzyScenario, measurer: BatchMeasurer, numbers: Mapping[str, FuzzyNumber]
    ) -> Iterator[str]:
        times, count = measurer.times.tolist(), len(self._curves)
        extension = self._extension(fuzzy, measurer, numbers, len(times) * count)
        cuts = replace(extension, curves=count).cuts(self._levels)
        for i, text in enumerate(self._curves):
            for level, ends in zip(self._levels, cuts.ends[..., i::count].tolist(), strict=True):
                self.rows["bands"] += [
                    (fuzzy.scenario.name, text, level, *row)
                    for row in zip(times, *ends, strict=True)
                ]
            _excuse_noise(
                cuts, slice(i, None, count), curve_floors(self._study, fuzzy.scenario, text)
            )
            yield from _remarks(fuzzy, text, self._levels, cuts, slice(i, None, count), times)

    def _extension(
        self,
        fuzzy: _FuzzyScenario,
        measurer: BatchMeasurer,
        numbers: Mapping[str, FuzzyNumber],
        outputs: int,
    ) -> Extension:
        def function(points: Array) -> Array:
            self._solves += len(points)
            if self._solves > limits.SOLVES:
                cause = f"the search needs more than the limit of {limits.SOLVES:,} solves"
                raise ConfigError(
                    cause, "Use fewer levels or fuzzy parameters, or a longer time.step."
                )
            values = fuzzy.measure(measurer, points)
            if time.monotonic() - self._shown > _QUIET_SECONDS:
                self._shown = time.monotonic()
                text = f"alpha_cuts: {self._solves:,} solves, now in '{fuzzy.scenario.name}'"
                print(text, file=sys.stderr, flush=True)
            return values

        return Extension(function, outputs, list(numbers.values()))


def _excuse_noise(cuts: Cuts, outputs: slice, floors: Array | float) -> None:
    """No search converges on what is only rounding, and none needs to."""
    cuts.unsure[..., outputs] &= ~(np.ptp(cuts.ends[..., outputs], axis=1, keepdims=True) <= floors)


def _remarks(
    fuzzy: _FuzzyScenario,
    name: str,
    levels: Sequence[float],
    cuts: Cuts,
    outputs: slice,
    times: Sequence[float] = (),
) -> Iterator[str]:
    """Say where the `outputs` that belong to `name` are empty, and where they are unsure."""

    def where(flags: Any) -> tuple[str, str]:
        level, end, output = np.nonzero(flags)
        low, high = levels[level[0]], levels[level[-1]]
        span = f"level {low:g}" if low == high else f"levels {low:g} to {high:g}"
        if times:
            first, last = times[output.min()], times[output.max()]
            span += f" ({len(set(output))} of the times from {first:g} to {last:g})"
        place = cuts.places[:, :, outputs][level[-1], end[-1], output[-1]]
        return span, fuzzy.describe(place)

    if (undefined := np.isnan(cuts.ends[..., outputs])).any():
        span, place = where(undefined)
        yield f"{name} is undefined in part of the box, as at {place}, so it is empty at {span}."
    if (unsure := cuts.unsure[..., outputs]).any():
        span, place = where(unsure)
        yield (
            f"The search for {name} did not converge at {span}, so the true range may be wider. "
            f"Look for a jump or a division by 0 near {place}."
        )
