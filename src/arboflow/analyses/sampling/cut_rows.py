"""The model as a function for the extension principle, and its cuts as rows and notes."""

from __future__ import annotations

import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from arboflow import limits
from arboflow.analyses.quantities import needs_of
from arboflow.analyses.sampling.batch import BatchMeasurer
from arboflow.analyses.sampling.noise import curve_floors, quantity_floor
from arboflow.analyses.sampling.tally import Tally
from arboflow.config.setup import Setup, Variant
from arboflow.errors import Mistake
from arboflow.expression.compiled import Array
from arboflow.fuzzy.extension.cuts import Cuts, Extension
from arboflow.fuzzy.shapes import FuzzyNumber
from arboflow.model.parameter_sets import ParameterSets

_QUIET_SECONDS = 10


class _Scenario:
    """Measures one scenario at points, and keeps what there is to say about them."""

    def __init__(self, setup: Setup, variant: Variant, numbers: Mapping[str, FuzzyNumber]) -> None:
        self.variant, self._numbers = variant, numbers
        self._sets = ParameterSets(setup, variant, list(numbers))
        self.tally, self.count = Tally(), 0
        self.examples: dict[int, str] = {}  # only the points that notes name are kept

    def describe(self, point: Array) -> str:
        return ", ".join(f"{n} = {x:.6g}" for n, x in zip(self._numbers, point, strict=True))

    def measure(self, measurer: BatchMeasurer, points: Array) -> Array:
        batch = measurer.measure(self.variant, self._sets.batch(points))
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
        setup: Setup,
        quantities: Sequence[str],
        curves: Sequence[str],
        levels: Sequence[float],
    ) -> None:
        self._setup, self._quantities, self._curves, self._levels = (
            setup,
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
            (texts, BatchMeasurer(setup if course else replace(setup, time=None), texts))
            for (_, course), texts in groups.items()
        ]
        self._of_curves = BatchMeasurer(setup, [], curves) if curves else None
        self._solves, self._shown = 0, time.monotonic()

    def add(self, variant: Variant, numbers: Mapping[str, FuzzyNumber]) -> list[str]:
        """Add one scenario's rows, and return its notes."""
        scenario = _Scenario(self._setup, variant, numbers)
        notes: list[str] = []
        ends: dict[str, dict[float, list[float]]] = {}
        for texts, measurer in self._groups:
            extension = self._extension(scenario, measurer, numbers, len(texts))
            levels = sorted({0.0, *self._levels, 1.0}) if texts == ["R0"] else self._levels
            cuts = extension.cuts(levels)
            for i, text in enumerate(texts):
                _excuse_noise(cuts, slice(i, i + 1), quantity_floor(self._setup, variant, text))
                ends[text] = dict(zip(levels, cuts.ends[..., i].tolist(), strict=True))
                notes += _remarks(scenario, text, levels, cuts, slice(i, i + 1))
            if texts == ["R0"]:
                notes += self._threshold(variant, *extension.exceeds(1.0, levels, cuts))
        self.rows["cuts"] += [
            (variant.name, text, level, *ends[text][level])
            for text in self._quantities
            for level in self._levels
        ]
        if self._of_curves:
            notes += self._bands(scenario, self._of_curves, numbers)
        scenario.tally.raise_if_all_failed(scenario.count)
        self.rows["solver"] += scenario.tally.engine_rows(variant.name)
        return notes + scenario.tally.sentences(
            scenario.count, "points", scenario.examples.__getitem__
        )

    def _threshold(
        self, variant: Variant, possibility: float, necessity: float, doubt: bool
    ) -> Iterator[str]:
        self.rows["threshold"].append((variant.name, possibility, necessity))
        if np.isnan(possibility):
            yield "R0 is undefined in part of the support, so possibility and necessity are empty."
        if doubt:
            yield "A search for R0 did not converge, so its possibility and necessity are in doubt."

    def _bands(
        self, scenario: _Scenario, measurer: BatchMeasurer, numbers: Mapping[str, FuzzyNumber]
    ) -> Iterator[str]:
        times, count = measurer.times.tolist(), len(self._curves)
        extension = self._extension(scenario, measurer, numbers, len(times) * count)
        cuts = replace(extension, curves=count).cuts(self._levels)
        for i, text in enumerate(self._curves):
            for level, ends in zip(self._levels, cuts.ends[..., i::count].tolist(), strict=True):
                self.rows["bands"] += [
                    (scenario.variant.name, text, level, *row)
                    for row in zip(times, *ends, strict=True)
                ]
            _excuse_noise(
                cuts, slice(i, None, count), curve_floors(self._setup, scenario.variant, text)
            )
            yield from _remarks(scenario, text, self._levels, cuts, slice(i, None, count), times)

    def _extension(
        self,
        scenario: _Scenario,
        measurer: BatchMeasurer,
        numbers: Mapping[str, FuzzyNumber],
        outputs: int,
    ) -> Extension:
        def function(points: Array) -> Array:
            self._solves += len(points)
            if self._solves > limits.SOLVES:
                cause = f"the search needs more than the limit of {limits.SOLVES:,} solves"
                raise Mistake(cause, "Use fewer levels or fuzzy parameters, or a longer time.step.")
            values = scenario.measure(measurer, points)
            if time.monotonic() - self._shown > _QUIET_SECONDS:
                self._shown = time.monotonic()
                text = f"alpha_cuts: {self._solves:,} solves, now in '{scenario.variant.name}'"
                print(text, file=sys.stderr, flush=True)
            return values

        return Extension(function, outputs, list(numbers.values()))


def _excuse_noise(cuts: Cuts, outputs: slice, floors: Array | float) -> None:
    """No search converges on what is only rounding, and none needs to."""
    cuts.unsure[..., outputs] &= ~(np.ptp(cuts.ends[..., outputs], axis=1, keepdims=True) <= floors)


def _remarks(
    scenario: _Scenario,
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
        return span, scenario.describe(place)

    if (undefined := np.isnan(cuts.ends[..., outputs])).any():
        span, place = where(undefined)
        yield f"{name} is undefined in part of the box, as at {place}, so it is empty at {span}."
    if (unsure := cuts.unsure[..., outputs]).any():
        span, place = where(unsure)
        yield (
            f"The search for {name} did not converge at {span}, so the true range may be wider. "
            f"Look for a jump or a division by 0 near {place}."
        )
