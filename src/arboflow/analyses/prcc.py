"""`prcc`: partial rank correlations and uncertainty bands, on a Latin hypercube."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from arboflow.analyses.base import NoteLog, Shape, Shapes, Tables, enforce_rows, times_of
from arboflow.analyses.sampled import Marginals, Sampled
from arboflow.config.fields import Expressions, Whole
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.model.study import Scenario, Study
from arboflow.sampling.design import Design
from arboflow.sampling.quantities import Quantities

if TYPE_CHECKING:
    from arboflow.sampling.outcomes import Outcomes
    from arboflow.sampling.partial_ranks import Ranks

_STATISTICS = ["prcc", "low", "high", "p_value"]


@dataclass(frozen=True)
class Hypercube(Design):
    strata: Ranks  # by parameter and sample; they are the ranks, so nothing needs sorting


class Prcc(Sampled):
    """Partial rank correlation coefficients and uncertainty bands, on a Latin hypercube."""

    of: Quantities = Field([], description="Default: R0, unless there are curves.")
    curves: Expressions = Field([], description="Expressions to give bands and PRCC over time.")
    samples: Whole = Field(1000, description="At least 4 more than the varied parameters.")

    @property
    def quantities(self) -> list[str]:
        return self.of or ([] if self.curves else ["R0"])

    @property
    def kept_curves(self) -> list[str]:
        return self.curves

    def fewest_samples(self, parameters: int) -> int:
        return parameters + 4

    def solves_for(self, parameters: int) -> int:
        return self.samples

    def table_names(self) -> list[str]:
        return [
            "prcc",
            "samples",
            *["threshold"] * ("R0" in self.quantities),
            *["bands", "prcc_curves"] * bool(self.curves),
            *["solver"] * self.needs().course,
        ]

    def printed(self) -> dict[str, str]:
        captions = {
            "prcc": "Partial rank correlation coefficients, with 95% intervals.",
            "threshold": "The share of samples in which R0 is above 1, with its 95% interval.",
        }
        own = self.table_names() if self.quantities else []
        return {name: caption for name, caption in captions.items() if name in own}

    def shapes(self, config: StudyConfig) -> Shapes:
        parameters = {"parameter": self.parameters(config)}
        in_time: dict[str, Sequence[str] | Sequence[float]] = {
            "variable": self.curves,
            "time": times_of(config) if self.curves else [],
        }
        shapes = {
            "prcc": Shape({"quantity": self.quantities, **parameters}, [*_STATISTICS, "note"]),
            "threshold": Shape({}, ["share", "low", "high", "samples"]),
            "bands": Shape(in_time, ["median", "low", "high"]),
            "prcc_curves": Shape({**in_time, **parameters}, _STATISTICS),
        }
        return {name: shapes[name] for name in self.table_names() if name in shapes}

    def check(self, config: StudyConfig, keys: Keys) -> None:
        super().check(config, keys)
        for i, text in enumerate(self.curves):
            config.scope.check(text, "states", (*keys, "curves", i))
            if text in (self.vary or ()):
                raise ConfigError(
                    f"'{text}' is a column already", "Remove it.", (*keys, "curves", i)
                )
        varied = sum(map(len, self.varied(config).values()))
        rows, fix = varied * len(self.quantities), "Use fewer scenarios or quantities."
        limits.enforce(rows, limits.ROWS, "rows in one table", fix, (*keys, "of"))
        if self.curves:
            enforce_rows(config, varied * len(self.curves), (*keys, "curves"))

    def draw(self, marginals: Marginals, seed: int) -> Hypercube:
        import numpy as np
        from scipy.stats import qmc

        points = np.empty((len(marginals), self.samples))
        strata = np.empty(points.shape, np.int32)
        # Columns are independent, so one at a time saves memory. Each has its own stream, so a
        # parameter keeps its samples whichever others vary.
        for i, (name, marginal) in enumerate(marginals.items()):
            stream = np.random.default_rng([seed, *name.encode()])
            shares = qmc.LatinHypercube(1, seed=stream).random(self.samples)[:, 0]
            points[i] = marginal.quantiles(shares)
            strata[i] = np.ceil(shares * self.samples) - 1
        return Hypercube(list(marginals), points.T, strata)

    def summarise(
        self, study: Study, scenario: Scenario, design: Design, outcomes: Outcomes, notes: NoteLog
    ) -> Tables:
        from arboflow.analyses.prcc_tables import PrccTables

        assert isinstance(design, Hypercube)
        maker = PrccTables(study, scenario, design.names, design.strata, notes)
        tables = maker.of_quantities(self.quantities, design.points, outcomes.values)
        return tables | (maker.of_curves(self.curves, outcomes) if self.curves else {})

    def results(self, study: Study, parts: Sequence[Path] = ()) -> Tables:
        tables = super().results(study, parts)
        # A parameter that varies only in a later scenario would come after the quantities.
        varied = [name for name in self.vary or study.parameters if name in tables["samples"]]
        columns = ["scenario", *varied, *self.quantities]
        if list(tables["samples"]) != columns:
            tables["samples"] = tables["samples"][columns]
        return tables
