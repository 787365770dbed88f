"""The tables of a fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from arboflow.analyses.tables import Tables, frame
from arboflow.core.errors import ConfigError, listed
from arboflow.inference.alignment import Group
from arboflow.inference.fitter import Estimate
from arboflow.inference.predictor import Observed

_COLUMNS = {
    "data": ["series", "time", "date", "value"],
    "fitted": ["series", "time", "date", "observed", "fitted", "low", "high", "residual"],
    "estimates": ["parameter", "estimate", "low", "high", "status", "method"],
    "noise": ["series", "noise", "estimate", "low", "high"],
    "fit": ["loss", "value", "r_squared", "aic", "n", "note", "starts", "starts_at_best"],
    "profiles": ["parameter", "value", "deviance", "cutoff"],
}
_SIDES = ("lower", "upper")
_FEW_ROWS = 8  # Beyond those that the parameters use up.


class FitTables:
    """Gathers the rows of a fit's tables, group by group.

    Args:
        parameters: The names of those that are estimated.
        losses: The loss of each series.
    """

    def __init__(self, parameters: Sequence[str], losses: Sequence[str]) -> None:
        self._parameters, self._losses = parameters, losses
        self._rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}

    def tables(self) -> Tables:
        return {name: frame(["group", *_COLUMNS[name]], rows) for name, rows in self._rows.items()}

    def add(
        self, name: str, group: Group | ConfigError, found: Estimate | ConfigError
    ) -> list[str]:
        """Add one group's rows, or the reason that it was not fitted. Returns its warnings."""
        data = [] if isinstance(group, ConfigError) else [
            (name, series, *row)
            for series, s in group.series.items()
            for row in zip(s.times.tolist(), group.dates[series], s.values.tolist(), strict=True)
        ]  # fmt: skip
        self._rows["data"] += data
        loss = " + ".join(dict.fromkeys(self._losses))
        if isinstance(found, ConfigError) or isinstance(group, ConfigError):
            assert isinstance(found, ConfigError)
            note = "Not fitted: " + "".join(f"{place}: " for place in found.keys[:1]) + str(found)
            self._rows["fit"].append(
                (name, loss, math.nan, math.nan, math.nan, len(data), note, 0, 0)
            )
            return [note]
        columns = (found.fitted, *found.band, found.residuals)
        self._rows["fitted"] += [(*row, *rest) for row, *rest in zip(data, *columns, strict=True)]
        estimates = (found.values, found.lows, found.highs, found.statuses, found.methods)
        self._rows["estimates"] += [
            (name, *row) for row in zip(self._parameters, *estimates, strict=True)
        ]
        self._rows["noise"] += [
            (name, series, noise.name, noise.estimate, noise.low, noise.high)
            for series, noise in zip(group.series, found.noise, strict=True)
            if noise
        ]
        self._rows["profiles"] += [
            (name, self._parameters[i], *rest, found.cutoff) for i, *rest in found.profiles
        ]
        errors = float(np.sum((np.array([row[-1] for row in data]) - found.fitted) ** 2))
        total = sum(float(np.sum((s.values - s.values.mean()) ** 2)) for s in group.series.values())
        value = errors / 2 if list(self._losses) == ["least_squares"] else found.nll
        warnings = _interval_warnings(self._parameters, found) + _doubts(group, found)
        said = [f"{found.starts_at_best} of {found.starts} starts reached the best value."]
        said += [
            f"The dispersion is {noise.estimate:.6g}."
            for noise in found.noise
            if noise and noise.name == "dispersion"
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


def _interval_warnings(names: Sequence[str], found: Estimate) -> list[str]:
    warnings, open_side = [], dict(found.open_ends)
    for i, (name, status) in enumerate(zip(names, found.statuses, strict=True)):
        if status == "not_identifiable":
            warnings.append(f"{name} is not identifiable.")
        elif status == "at_bound":
            warnings.append(f"{name} is at a bound.")
        elif status == "one_sided":
            warnings.append(
                f"The data set no {_SIDES[open_side[i]]} limit on {name}: its interval ends at "
                "the bound."
            )
    warnings += [
        f"The {_SIDES[side]} limit of {names[i]} depends on the bounds of {names[other]}."
        for i, side, other in found.ends_at_other_bounds
    ]
    warnings += [
        f"At the {_SIDES[side]} limit of {names[i]} the model jumps or cannot be solved, so the "
        "data may allow values beyond it."
        for i, side in found.abrupt_ends
    ]
    if found.split:
        warnings.append(
            f"Separate ranges of {listed(names[i] for i in found.split)} fit the data about "
            "equally well. The intervals span them, and so also hold values that fit badly."
        )
    return warnings


def _doubts(group: Group, found: Estimate) -> list[str]:
    """Reasons to distrust the optimum, or the assumptions behind its intervals."""
    doubts = list(group.doubts)
    if found.starts_at_best < min(2, found.starts):
        doubts.append("A better optimum may exist: raise 'starts'.")
    edge = 0
    for (name, series), noise in zip(group.series.items(), found.noise, strict=True):
        own, edge = found.residuals[edge : edge + len(series.values)], edge + len(series.values)
        if series.loss == "poisson" and len(own) > 5 and np.mean(own**2) > 2:
            doubts.append(
                "Counts vary more than Poisson's, so the intervals are too narrow. "
                "Try negative_binomial."
            )
        if series.kind == "cumulative":
            doubts.append("Cumulative rows are not independent, so the intervals are too narrow.")
        if series.kind == "count" and _periods_overlap(series):
            doubts.append(
                f"The periods of '{name}' overlap. If its rows count the same cases, they are not "
                "independent, and the intervals are too narrow."
            )
        # The correction for short series counts the rows of all of them together.
        if noise and len(group.series) > 1 and noise.freedom < _FEW_ROWS:
            doubts.append(
                f"'{name}' has too few rows to tell its own noise well, so the intervals may be "
                "too narrow."
            )
    return list(dict.fromkeys(doubts))


def _periods_overlap(series: Observed) -> bool:
    """Replicates, which share a whole period, do not count."""
    starts, ends = np.unique([series.times, series.ends], axis=1)
    return bool((ends[:-1] - starts[1:] > 1e-6 * (ends - starts)[1:]).any())
