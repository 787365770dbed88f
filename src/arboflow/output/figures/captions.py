"""The caption of a figure for which the user has written none, and what every caption must add."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels, in_words
from arboflow.analyses.views import View
from arboflow.output.figures.panel import Panel


@dataclass(frozen=True)
class Drawn:
    """A panel, with its analysis, its view, and the `legend_labels` that it was given by name."""

    panel: Panel
    analysis: Analysis
    view: View
    renamed: Mapping[str, str]


def default_caption(drawn: Sequence[Drawn], labels: Labels) -> str:
    """What is shown, in what units, and for which scenarios."""
    shown: dict[str, dict[str, None]] = {}  # by each view's caption, the series that it speaks of
    held: dict[str, None] = {}
    for item in drawn:
        described = [item.view.series[name].described or name for name in item.panel.series]
        caption = "The course of {series}." if item.panel.phase_x else item.view.caption
        shown.setdefault(caption, {}).update(dict.fromkeys(described))
        held |= {f"{name} = {value:g}": None for name, value in item.panel.where.items()}
    sentences = [text.replace("{series}", in_words(series)) for text, series in shown.items()]
    if held:
        sentences.append(f"Held fixed: {in_words(held)}.")
    names = _scenarios([item for item in drawn if item.panel.first_column == "scenario"], labels)
    if names:
        word = "Scenario" if len(names) == 1 else "Scenarios"
        sentences.append(f"{word}: {'; '.join(names.values())}.")
    return " ".join(sentences)


def changes_left_out(drawn: Sequence[Drawn], labels: Labels) -> str:
    """A reader would take a scenario's R0 or equilibrium to include its timed changes."""
    config = labels.config
    timeless = [
        item
        for item in drawn
        if not config.resolved(item.analysis.needs()).course
        or any(map(labels.ignores_changes, item.panel.series))
    ]
    names = [
        title
        for name, title in _scenarios(timeless, labels).items()
        if config.file.changes or config.scenarios[name].changes
    ]
    if not names:
        return ""
    whose = in_words(f"“{name}”" for name in names)
    if config.file.changes:
        whose = "the study"
    return f"The timed changes of {whose} are left out of R0 and of equilibria."


def _scenarios(drawn: Sequence[Drawn], labels: Labels) -> dict[str, str]:
    """Each scenario that is drawn, with what the figure calls it."""
    renamed = {name: text for item in drawn for name, text in item.renamed.items() if text}
    return {
        name: labels.scenario_in_words(name, renamed.get(name, ""))
        for item in drawn
        for name in item.panel.scenarios
    }
