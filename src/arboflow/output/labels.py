"""How a study's names, quantities and assumptions are shown to a reader."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cached_property

from arboflow.analyses import analysis_class
from arboflow.analyses.base import Analysis
from arboflow.analyses.provenance import estimated_by, labelled_values, names_used
from arboflow.config.fields import validated
from arboflow.config.study import StudyConfig
from arboflow.core.errors import listed
from arboflow.expression.identifiers import normal
from arboflow.expression.latex import latex, name_latex
from arboflow.expression.parser import parse
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE
from arboflow.sampling.quantities import quantity

_QUANTITIES = {
    "peak": "Peak {}",
    "peak_time": "Time of peak {}",
    "final": "Final {}",
    "total": "Total {}",
    "endemic": "Endemic {}",
}
_LONGEST_EXPRESSION = 120


class Labels:
    """Text with mathematics between dollar signs. `escape` makes users' text safe in it."""

    def __init__(self, config: StudyConfig, escape: Callable[[str], str]) -> None:
        self.config, self._escape = config, escape

    @cached_property
    def symbols(self) -> dict[str, str]:
        names = (*self.config.model.states, *self.config.file.parameters, *self.config.model.inputs)
        return {name: self.config.described(name).latex for name in names}

    @cached_property
    def symbols_in_claims(self) -> dict[str, str]:
        """A claim may also speak of the model's definitions."""
        return {name: name_latex(name) for name in self.config.model.definitions} | self.symbols

    def text(self, text: str) -> str:
        """A user's text, in which a declared name in braces is typeset."""
        parts = re.split(r"\{(\w+)\}", " ".join(text.split()))
        result = ""
        for i, part in enumerate(parts):
            if i % 2 and (normal(part) in self.config.scope or part in ("R0", "t")):
                result += self.expression(part)
            else:
                edges = (" " * part.startswith(" "), " " * (part.endswith(" ") and part != " "))
                result += self._escape(f"{{{part}}}" if i % 2 else part.strip()).join(edges)
        return result.replace("$$", "$ $") if len(parts) > 1 else result

    def expression(self, text: str) -> str:
        if len(text) > _LONGEST_EXPRESSION:
            return self._escape(text[:40] + "...")
        return f"${latex(parse(text).expr, self.symbols)}$"

    def quantity(self, text: str) -> str:
        if text == "R0":
            return "$R_0$"
        found = quantity(text)
        return _QUANTITIES[found.kind].format(self.expression(found.argument))

    def scenario(self, name: str) -> str:
        return self.text(self.config.scenarios[name].title) or self._escape(name)


def _fits_behind(config: StudyConfig, analysis: Analysis) -> list[tuple[str, Analysis]]:
    """The fits whose estimates it runs on, by name, the latest first."""
    fits: list[tuple[str, Analysis]] = []
    source = analysis.parameters_from
    while source:
        fit = validated(analysis_class("fit"), config.file.analyses[source], (), config.calendar)
        fits.append((source, fit))
        source = fit.parameters_from
    return fits


def estimated(config: StudyConfig, analysis: Analysis) -> set[str]:
    """The parameters that it estimates, or takes from a fit."""
    fits = [analysis, *(fit for _, fit in _fits_behind(config, analysis))]
    return {name for fit in fits for name in estimated_by(fit)}


def assumptions(
    config: StudyConfig,
    analyses: Sequence[tuple[Analysis, Sequence[str]]],
    direct: tuple[Sequence[str], str] = ((), BASELINE),
) -> str:
    """A sentence on the assumed values that results of these analyses and scenarios rest on.

    `direct` adds names that are used outside any analysis, and their scenario.
    """
    reasons: dict[str, dict[str, None]] = {}  # each reason, and what it is the reason for

    def add(what: str, why: str | None) -> None:
        if why is not None:
            reasons.setdefault(why.rstrip("."), {})[what] = None

    def add_values(used: set[str], scenario: str) -> None:
        for name, entry in labelled_values(config, scenario).items():
            if name in used:
                add(name, entry.assumed)

    def add_analysis(analysis: Analysis, scenarios: Sequence[str], owner: str) -> set[str]:
        """Returns the estimated parameters that it uses."""
        needs, fitted = analysis.needs(), estimated(config, analysis)
        used = names_used(config, analysis, scenarios, fitted)
        for name in scenarios:
            # A scenario's own value replaces an estimate.
            add_values(used - fitted.difference(config.scenarios[name].parameters), name)
            for state, entry in config.labelled_initial(name).items() if needs.course else ():
                add(f"the initial {state}", entry.assumed)
            add(f"the scenario {name}", config.scenarios[name].assumed)
        for state, entry in config.file.disease_free.items() if needs.r0 else ():
            add(f"the disease-free {state}", entry.assumed)
        if needs.course and not needs.own_span and config.file.time:
            add("the time span", config.file.time.assumed)
        add(f"{owner} options", analysis.assumed)
        return (used & fitted).difference(estimated_by(analysis))

    used = config.reached(Needs(equations=False, expressions=direct[0]), [direct[1]], False)
    add_values(used, direct[1])
    for analysis, scenarios in analyses:
        taken = add_analysis(analysis, scenarios, "the analysis's")
        # An estimate rests on whatever its fit held fixed.
        for name, fit in _fits_behind(config, analysis):
            if taken.intersection(estimated_by(fit)):
                taken = taken.difference(estimated_by(fit))
                taken |= add_analysis(fit, [BASELINE], f"the analysis {name}'s")
    parts = [
        f"{listed(things)} ({why})" if why else listed(things) for why, things in reasons.items()
    ]
    return f"Assumed: {'; '.join(parts)}." if parts else ""
