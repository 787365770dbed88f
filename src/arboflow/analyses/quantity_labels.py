"""How a quantity is shown to a reader: as a label, in a caption, and on an axis."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from arboflow.analyses.views import Series
from arboflow.config.model_file import Described
from arboflow.config.quantities import as_written, read_quantity
from arboflow.config.study import StudyConfig
from arboflow.config.transitions import sides
from arboflow.core.errors import ConfigError
from arboflow.expression.graph import Expr, node, symbol
from arboflow.expression.latex import GREEK, latex, name_latex
from arboflow.expression.parser import CALL, as_condition, parse
from arboflow.expression.subscripts import declared_name, split_element
from arboflow.model.quantity import Measure

_LABELS = {
    "peak": "Peak {}",
    "peak_time": "Time of peak {}",
    "trough": "Least {}",
    "final": "Final {}",
    "total": "Total {}",
    "mean": "Mean {}",
    "endemic": "Endemic {}",
    "at": "{}",
    "first_time": "First time {}",
}
_IN_WORDS = {
    "peak": "the peak of {}",
    "peak_time": "the time in {unit}s of the peak of {}",
    "trough": "the least value of {}",
    "final": "the final value of {}",
    "total": "the total over time of {}",
    "mean": "the mean over time of {}",
    "endemic": "the endemic level of {}",
    "at": "the value of {}",
    "first_time": "the first time, in {unit}s, at which {}",
}
_LONGEST_TYPESET = 120
_DATE = re.compile(r"\d{4}-\d\d?-\d\d?")


class NameLabels(Protocol):
    """What is needed of `labels.Labels`."""

    config: StudyConfig

    @property
    def symbols(self) -> dict[str, str]: ...
    def text(self, text: str) -> str: ...
    def expression(self, text: str) -> str: ...
    def described(self, text: str) -> str: ...
    def declaration(self, name: str) -> Described: ...


class QuantityLabels:
    """A named quantity goes by its name, a lone measure is in words, and the rest is typeset."""

    def __init__(self, labels: NameLabels) -> None:
        self._labels, self._study = labels, labels.config.whole

    def label(self, text: str) -> str:
        """Such as "Peak $I$" for peak(I), and "Cases averted" for cases_averted."""
        labels = self._labels
        if text in self._study.quantities:
            name, elements = split_element(text)
            first = name.split("_")[0]
            is_word = len(first) > 2 and first.islower() and first not in GREEK.values()
            words = ", ".join([name[0].upper() + name[1:].replace("_", " "), *elements])
            return labels.text(words) if is_word else f"${name_latex(text)}$"
        measure = read_quantity(self._study, text).alone
        if measure is None or measure.kind == "R0":
            return self._typeset(text)
        if measure.counted:
            return f"Number of ${self._arrow(measure)}$" + _when(measure, labels.expression)
        if measure.kind != "first_time":
            argument = labels.expression(measure.argument)
        elif len(measure.argument) > _LONGEST_TYPESET:
            argument = labels.text(measure.argument[:40] + "...")
        else:
            argument = f"${latex(_argument(measure), labels.symbols)}$"
        return _LABELS[measure.kind].format(argument) + _when(measure, labels.expression)

    def _arrow(self, measure: Measure) -> str:
        """The LaTeX of the transition in count(S -> I)."""
        texts = (
            " + ".join(s if n == 1 else f"{n:g}*{s}" for s, n in side)
            for side in sides(measure.counted)
        )
        left, right = (latex(parse(x).expr, self._labels.symbols) if x else "" for x in texts)
        return rf"{left} \to {right}".strip()

    def _typeset(self, text: str) -> str:
        if text == "R0":
            return "$R_0$"
        if len(text) > _LONGEST_TYPESET:
            return self._labels.text(text[:40] + "...")
        written, symbols = as_written(self._study, text), self._labels.symbols
        if sum(len(x.text) for x in written.measures.values()) > _LONGEST_TYPESET:
            return self._labels.text(text)  # a sum of measures, with a term for each label
        calls = {}
        for name, measure in written.measures.items():
            times = map(_time, measure.times, measure.written_times)
            dates = {
                x: rf"\mathrm{{{x.replace('-', '{-}')}}}"
                for x in measure.written_times
                if _DATE.fullmatch(x)
            }
            call = node(CALL + measure.kind, _argument(measure), *times)
            if measure.counted:
                call = node(CALL + "count", symbol(name), *call.args[1:])
                dates[name] = self._arrow(measure)
            calls[name] = latex(call, symbols | dates)
        return f"${latex(written.outside.expr, symbols | calls)}$"

    def described(self, text: str) -> str:
        """In plain text, for a caption. A name comes with its meaning."""
        measure, words = (
            read_quantity(self._study, text).alone,
            self._study.quantities.get(text, text),
        )
        if measure and measure.counted:
            words = f"the number of transitions {measure.counted.replace('->', '→')}"
            words += _when(measure, str)
        elif measure and measure.kind != "R0":
            argument, unit = (
                self._labels.described(measure.argument),
                self._labels.config.model.time_unit,
            )
            words = _IN_WORDS[measure.kind].format(argument, unit=unit) + _when(measure, str)
        if text not in self._study.quantities:
            return words
        return f"{text} ({' '.join(words.split())})" if len(words) <= _LONGEST_TYPESET else text

    def series(self, text: str) -> Series:
        """Lone measures of one kind, such as all peaks, can share an axis."""
        labels, measure, unit = self._labels, read_quantity(self._study, text).alone, ""
        if measure and measure.kind in ("peak_time", "first_time"):
            unit = f"{labels.config.model.time_unit}s"
        elif measure and measure.kind != "total" and measure.argument in labels.symbols:
            unit = labels.text(labels.declaration(measure.argument).unit)
        label = self.label(text)
        family = measure.kind if measure and text not in self._study.quantities else f"({text})"
        if text in self._study.quantities:  # So can the elements of one name.
            family = f"({declared_name(text)})"
        return Series(
            label, f"{label} ({unit})" if unit else label, family, described=self.described(text)
        )

    def ignores_changes(self, text: str) -> bool:
        """Whether a series is a quantity that uses R0 or an equilibrium."""
        with suppress(ConfigError):  # A series need not be a quantity.
            return read_quantity(self._study, text).uses_equilibrium
        return False


def _argument(measure: Measure) -> Expr:
    if measure.kind == "first_time":
        return parse(as_condition(measure.argument)).expr.args[0]
    return parse(measure.argument).expr


def _time(in_model_time: str, written: str) -> Expr:
    return symbol(written) if _DATE.fullmatch(written) else parse(in_model_time).expr


def _when(measure: Measure, show: Callable[[str], str]) -> str:
    """The words for its window or its time, with a space before them."""
    pairs = zip(measure.times, measure.written_times, strict=True)
    times = [written if _DATE.fullmatch(written) else show(time) for time, written in pairs]
    if not times:
        return ""
    is_date = bool(_DATE.fullmatch(measure.written_times[0]))
    if len(times) == 1:
        return f" on {times[0]}" if is_date else f" at time {times[0]}"
    return f" from {'' if is_date else 'time '}{times[0]} to {times[1]}"
