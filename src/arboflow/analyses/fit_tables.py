"""The tables of a fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from arboflow.analyses.base import Tables, frame
from arboflow.errors import Mistake
from arboflow.estimate.alignment import Group
from arboflow.estimate.fitter import Estimate

_COLUMNS = {
    "data": ["series", "time", "date", "value"],
    "fitted": ["series", "time", "date", "observed", "fitted", "low", "high", "residual"],
    "estimates": ["parameter", "estimate", "low", "high", "status"],
    "fit": ["loss", "value", "r_squared", "aic", "n", "note", "starts", "starts_at_best"],
    "profiles": ["parameter", "value", "deviance", "cutoff"],
}


class FitTables:
    def __init__(self, parameters: Sequence[str], losses: Sequence[str]) -> None:
        self._parameters, self._losses = parameters, losses
        self._rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}

    def tables(self) -> Tables:
        return {name: frame(["group", *_COLUMNS[name]], rows) for name, rows in self._rows.items()}

    def add(self, name: str, group: Group | Mistake, found: Estimate | Mistake) -> list[str]:
        """One group's rows. Returns its warnings."""
        data = [] if isinstance(group, Mistake) else [
            (name, series, *row)
            for series, s in group.series.items()
            for row in zip(s.times.tolist(), group.dates[series], s.values.tolist(), strict=True)
        ]  # fmt: skip
        self._rows["data"] += data
        loss = " + ".join(dict.fromkeys(self._losses))
        if isinstance(found, Mistake) or isinstance(group, Mistake):
            assert isinstance(found, Mistake)
            note = "Not fitted: " + "".join(f"{place}: " for place in found.keys[:1]) + str(found)
            self._rows["fit"].append(
                (name, loss, math.nan, math.nan, math.nan, len(data), note, 0, 0)
            )
            return [note]
        lows = np.where(
            found.fitted >= 0, np.maximum(found.fitted - found.band, 0), found.fitted - found.band
        )
        columns = (found.fitted, lows, found.fitted + found.band, found.residuals)
        self._rows["fitted"] += [(*row, *rest) for row, *rest in zip(data, *columns, strict=True)]
        estimates = list(
            zip(
                self._parameters, found.values, found.lows, found.highs, found.statuses, strict=True
            )
        )
        self._rows["estimates"] += [(name, *row) for row in estimates]
        self._rows["profiles"] += [
            (name, self._parameters[i], *rest, found.cutoff) for i, *rest in found.profiles
        ]
        errors = float(np.sum((np.array([row[-1] for row in data]) - found.fitted) ** 2))
        total = sum(float(np.sum((s.values - s.values.mean()) ** 2)) for s in group.series.values())
        value = errors / 2 if list(self._losses) == ["least_squares"] else found.nll
        warnings = [
            f"{row[0]} is {row[-1].replace('_', ' ').replace('at b', 'at a b')}."
            for row in estimates
            if row[-1] != "ok"
        ]
        warnings += _doubts(group, found)
        said = [f"{found.starts_at_best} of {found.starts} starts reached the best value."]
        said += [
            f"The dispersion is {k:.6g}."
            for k, own in zip(found.spreads, self._losses, strict=True)
            if own == "negative_binomial"
        ]
        summary = (
            value,
            1 - errors / total if total else math.nan,
            found.aic,
            len(data),
            " ".join(said + warnings),
        )
        self._rows["fit"].append((name, loss, *summary, found.starts, found.starts_at_best))
        return warnings


def _doubts(group: Group, found: Estimate) -> list[str]:
    doubts = ["A better optimum may exist: raise 'starts'."] * (
        found.starts_at_best < min(2, found.starts)
    )
    edge = 0
    for series in group.series.values():
        own, edge = found.residuals[edge : edge + len(series.values)], edge + len(series.values)
        if series.loss == "poisson" and len(own) > 5 and np.mean(own**2) > 2:
            doubts.append(
                "Counts vary more than Poisson's, so the intervals are too narrow. "
                "Try negative_binomial."
            )
        if series.kind == "cumulative":
            doubts.append("Cumulative rows are not independent, so the intervals are too narrow.")
    return list(dict.fromkeys(group.doubts + doubts))
