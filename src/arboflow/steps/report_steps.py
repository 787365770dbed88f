"""The steps that gather every study: the report, and the macros for a manuscript."""

from __future__ import annotations

from arboflow.config.settings import Settings
from arboflow.project import LoadedStudy
from arboflow.steps.fingerprint import Fingerprints
from arboflow.steps.step import Step


def report_steps(
    studies: dict[str, LoadedStudy], steps: list[Step], settings: Settings, code: Fingerprints
) -> list[Step]:
    return []
