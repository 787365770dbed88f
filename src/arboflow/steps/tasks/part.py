"""One share of a large ensemble's samples."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.analyses.sampling.ensemble import Ensemble
from arboflow.steps.tasks.analysis import prepared


def run(settings: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    analysis, setup = prepared(settings, inputs)
    assert isinstance(analysis, Ensemble)
    (draft,) = drafts.values()
    with draft.open("wb") as stream:
        for scenarios in setup.split_by_inputs():
            driven = analysis.with_series(scenarios, [])
            analysis.measure_part(driven, settings["part"], settings["parts"], stream)
    return []
