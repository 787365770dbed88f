"""The one place where measures, such as totals and peaks, are combined into quantities.

Whatever finds the measures (one solve, a batch, or random runs) gives them to a `Combination`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arboflow.config.quantities import read_quantity
from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.expression.calculus import jacobian
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, build, symbol
from arboflow.model.quantity import OF_A_COURSE, Measure, in_baseline
from arboflow.model.study import Scenario, Study

Flags = NDArray[np.bool_]

_SMALL_DIFFERENCE = 1e-5  # Below this share of its terms, a result may have under six digits.

_UNDEFINED = "{argument} is undefined at some time, which leaves cells empty."
_NEVER = "{argument} never holds within the time span, so its first_time is empty."
_BAD_TIMES = "{measure} is empty, since its times are outside the time span or in the wrong order."
_NO_NUMBER = (
    "{quantity} is empty, since it divides by 0, overflows, or takes the root or log of a number "
    "that has none."
)
_CANCELS = (
    "{quantity} is a small difference of far larger numbers, so it has fewer correct digits than "
    "they do. It is {value:.3g}, and its error may be about {error:.1g}."
)
_UNCHANGED = (
    "{parameter} stands outside a measure in {quantity}, where it has its value without timed "
    "changes. Inside a measure it follows them."
)
_SOLVER_ERROR = 1e-10  # relative to a measure


@dataclass
class Found:
    """What some samples gave in one scenario.

    Attributes:
        parameters: A row for each sample, with a column for each of the study's parameters.
        values: By each measure's symbol, its value in each sample. It is NaN if not defined, and
            infinite for a condition that never holds.
        solved: Whether each sample's time course was found.
    """

    parameters: Array
    values: dict[str, Array]
    solved: Flags


def of_baseline(note: Note) -> Note:
    """A note on the solve of the baseline, as it stands among those of another scenario."""
    return replace(note, template=f"In the baseline: {note.template}")


def failure_of_baseline(error: ConfigError) -> ConfigError:
    start = "in the baseline, "
    note = error.note and replace(error.note, template=start + error.note.template)
    return ConfigError(start + error.cause, error.fix, error.keys, error.word, note)


class Combination:
    """Says which measures some quantities need, and works the quantities out from them.

    With `is_exact`, the measures are counts, which have no error for a difference to magnify.

    Attributes:
        quantities: By their text.
        own: The measures to find in each scenario.
        compared: The measures to find in the baseline.
        baseline: The study in which to find those, if any quantity uses `baseline`.
    """

    def __init__(self, study: Study, texts: Sequence[str], is_exact: bool = False) -> None:
        self._study, self._is_exact = study, is_exact
        self.quantities = {text: read_quantity(study, text) for text in texts}
        wanted = self.quantities.values()
        self._measures = {name: x for quantity in wanted for name, x in quantity.measures.items()}
        self.own = [x for x in self._measures.values() if not x.in_baseline]
        self.compared = [x.anywhere for x in self._measures.values() if x.in_baseline]
        self.baseline = study.baseline_study() if any(x.uses_baseline for x in wanted) else None
        self._function = Compiled([quantity.expr for quantity in wanted])

    def baseline_rows(self, scenario: Scenario, rows: Array, given: Array | None) -> Array:
        """The baseline's parameters for each of a scenario's `rows`: those `given`, or its own."""
        assert self.baseline is not None
        if given is not None:
            return given
        if not (rows == list(self._study.values(scenario).values())).all():
            raise ValueError("varied parameters need the baseline's values at the same samples")
        usual = self.baseline.values(self.baseline.scenarios[0])
        return np.tile(list(usual.values()), (len(rows), 1))

    def is_baseline(self, scenario: Scenario) -> bool:
        """Whether solving `scenario` solves the baseline.

        Its measures then serve twice, so that baseline(Q) - Q is exactly 0.
        """
        study, other = self._study, self.baseline
        if other is None or scenario != other.scenarios[0]:
            return False
        parts = ("model", "parameters", "initial", "time", "series")
        return all(getattr(study, part) == getattr(other, part) for part in parts)

    def known(self, own: Found, baseline: Found | None) -> dict[str, Array]:
        """The value of every symbol in the quantities' expressions, by sample."""
        known = dict(zip(self._study.parameters, own.parameters.T, strict=True)) | own.values
        if self.baseline and baseline:
            there = dict(zip(self.baseline.parameters, baseline.parameters.T, strict=True))
            known |= {in_baseline(name): x for name, x in (there | baseline.values).items()}
        for name, measure in self._measures.items():
            if measure.kind == "first_time":
                known[name] = np.where(np.isinf(known[name]), np.nan, known[name])
        return known

    def combine(
        self, scenario: Scenario, own: Found, baseline: Found | None = None
    ) -> tuple[Array, list[tuple[Note, Flags]]]:
        """The quantities, by sample and quantity; and each note, with the samples that earn it."""
        known, count = self.known(own, baseline), len(own.parameters)
        values = self._function.by_name(known, (count,))
        notes: list[tuple[Note, Flags]] = []
        changed = {change.parameter for change in scenario.changes}
        for (text, quantity), row in zip(self.quantities.items(), values, strict=True):
            for name in filter(changed.__contains__, quantity.parameters if changed else ()):
                note = Note.of(_UNCHANGED, parameter=name, quantity=text)
                notes.append((note, np.ones(count, dtype=bool)))
            if not (empty := ~np.isfinite(row)).any():
                continue
            unexplained = empty.copy()
            for name, measure in quantity.measures.items():
                unexplained &= ~np.isnan(known[name])
                found = baseline if measure.in_baseline and baseline else own
                notes += [(note, which & empty) for note, which in self._gaps(measure, found)]
            if quantity.expr.op != "symbol":  # R0 by itself may be infinite.
                row[empty] = np.nan
                notes.append((Note.of(_NO_NUMBER, quantity=text), unexplained))
        if not self._is_exact:
            notes += self._small_differences(known, values)
        merged: dict[Note, Flags] = {}
        for note, which in notes:
            merged[note] = merged.get(note, which) | which
        return values.T, [(note, which) for note, which in merged.items() if which.any()]

    def _gaps(self, measure: Measure, found: Found) -> Iterator[tuple[Note, Flags]]:
        """Why a measure of a time course has no value. R0 and `endemic` bring their own notes."""
        if measure.kind not in OF_A_COURSE:
            return
        study = self.baseline if measure.in_baseline and self.baseline else self._study
        values = found.values[measure.anywhere.symbol]
        fits = np.ones(len(values), dtype=bool)
        if measure.times and study.time:
            function = Compiled([study.expr(x) for x in measure.times], list(study.parameters))
            times = function.over(list(found.parameters.T), values.shape)
            fits = np.array(list(map(study.time.holds, times[0].tolist(), times[-1].tolist())))
        for note, which in (
            (Note.of(_UNDEFINED, argument=measure.argument), np.isnan(values) & fits),
            (Note.of(_NEVER, argument=measure.argument), np.isinf(values)),
            (Note.of(_BAD_TIMES, measure=measure.anywhere.text), ~fits),
        ):
            yield of_baseline(note) if measure.in_baseline else note, which & found.solved

    def _small_differences(
        self, known: Mapping[str, Array], values: Array
    ) -> Iterator[tuple[Note, Flags]]:
        for text, row in zip(self.quantities, values, strict=True):
            measures = self.quantities[text].measures.values()
            if text in self._terms and any(x.kind in OF_A_COURSE for x in measures):
                size = self.size_of_terms(text, known)
                small = (row != 0) & (np.abs(row) < _SMALL_DIFFERENCE * size)
                first = int(small.argmax())
                numbers = {"value": float(row[first]), "error": _SOLVER_ERROR * float(size[first])}
                yield Note.of(_CANCELS, quantity=text, **numbers), small

    def size_of_terms(self, text: str, known: Mapping[str, Array]) -> Array:
        """The sum of |m·∂Q/∂m| over a quantity's measures m, which is the scale of its error."""
        shape = next(iter(known.values())).shape
        terms = self._terms[text].by_name(known, shape)
        return np.asarray(np.where(np.isfinite(terms), terms, 0).sum(axis=0))

    def noise_floor(self, text: str, known: Mapping[str, Array]) -> Array | float:
        """How far the measures' errors alone could move a quantity that does arithmetic on them."""
        return _SOLVER_ERROR * self.size_of_terms(text, known) if text in self._terms else 0.0

    @cached_property
    def _terms(self) -> dict[str, Compiled]:
        found = {}
        for text, quantity in self.quantities.items():
            if quantity.measures and quantity.expr.op != "symbol":
                (slopes,) = jacobian([quantity.expr], list(quantity.measures))
                terms = [slopes.get(name, ZERO) * symbol(name) for name in quantity.measures]
                found[text] = Compiled([build("abs", term) for term in terms])
        return found
