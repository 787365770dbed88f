"""The values of one parameter at which a condition on quantities starts or stops holding."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from arboflow.config.conditions import Condition
from arboflow.core.errors import OWN_OPTIONS, ConfigError, listed
from arboflow.core.notes import Note
from arboflow.core.progress import Progress
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario, Study
from arboflow.numerics.sign_changes import TOLERANCE, SignChangeSearch, TooManyValues, roundest
from arboflow.sampling.measure import Measured, Measurer

_ROUNDING = 1e-13  # Sides that differ by less than this share of their size are equal.
_SOLVER_ERROR = 1e-9  # likewise relative
_JUMP = 1e-3  # as a share of all that a margin varies
_NEAR_MISS = 0.01  # as a share of the sides' size


@dataclass(frozen=True)
class Crossing:
    """Where the condition changes.

    Attributes:
        value: That of the parameter.
        holds: "above" or "below", for the side on which the condition holds.
        change: "smooth", "jump", or "empty" if a quantity has no value on one side.
    """

    value: float
    holds: str
    change: str


class CriticalSearch:
    """The search in one scenario.

    Args:
        study: The model and its values.
        scenario: The one to search.
        measurer: One for the condition's `sides`.
        condition: What is to hold. A comparison with an empty side does not.
        parameter: The parameter that varies. Those derived from it follow, in the baseline too.
        grid: Its first values, in rising order.

    Attributes:
        crossings: In rising order.
        measured: What each value that was tried gave.
        shown: The values that draw the quantities: the grid, the turns and the crossings' sides.
    """

    def __init__(
        self,
        study: Study,
        scenario: Scenario,
        measurer: Measurer,
        condition: Condition,
        parameter: str,
        grid: Sequence[float],
    ) -> None:
        self._scenario, self._measurer, self._condition = scenario, measurer, condition
        self._parameter, self._grid, self._progress = parameter, grid, Progress()
        self._sets, baseline = (
            ParameterSets(study, scenario, [parameter]),
            measurer.combination.baseline,
        )
        self._usual = baseline and ParameterSets(baseline, baseline.scenarios[0], [parameter])
        self.measured: dict[float, Measured] = {}
        strict = [comparison.is_strict for comparison in condition.comparisons]
        try:
            self._search = search = SignChangeSearch(self._margins, strict, grid)
        except TooManyValues:
            cause = "the condition changes too often within the range to locate every crossing"
            fix = (
                "Narrow the range. If its two sides are equal but for rounding, move one a little."
            )
            raise ConfigError(cause, fix, (OWN_OPTIONS, "condition")) from None
        if all(failures := [self.measured[x].failure for x in grid]) and failures[0]:
            raise failures[0]
        brackets = search.brackets()
        self.crossings = self._crossings(brackets)
        ends = [x for pair in brackets for x in pair]
        self.shown = sorted({*grid, *ends, *(x for x, _ in search.turns if x in self.measured)})

    def holds(self, value: float) -> bool:
        return self._condition.holds([bool(sign) for sign in self._search.signs(value)])

    @property
    def extent(self) -> str:
        """Where the condition holds: "always", "never" or "in_part"."""
        if self.crossings:
            return "in_part"
        return "always" if self.holds(self._grid[0]) else "never"

    def _margins(self, value: float) -> list[float]:
        self._progress(f"{self._scenario.name}: {len(self.measured)} values tried")
        point = np.array([[value]])
        usual = self._usual.batch(point) if self._usual else None
        (found,) = self._measurer.measure(self._scenario, self._sets.batch(point), usual)
        found.solution, self.measured[value], margins = None, found, []
        for i, own in enumerate(self._condition.comparisons):
            margin = own.margin(found.values[own.left], found.values[own.right])
            margins.append(0.0 if abs(margin) < _ROUNDING * self._size(value, i) else margin)
        return margins

    def _size(self, value: float, i: int) -> float:
        own, values = self._condition.comparisons[i], self.measured[value].values
        return max(abs(values[own.left]), abs(values[own.right]))

    def _crossings(self, brackets: list[tuple[float, float]]) -> list[Crossing]:
        found: list[Crossing] = []
        for low, high in brackets:
            if self.holds(low) == self.holds(high):
                continue
            value = roundest(low, high)
            # Two comparisons that change at one value may be located a rounding error apart.
            if found and math.isclose(value, found[-1].value, rel_tol=10 * TOLERANCE):
                found.pop()
            else:
                side = "above" if self.holds(high) else "below"
                found.append(Crossing(value, side, self._change(low, high)))
        return found

    def _change(self, low: float, high: float) -> str:
        search = self._search
        pairs = enumerate(zip(search.signs(low), search.signs(high), strict=True))
        i, signs = next((i, pair) for i, pair in pairs if bool(pair[0]) != bool(pair[1]))
        if None in signs:
            return "empty"
        margins = [x[i] for x in search.values.values() if math.isfinite(x[i])]
        step = abs(search.values[high][i] - search.values[low][i])
        return "smooth" if margins and step <= _JUMP * np.ptp(margins) else "jump"

    def notes(self) -> Iterator[str]:
        """What a reader should know about the result."""
        name, grid = self._parameter, self._grid
        if not self.crossings:
            where = "everywhere" if self.extent == "always" else "nowhere"
            yield (
                f"The condition holds {where} from {name} = {grid[0]:.6g} to {grid[-1]:.6g}, so "
                f"there is no critical value. {len(self.measured)} values were tried."
            )
        yield from self._on_empty_stretches()
        for value, i in self._search.turns:
            gap = abs(self._search.values[value][i]) if value in self.measured else math.inf
            if gap < _NEAR_MISS * self._size(value, i):
                yield (
                    f"At {name} = {value:.6g}, the sides of {self._condition.comparisons[i].text} "
                    f"come within {gap:.2g} of each other, and turn back."
                )
        yield from self._on_ties()
        first: dict[Note, str] = {}
        for value in grid:
            found = self.measured[value]
            failure = found.failure and (
                found.failure.note or Note.of("{x}", x=found.failure.cause)
            )
            for note in found.notes:
                first.setdefault(note.kind, f"First at {name} = {value:.6g}: {note}")
            if failure:
                first.setdefault(failure.kind, f"First at {name} = {value:.6g}: {failure}.")
        yield from first.values()

    def _on_empty_stretches(self) -> Iterator[str]:
        points = sorted(self.measured)
        for side in self._condition.sides:
            emptiness = {x: math.isnan(self.measured[x].values[side]) for x in points}
            runs = groupby(points, emptiness.get)
            empty = [list(run) for is_empty, run in runs if is_empty]
            if stretches := [f"from {run[0]:.6g} to {run[-1]:.6g}" for run in empty]:
                yield (
                    f"{side} is empty for {self._parameter} {listed(stretches, 4)}. A comparison "
                    "with an empty side does not hold."
                )

    def _on_ties(self) -> Iterator[str]:
        for i, comparison in enumerate(self._condition.comparisons):
            gaps = [(abs(self._search.values[x][i]), self._size(x, i)) for x in self._grid]
            ties = [0 < gap < _SOLVER_ERROR * size for gap, size in gaps]
            if any(map(all, pairwise(ties))):
                yield (
                    f"In part of the range, the sides of {comparison.text} are equal to within the "
                    "solver's error. Whether it holds there, and any crossing there, means nothing."
                )
