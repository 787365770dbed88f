"""What the model predicts for each observed row, with exact derivatives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.calculus import jacobian
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, substitute, symbol
from arboflow.model.study import Study
from arboflow.model.timeline import ScheduledChange, TimeSpan, moments
from arboflow.solve.quick import Quick
from arboflow.solve.sensitivities import Direction, ForwardSensitivities
from arboflow.solve.system import Request


@dataclass(frozen=True)
class Observed:
    """One series, in model time. Rows may share a time, and their periods may overlap."""

    kind: str  # level, count or cumulative
    loss: str
    times: Array
    ends: Array
    values: Array


class Predictor:
    """`observations` are each series' kind and expression. It is compiled once for all groups."""

    def __init__(
        self, study: Study, observations: Sequence[tuple[str, str]], names: Sequence[str]
    ) -> None:
        # An integral is one more state, so the solver's accuracy covers it.
        integrals = {
            f"integral {i}": study.parsed(text)
            for i, (kind, text) in enumerate(observations)
            if kind != "level"
        }
        states, equations = [*study.model.states, *integrals], study.model.equations | integrals
        study = replace(study, model=replace(study.model, states=states, equations=equations))
        curves = [
            study.expr(text) if kind == "level" else symbol(f"integral {i}")
            for i, (kind, text) in enumerate(observations)
        ]
        (scenario,) = study.scenarios
        self._study, self._changes, self._count = study, scenario.changes, len(names)
        self._variations = ForwardSensitivities(study, Request(curves))
        self.quick = Quick(self._variations.runner.system, study.engine)
        followed = study.followed(scenario, {name: symbol(name) for name in names})
        self._roles = [(i, role) for i, c in enumerate(scenario.changes) for role in c.expressions]
        timing = [
            study.model.inline(scenario.changes[i].expressions[role]) for i, role in self._roles
        ]
        exprs = [
            *followed.values(),
            *substitute([*(study.initial_exprs(scenario) or {}).values(), *timing], followed),
        ]
        rows = jacobian(exprs, names)
        self._inputs = Compiled(
            [*exprs, *(row.get(name, ZERO) for name in names for row in rows)], names
        )

    def use(self, series: Sequence[Observed]) -> None:
        """Predict these rows from now on."""
        start = self._study.start
        # A running total is counted from the start of time, whenever its row's period began.
        needed = [s.times for s in series if s.kind != "cumulative"]
        needed += [s.ends for s in series if s.kind != "level"]
        self._times = np.unique([start, *np.concatenate(needed)])
        self._times = self._times if len(self._times) > 1 else np.array([start, start + 1])
        self._span = TimeSpan(start=start, end=float(self._times[-1]), step=1.0)
        self._rows = []
        for i, s in enumerate(series):
            upper = np.searchsorted(self._times, s.times if s.kind == "level" else s.ends)
            self._rows.append(
                (i, upper, np.searchsorted(self._times, s.times) if s.kind == "count" else None)
            )
        self.quick.failures = 0

    def __call__(
        self, point: Array, scales: Array | None, careful: bool = False
    ) -> tuple[Array, Array]:
        """The predictions, and their derivatives times `scales`. NaN for a failed solve."""
        both = np.reshape(self._inputs(point.tolist()), (self._count + 1, -1))
        slopes = both[1:] * scales[:, None] if scales is not None else np.zeros((1, both.shape[1]))
        try:
            curves = self._curves(both[0], slopes, careful) if np.isfinite(both[0]).all() else None
        except ConfigError:
            curves = None
        if curves is None:
            curves = np.full((len(slopes), len(self._times), 2 * len(self._rows)), np.nan)

        def rows(offset: int) -> Array:
            parts = [
                curves[:, up, offset + i] - (0 if low is None else curves[:, low, offset + i])
                for i, up, low in self._rows
            ]
            return np.concatenate(parts, axis=1)

        return rows(0)[0], rows(len(self._rows)).T

    def _curves(self, numbers: Array, slopes: Array, careful: bool) -> Array:
        study, variations = self._study, self._variations
        first, rest = len(study.parameters), len(study.parameters) + len(study.model.states)
        values = dict(zip(study.parameters, numbers[:first].tolist(), strict=True))
        timing = dict(zip(self._roles, numbers[rest:].tolist(), strict=True))
        changes = [
            ScheduledChange(c, **{role: timing[i, role] for role in c.expressions})
            for i, c in enumerate(self._changes)
        ]
        schedule = moments(changes, self._span, self._times.tolist())
        initials, legs = [], []
        for slope in np.nan_to_num(slopes, posinf=0.0, neginf=0.0):
            of_changes = dict(zip(self._roles, slope[rest:].tolist(), strict=True))
            legs.append(
                Direction(
                    variations, changes, values, slope[:first], of_changes, self._span.end
                ).legs(schedule)
            )
            initials.append(variations.carried(numbers[first:rest], slope[first:rest]))
        if not careful:
            return self.quick.curves(initials, legs, self._times)
        runner = variations.runner
        runner.times = self._times
        return np.array([runner.run(*course).curves for course in zip(initials, legs, strict=True)])
