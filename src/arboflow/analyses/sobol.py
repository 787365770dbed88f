"""`sobol`: first-order and total Sobol indices, through SALib."""

from __future__ import annotations

import math
import warnings
from functools import partial
from typing import TYPE_CHECKING, Any

from pydantic import Field

from arboflow.analyses.labels import Labels
from arboflow.analyses.sampled import Marginals, Sampled
from arboflow.analyses.tables import NoteLog, Table, TableKeys, Tables, frame
from arboflow.analyses.views import View
from arboflow.config.fields import Whole
from arboflow.config.study import StudyConfig
from arboflow.model.study import Scenario, Study
from arboflow.sampling.design import Design

if TYPE_CHECKING:
    from arboflow.expression.compiled import Array
    from arboflow.sampling.outcomes import Outcomes

_COLUMNS = ["first", "first_low", "first_high", "total", "total_low", "total_high", "note"]
_MEANINGS = {
    "first": (
        "The first-order index: the share of the quantity's variance that this parameter "
        "explains alone. Sampling error can put it below 0."
    ),
    "first_low": "The lower end of the first-order index's 95% interval.",
    "first_high": "The upper end of that interval.",
    "total": "The total index: the parameter's share with all its interactions included.",
    "total_low": "The lower end of the total index's 95% interval.",
    "total_high": "The upper end of that interval.",
}
_RESAMPLES = 100
_FLOATS_AT_ONCE = 1_000_000  # in one array of resamples


class Sobol(Sampled):
    """First-order and total Sobol indices: each parameter's share of the variance.

    SALib computes them with the design and estimators of Saltelli and others (2010).
    """

    takes_delays = True
    in_summary = False

    samples: Whole = Field(
        1024,
        description=(
            "The base size of the design: at least 16, and best a power of two. With k varied "
            "parameters, the model is solved k + 2 times as often."
        ),
    )

    def fewest_samples(self, parameters: int) -> int:
        return 16

    def solves_for(self, parameters: int) -> int:
        return self.samples * (parameters + 2)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        keys: TableKeys = {"quantity": self.of, "parameter": partial(self.parameters, config)}
        caption = "First-order and total Sobol indices, with 95% intervals."
        return {
            "sobol": Table(
                keys, _COLUMNS, caption, _COLUMNS[:-1], meanings=_MEANINGS, ranked_by="total"
            )
        } | self.solver_table(config)

    def views(self, labels: Labels) -> list[View]:
        orders = {"total": "Total", "first": "First order"}
        return [
            View(
                "sobol",
                ("bars",),
                labels.statistic("Sobol index", labels.quantities(self.of)),
                {"parameter": ""},
                "Sobol indices of {series}, as shares of the variance, with 95% intervals.",
                text_columns=("parameter", "note"),
                symbols=labels.expressions(self.parameters(labels.config)),
                long=("quantity", "total"),
                intervals={
                    key: [name, f"{key}_low", f"{key}_high"] for key, name in orders.items()
                },
            )
        ]

    def draw(self, marginals: Marginals, seed: int) -> Design:
        from SALib.sample.sobol import sample

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # A note says it.
            points = sample(
                _unit_cube(len(marginals)), self.samples, calc_second_order=False, seed=seed
            )
        for i, marginal in enumerate(marginals.values()):
            points[:, i] = marginal.quantiles(points[:, i])
        return Design(list(marginals), points)

    def summarise(
        self, study: Study, scenario: Scenario, design: Design, outcomes: Outcomes, notes: NoteLog
    ) -> Tables:
        from arboflow.sampling.noise import quantity_floor

        count, rows = len(design.names), []
        if self.samples.bit_count() != 1:
            better = 1 << self.samples.bit_length()
            advice = f"{better // 2} or {better} would cover the ranges more evenly"
            notes.add(scenario.name, f"{self.samples} samples is no power of two: {advice}.")
        for text, output in zip(self.of, outcomes.values.T, strict=True):
            why = _why_empty(output, count, quantity_floor(study, scenario, text))
            note = f"{text} has no Sobol indices: {why}." if why else ""
            notes.add(scenario.name, note)
            found = [[math.nan] * 6] * count if why else _indices(output, count, study.seed)
            rows += [(text, name, *x, note) for name, x in zip(design.names, found, strict=True)]
        return {"sobol": frame(["quantity", "parameter", *_COLUMNS], rows)}


def _unit_cube(count: int) -> dict[str, Any]:
    return {"num_vars": count, "names": list(map(str, range(count))), "bounds": [[0, 1]] * count}


def _why_empty(output: Array, count: int, floor: float) -> str:
    import numpy as np

    from arboflow.sampling.noise import is_constant

    if missing := int((~np.isfinite(output)).sum()):
        return f"it is undefined in {missing} of {len(output)} samples"
    if is_constant(output, floor):
        return "it is constant, up to rounding"
    # The variance comes from the two base samples at the ends of each row of Saltelli's design.
    if is_constant(output.reshape(-1, count + 2)[:, [0, -1]], floor):
        return "it varies in too few samples"
    return ""


def _indices(output: Array, count: int, seed: int) -> list[list[float]]:
    """By parameter, the numbers of `_COLUMNS`."""
    import numpy as np
    from SALib.analyze.sobol import analyze
    from scipy.special import ndtri

    output = output / np.abs(output).max()  # Otherwise its squares may overflow or vanish.
    stream = np.random.default_rng(seed)  # SALib would take the number 0 for no seed.
    # SALib holds all resamples at once, so a large design takes them in rounds.
    each = max(2, min(_RESAMPLES, _FLOATS_AT_ONCE * (count + 2) // len(output)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constant values")  # That is about one round only.
        rounds = [
            analyze(_unit_cube(count), output, False, each, keep_resamples=True, seed=stream)
            for _ in range(math.ceil(_RESAMPLES / each))
        ]
    columns = []
    for key in ("S1", "ST"):
        resampled = np.vstack([found[f"{key}_conf_all"] for found in rounds])
        index, half = rounds[0][key], ndtri(0.975) * resampled.std(axis=0, ddof=1)
        columns += [index, index - half, index + half]
    table: list[list[float]] = np.column_stack(columns).tolist()
    return table
