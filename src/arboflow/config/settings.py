"""config/config.yaml."""

from __future__ import annotations

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from arboflow.config.fields import (
    Date,
    Invalid,
    Labels,
    Section,
    Text,
    Whole,
    distinct,
    one_or_many,
)
from arboflow.model.study import Engine

Formats = Annotated[
    list[Literal["png", "pdf", "svg"]], BeforeValidator(one_or_many), AfterValidator(distinct)
]


class Solver(Section):
    engine: Engine = Field("auto", description="Which integrator makes time courses.")


class Figures(Section):
    formats: Formats = Field(["png", "pdf"], description="An empty list draws nothing.")
    dpi: Whole = Field(200, ge=20, le=1200, description="Resolution of PNG files.")


def _spdx(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9.+-]*", name):
        raise Invalid(f"'{name}' is not an SPDX identifier", "Write one such as CC-BY-4.0 or MIT.")
    return name


class Archive(Section):
    title: Text = Field("", description="Default: the study's title, if there is one study.")
    authors: Labels = Field([], description="Each as 'Family, Given', or a group's name.")
    license: Annotated[Text, AfterValidator(_spdx)] = Field(
        "", description="Of the results: an SPDX name such as CC-BY-4.0."
    )
    date: Date | None = Field(None, description="Of publication.")
    downloads: bool = Field(False, description="Also pack the data that came from a 'url'.")


class Settings(Section):
    """Settings for a whole project."""

    studies: Labels | None = Field(None, description="Default: each study that is not optional.")
    seed: Whole = Field(1, ge=0, description="For analyses that draw random samples.")
    solver: Solver = Field(default_factory=lambda: Solver.model_validate({}))
    figures: Figures = Field(default_factory=lambda: Figures.model_validate({}))
    archive: Archive = Field(default_factory=lambda: Archive.model_validate({}))
