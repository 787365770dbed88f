"""Those who are within a delay, and so are missing from the states of a conserved total.

Suppose that people leave a total at the rate g(x), and come back a time τ later. What is conserved
is then the total plus the integral of g over the last τ, which at an equilibrium is τ·g(x). With
immunity that lasts for τ, say, it is S + I + τ·gamma·I, and not S + I.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.delayed import DelayedRates
from arboflow.expression.delays import delays_in
from arboflow.expression.graph import ZERO, Expr, are_zero, build, evaluate, names, number, symbol
from arboflow.model.study import Study

UNCOUNTED = Note(
    "A total is conserved only without the delays, or only if those who are within a delay are "
    "counted too, and they could not be. So the equilibria, and their stability, may be far from "
    "where a solution settles. Check them against a time course."
)
BEFORE_THE_START = Note(
    "The initial infection also holds before the start, which puts some within a delay already. "
    "The equilibria leave those out of the conserved total, so a time course from 'initial' "
    "settles at other values. The two agree if a change brings the infection in."
)


class InTransit:
    """How many of a total are within a delay at an equilibrium, for one model with delays."""

    def __init__(self, study: Study) -> None:
        self._model = model = study.model
        self._rates = rates = DelayedRates(study, model.delayed_rates)
        self._states = {state: symbol(state) for state in model.states}
        # Unrelated states for now and for each lag, at which to tell whether an expression is 0.
        sizes = np.random.default_rng(0).uniform(0.1, 1, (len(rates.lags) + 1, len(model.states)))
        self._points = [dict(zip(model.states, row, strict=True)) for row in sizes.tolist()]

    def of(
        self, weights: Mapping[str, float], initial: Mapping[str, Expr], values: Mapping[str, float]
    ) -> Expr | None:
        """Their number, in terms of states and parameters, or None if it cannot be told.

        It is counted from the `initial` state without infection, as the state of R0 is.
        `weights` has each state's weight in the total, and `values` has the parameters'.
        """
        if not delays_in(self._model.delayed_rates[state] for state in weights):
            return ZERO
        rates, count = self._rates, len(self._rates.lags)
        points = [{state: number(x) for state, x in point.items()} for point in self._points]
        change = rates.change_of(weights, points)
        if not values.keys() >= set(names([change])):  # It uses t or an input.
            return None
        if are_zero([change], values, 1e-12)[0]:
            return ZERO
        if rates.is_varying:
            return None
        healthy = {x: initial.get(x, ZERO) for x in self._states}
        healthy |= dict.fromkeys(self._model.infected, ZERO)

        def returning(lag: int, states: Mapping[str, Expr]) -> Expr:
            """The flow g back into the total, if the states were these at that lag."""
            past = [states if k == lag else healthy for k in range(count)]
            return rates.change_of(weights, [healthy, *past])

        # All that leaves must come back, whatever the states do in the meantime.
        net = [returning(k, points[k + 1]) - returning(k, points[0]) for k in range(count)]
        if not are_zero([change - build("add", *net)], values, 1e-12)[0]:
            return None
        held = build("add", *(lag * returning(k, self._states) for k, lag in enumerate(rates.lags)))
        return held if math.isfinite(evaluate([held], {**values, **self._points[0]})[0]) else None
