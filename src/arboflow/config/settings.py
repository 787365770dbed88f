"""config/config.yaml."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from arboflow.config.fields import Labels, Section, Whole, distinct, one_or_many

Engine = Literal["auto", "taylor", "lsoda"]
Formats = Annotated[
    list[Literal["png", "pdf", "svg"]], BeforeValidator(one_or_many), AfterValidator(distinct)
]


class Solver(Section):
    engine: Engine = Field("auto", description="Which integrator makes time courses.")


class Figures(Section):
    formats: Formats = Field(["png", "pdf"], description="An empty list draws nothing.")
    dpi: Whole = Field(200, ge=20, le=1200, description="Resolution of PNG files.")


class Settings(Section):
    """Settings for a whole project."""

    studies: Labels | None = Field(None, description="Default: each study that is not optional.")
    seed: Whole = Field(1, ge=0, description="For analyses that draw random samples.")
    solver: Solver = Field(default_factory=lambda: Solver.model_validate({}))
    figures: Figures = Field(default_factory=lambda: Figures.model_validate({}))
