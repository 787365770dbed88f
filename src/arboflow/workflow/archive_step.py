"""The step that packs the archive."""

from __future__ import annotations

from arboflow.project import LoadedStudy, Project
from arboflow.workflow.step import Step

ARCHIVE = "results/archive.zip"


def archive_step(project: Project, studies: dict[str, LoadedStudy], steps: list[Step]) -> Step:
    from arboflow.workflow.archive_contents import archive_contents

    results = {file: step for step in steps for file in step.results}
    contents = archive_contents(project, studies)
    return Step("pack", "", "archive", contents, [ARCHIVE], results, {}, {})
