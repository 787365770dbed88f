"""How a study's names, quantities and axes are shown to a reader."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from arboflow.analyses.quantity_labels import QuantityLabels
from arboflow.analyses.views import Series
from arboflow.config.model_file import Described
from arboflow.config.study import StudyConfig
from arboflow.expression.identifiers import is_name, normal
from arboflow.expression.latex import Symbols, distinct_symbols, latex, name_latex
from arboflow.expression.parser import CALL, DELAY, SUM, parse
from arboflow.expression.subscripts import declared_name, split_subscripts

_LONGEST_MEANING = 80
_LONGEST_EXPRESSION = 120
_LONGEST_AXIS_TEXT = 34


def in_words(items: Iterable[str]) -> str:
    """A list as it stands in a sentence: "a, b and c"."""
    *rest, last = list(items) or [""]
    return f"{', '.join(rest)} and {last}" if rest else last


class Labels:
    """Makes labels: text with mathematics between dollar signs.

    Args:
        config: The study whose names are shown.
        escape: Makes a user's text safe where the label goes: in a figure, in LaTeX or in HTML.
    """

    r0_axis = "Basic reproduction number, $R_0$"

    def __init__(self, config: StudyConfig, escape: Callable[[str], str]) -> None:
        self.config, self._escape = config, escape
        self.has_dimensions = bool(config.whole.model.indexed)

    @cached_property
    def symbols(self) -> dict[str, str]:
        """The LaTeX of each state, parameter and input, without dollar signs.

        It lists declared names only, but also answers for their elements.
        """
        own = {name: self.declaration(name).latex for name in self._declared}
        distinct = distinct_symbols(self._definitions | own)
        return Symbols({name: distinct[name] for name in own} | self._own_sum)

    @cached_property
    def model_symbols(self) -> dict[str, str]:
        """`symbols` without the study's helper values, so that a new one causes no rerun."""
        model = self.config.written_model
        names = [*map(declared_name, (*model.states, *model.parameters, *model.inputs))]
        return {name: self.symbols[name] for name in names} | self._own_sum

    @cached_property
    def _declared(self) -> dict[str, str]:
        """Each declared name, with itself or its first element."""
        config, found = self.config, dict[str, str]()
        for name in (*config.model.states, *config.file.parameters, *config.model.inputs):
            found.setdefault(declared_name(name), name)
        defined = self._definitions
        return found | {x: x for x in config.whole.model.indexed if x not in found | defined}

    @cached_property
    def _definitions(self) -> dict[str, str]:
        names = dict.fromkeys(map(declared_name, self.config.model.definitions))
        return {name: name_latex(name) for name in names}

    @property
    def _own_sum(self) -> dict[str, str]:
        """A model's own function named sum or delay is typeset like any other."""
        return {CALL + x: name_latex(x) for x in (SUM, DELAY) if x in self.config.model.bodies}

    def declaration(self, name: str) -> Described:
        """The description, unit and symbol of a name. An element has those of its name."""
        return self.config.described(declared_name(name))

    @cached_property
    def symbols_in_claims(self) -> dict[str, str]:
        """A claim may also speak of the model's definitions."""
        return Symbols(self._definitions | self.symbols)

    def text(self, text: str) -> str:
        """A user's text, in which a declared name in braces is typeset."""
        parts = re.split(r"\{(\w+)\}", " ".join(text.split()))
        result = ""
        for i, part in enumerate(parts):
            if i % 2 and (normal(part) in self.config.scope or part in ("R0", "t")):
                result += self.expression(part)
            else:
                before = " " if part.startswith(" ") else ""
                after = " " if part.endswith(" ") and part != " " else ""
                result += before + self._escape(f"{{{part}}}" if i % 2 else part.strip()) + after
        return result.replace("$$", "$ $") if len(parts) > 1 else result

    def expression(self, text: str) -> str:
        """A name or an expression, typeset."""
        if text.endswith("]") and text in self.symbols:
            return f"${self.symbols[text]}$"
        if len(text) > _LONGEST_EXPRESSION:
            return self._escape(text[:40] + "...")
        return f"${latex(parse(text).expr, self.symbols)}$"

    def quantity(self, text: str) -> str:
        """A quantity in words, such as "Peak $I$" for peak(I)."""
        return QuantityLabels(self).label(text)

    def scenario(self, name: str) -> str:
        return self.text(self.config.scenarios[name].title) or self._escape(name)

    def scenario_in_words(self, name: str, title: str = "") -> str:
        """A scenario's title, or the one given in its place, in plain text for a caption."""
        return self._without_braces(title or self.config.scenarios[name].title) or name

    def described(self, text: str) -> str:
        """A name in plain text, with any meaning and unit: "I (infectious, in people)"."""
        if text not in self.symbols:
            return text
        found = self.declaration(text)
        meaning = self._without_braces(found.description).rstrip(".")
        if meaning[1:2].islower() and meaning.split()[0] not in self.config.scope:
            meaning = meaning[0].lower() + meaning[1:]
        unit = self._without_braces(found.unit)
        parts = [meaning if len(meaning) <= _LONGEST_MEANING else "", unit and f"in {unit}"]
        return f"{text} ({', '.join(filter(None, parts))})" if any(parts) else text

    def described_quantity(self, text: str) -> str:
        """Like `described`, for a quantity: "the peak of I (infectious, in people)"."""
        return QuantityLabels(self).described(text)

    def ignores_changes(self, text: str) -> bool:
        """Whether a series is a quantity that a scenario's timed changes do not affect."""
        return QuantityLabels(self).ignores_changes(text)

    @property
    def over_time(self) -> str:
        """For a caption."""
        return f"over time, in {self.config.model.time_unit}s"

    def _without_braces(self, text: str) -> str:
        def bare(match: re.Match[str]) -> str:
            is_known = normal(match[1]) in self.config.scope or match[1] in ("R0", "t")
            return match[1] if is_known else match[0]

        return re.sub(r"\{(\w+)\}", bare, " ".join(text.split()))

    def expressions(self, texts: Iterable[str]) -> dict[str, str]:
        return {text: self.expression(text) for text in texts}

    def quantities(self, texts: Iterable[str]) -> dict[str, str]:
        return {text: self.quantity(text) for text in texts}

    def time_axis(self) -> dict[str, str]:
        """The `axes` of a view whose x axis is the column `time`."""
        return {"time": f"Time ({self.config.model.time_unit}s)"}

    def axis(self, text: str) -> str:
        """An expression, with its meaning and unit if it is a name that has them."""
        return self._with_meaning(self.expression(text), text)

    def _with_meaning(self, label: str, text: str) -> str:
        if text not in self.symbols:
            return label
        described = self.declaration(text)
        if 0 < len(described.description) <= _LONGEST_AXIS_TEXT:
            label = f"{self.text(described.description)}, {label}"
        return f"{label} ({self.text(described.unit)})" if described.unit else label

    def series(self, text: str) -> Series:
        """The series of an expression. States of one group can share an axis."""
        states = self.config.model.states
        is_declared = self.has_dimensions and text in self.symbols
        state = states.get(self._declared[declared_name(text)] if is_declared else text)
        group = state.group if state else ""
        family_label = self.text(group[:1].upper() + group[1:])
        if state and state.unit and group:
            family_label += f" ({self.text(state.unit)})"
        label, described = self.expression(text), self.described(text)
        return Series(label, self.axis(text), group, family_label, described=described)

    def total_series(self, text: str) -> Series:
        """The series of the total of a state's elements, such as I or I[age,north]."""
        label = rf"$\Sigma\,{self.symbols[text]}$"
        return replace(self.series(text), label=label, axis_label=self._with_meaning(label, text))

    def output_series(self, name: str, text: str) -> Series:
        """The series of the output `name`, whose expression is `text`, typeset like a state's."""
        if name == text and name in self.symbols:
            return replace(self.series(name), family="", family_label="")
        label = self.text(name)
        if is_name(split_subscripts(name)[0]):
            label = f"${self.symbols.get(name) or name_latex(name)}$"
        unit = self.declaration(text).unit if text in self.symbols else ""
        axis_label = f"{label} ({self.text(unit)})" if unit else label
        described = name if name == text else f"{name} = {self.described(text)}"
        return Series(label, axis_label, described=described if len(text) < 60 else name)

    def quantity_series(self, text: str) -> Series:
        """The series of a quantity. Those of one kind, such as all peaks, can share an axis."""
        if text == "R0":
            return Series("$R_0$", self.r0_axis, "R0", reference=1.0)
        return QuantityLabels(self).series(text)

    def separate(self, make: Callable[[str], Series], texts: Iterable[str]) -> dict[str, Series]:
        """The series that `make` gives for each of `texts`, each on an axis of its own."""
        return {text: replace(make(text), family=text) for text in texts}

    def statistic(self, words: str, shown: Mapping[str, str]) -> dict[str, Series]:
        """A statistic, such as "PRCC", of each of the labels `shown`, on an axis of its own."""
        return {
            text: Series(label, f"{words} of {label[0].lower()}{label[1:]}", text)
            for text, label in shown.items()
        }
