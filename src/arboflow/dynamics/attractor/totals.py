"""The linear totals that a model conserves at all times, even if it has seasons."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, ZERO
from arboflow.expression.precise import Constants
from arboflow.model.conserved import ConservedTotals
from arboflow.model.study import Scenario, Study

_TIMES = 5_000  # in one period, so that a leak of one day in a year is seen


class TotalsInTime:
    """Finds the totals of some `states`, whose equations use no others."""

    def __init__(self, study: Study, states: Sequence[str]) -> None:
        rates = [study.model.rates[state] for state in states]
        # As a further state that stands still, t is tried at many values like the others.
        self._study, self._totals = study, ConservedTotals([*rates, ZERO], [*states, TIME])
        self._rates = Compiled(rates, [TIME, *states, *study.parameters])

    def weights(self, scenario: Scenario, values: Mapping[str, float], period: float) -> Array:
        """A row of weights for each independent total. `period` is NaN if there is no forcing."""
        constants = Constants(values, self._study.spelt_out(scenario, values))
        weights = self._totals.weights(constants)[:, :-1]
        weights = weights[weights.any(axis=1)]
        if math.isnan(period) or not len(weights):
            return weights
        times = self._study.start + period * (np.arange(_TIMES) + 0.5) / _TIMES
        states = np.random.default_rng(0).uniform(0.05, 1, (weights.shape[1], _TIMES))
        rates = np.nan_to_num(self._rates.over([times, *states, *values.values()], times.shape))
        leaks = weights @ rates / ((np.abs(weights) @ np.abs(rates)).max(axis=0) + 1e-300)
        directions, sizes, _ = np.linalg.svd(leaks, full_matrices=False)
        return weights if sizes.max() < 1e-10 else directions.T[sizes < 1e-10] @ weights
