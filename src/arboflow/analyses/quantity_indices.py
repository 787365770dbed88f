"""Sensitivity indices of the quantities other than R0."""

from __future__ import annotations

import math
from collections.abc import Sequence

from arboflow.analyses.tables import NoteLog
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.finder import EquilibriumFinder
from arboflow.dynamics.equilibria.indices import endemic_slopes
from arboflow.dynamics.error_growth import ErrorGrowth
from arboflow.model.study import Scenario, Study
from arboflow.sampling.measure import CourseQuantities, EngineLog
from arboflow.sampling.quantities import quantity
from arboflow.solve.sensitivities import ForwardSensitivities

# By quantity and parameter: the index or NaN, and a note.
Found = dict[str, dict[str, tuple[float, str]]]


class QuantityIndices:
    """Takes derivatives from forward sensitivities, or at the endemic equilibrium."""

    def __init__(self, study: Study, quantities: Sequence[str]) -> None:
        self._study, self._saved = study, CourseQuantities(study, quantities)
        self._system = ForwardSensitivities(study, self._saved.save_at) if study.time else None
        self._growth = ErrorGrowth(study) if study.time else None
        self._endemic = [text for text in quantities if quantity(text).kind == "endemic"]
        self._finder = EquilibriumFinder(study) if self._endemic else None
        self.engines = EngineLog(study.engine)

    def indices(self, scenario: Scenario, notes: NoteLog) -> Found:
        values = self._study.values(scenario)
        found: Found = {text: {} for text in self._saved.positions}
        sensitivities = self._system.along(scenario, list(values)) if self._system else ()
        for name, sensitivity in zip(values, sensitivities, strict=False):
            notes.add(scenario.name, *self.engines.add(scenario, sensitivity.solution))
            for text, (kind, i) in self._saved.positions.items():
                value, derivative = (float(part[i]) for part in getattr(sensitivity, kind))
                found[text][name] = _index(value, derivative, values[name], sensitivity.kink)
        if self._growth and found:
            indices = [index for row in found.values() for index, _ in row.values()]
            notes.add(scenario.name, *self._growth.of_sensitivities(scenario, indices))
        if self._finder:
            exprs = [self._study.expr(quantity(text).argument) for text in self._endemic]
            results = endemic_slopes(self._finder, scenario, exprs)
            for text, (value, derivatives) in zip(self._endemic, results, strict=True):
                found[text] = {
                    n: _index(value, x, values[n], note) for n, (x, note) in derivatives.items()
                }
        return found


def _index(
    value: float, derivative: float, parameter: float, remark: Note | str | None
) -> tuple[float, str]:
    """The normalised index, or NaN with the reason that there is none."""
    note = str(remark or "")
    if value == 0:
        return math.nan, f"{note} The quantity is 0, so it has no relative change.".strip()
    if not math.isfinite(value):
        return math.nan, note or "The quantity is not defined."
    if not math.isfinite(derivative):
        kink = "The quantity has a kink here: it lies on a corner, or two peaks tie."
        return math.nan, note or kink
    index = derivative * parameter / value
    if abs(index) > 1e13:
        return math.nan, "The quantity is 0 to rounding, so it has no relative change."
    return 0.0 if abs(index) < 1e-13 else index, note
