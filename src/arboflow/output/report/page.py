"""results/report.html: every study on one page that needs no network and runs no script."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from arboflow.output.report.excerpts import rounded
from arboflow.output.report.images import Images
from arboflow.output.report.markup import maths, shortened
from arboflow.output.report.study import StudyResults

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def page(studies: Sequence[Mapping[str, Any]], dpi: int) -> str:
    """The report's HTML. Results are read from results/ in the current folder.

    Args:
        studies: Each study's outline, as `StudyResults` takes it.
        dpi: The resolution at which the PNG figures were drawn.
    """
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {
        "rounded": rounded,
        "maths": maths,
        "shortened": shortened,
        "name": _name,
        # The leading dot keeps a study named "http:" from being read as a scheme.
        "address": lambda path: f"./{quote(_name(path))}",
    }
    images = Images(dpi)
    results = [StudyResults(study, f"study-{i}", images) for i, study in enumerate(studies, 1)]
    return _CONTROLS.sub(" ", templates.get_template("page.html").render(studies=results))


def _name(path: Path) -> str:
    return path.relative_to("results").as_posix()
