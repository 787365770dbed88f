"""What can be drawn of each kind of analysis: a module named for the kind, with `views` in it."""

from __future__ import annotations

from importlib import import_module

from arboflow.analyses.base import Analysis
from arboflow.output.figures.views.base import View
from arboflow.output.labels import Labels


def views(analysis: Analysis, labels: Labels) -> list[View]:
    found: list[View] = import_module(f"{__name__}.{analysis.kind}").views(analysis, labels)
    return found
