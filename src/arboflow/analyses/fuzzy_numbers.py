"""A fuzzy number as config gives it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import model_validator

from arboflow.config.fields import Expression, Invalid, Section
from arboflow.model.study import Study
from arboflow.numerics.fuzzy.shapes import FuzzyNumber


class Membership(Section):
    """A fuzzy number."""

    triangular: tuple[Expression, Expression, Expression] | None = None
    trapezoid: tuple[Expression, Expression, Expression, Expression] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.triangular is None) == (self.trapezoid is None):
            fix = "Write {triangular: [a, b, c]} or {trapezoid: [a, b, c, d]}."
            raise Invalid("a fuzzy number has one shape", fix)
        return self

    @property
    def corners(self) -> Sequence[str]:
        return (
            (*self.triangular[:2], *self.triangular[1:])
            if self.triangular
            else self.trapezoid or ()
        )

    def number(self, study: Study, values: Mapping[str, float]) -> FuzzyNumber:
        return FuzzyNumber(*(study.value(text, values) for text in self.corners))
