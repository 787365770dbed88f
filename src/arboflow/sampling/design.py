"""The samples of an ensemble, before any is solved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arboflow.expression.compiled import Array


@dataclass(frozen=True)
class Design:
    """The parameters that are set directly, and a row of their values for each sample."""

    names: list[str]
    points: Array

    def describe(self, sample: int) -> str:
        pairs = zip(self.names, self.points[sample].tolist(), strict=True)
        return ", ".join(f"{name} = {x:.6g}" for name, x in pairs)
