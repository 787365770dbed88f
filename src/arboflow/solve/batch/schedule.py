"""A scenario's changes for many samples, whose times and amounts may all differ."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array, Compiled
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import ChangePoint, ScheduledChange, moments
from arboflow.solve.batch.augmented import Indices


@dataclass(frozen=True)
class Schedule:
    """Samples to which the same things happen in the same order."""

    samples: Indices
    times: Array  # by moment and sample
    moments: list[ChangePoint]  # of one of the samples; each amount is the position of its change
    amounts: Array  # by change and sample

    def __getitem__(self, which: Indices | slice) -> Schedule:
        times = self.times[:, which] if self.times.shape[1] > 1 else self.times
        return Schedule(self.samples[which], times, self.moments, self.amounts[:, which])

    def time(self, moment: int) -> Array:
        return np.broadcast_to(self.times[moment], self.samples.shape)

    def applied(self, timed: ScheduledChange, values: Array) -> Array:
        own = replace(timed, amount=self.amounts[int(timed.amount)])
        return np.asarray(own.applied(values))  # type: ignore[arg-type]


def schedules(
    study: Study, scenario: Scenario, parameters: Array, outputs: Sequence[float]
) -> Iterator[Schedule]:
    """`parameters` are by parameter and sample. A sample whose changes make no sense is in none."""
    assert study.time is not None
    roles = [(i, role) for i, c in enumerate(scenario.changes) for role in c.expressions]
    exprs = [study.model.inline(scenario.changes[i].expressions[role]) for i, role in roles]
    numbers = Compiled(exprs, list(study.parameters)).over(list(parameters), parameters.shape[1:])
    is_amount = np.array([role == "amount" for _, role in roles], dtype=bool)
    amounts, timings = numbers[is_amount], numbers[~is_amount]
    timed_roles = [pair for pair in roles if pair[1] != "amount"]
    usable = np.flatnonzero(np.isfinite(amounts).all(axis=0))
    alike: dict[tuple[float, ...], list[int]] = {}
    if (timings == timings[:, :1]).all():
        alike[tuple(timings[:, 0].tolist())] = usable.tolist()
    else:
        for sample, timing in zip(usable.tolist(), timings.T[usable].tolist(), strict=True):
            alike.setdefault(tuple(timing), []).append(sample)
    groups: dict[object, list[tuple[list[int], list[ChangePoint]]]] = {}
    for key, samples in alike.items():
        own: list[dict[str, float]] = [{} for _ in scenario.changes]
        for (i, role), x in zip(timed_roles, key, strict=True):
            own[i][role] = x
        changes = [ScheduledChange(c, amount=i, **own[i]) for i, c in enumerate(scenario.changes)]
        try:
            found = moments(changes, study.time, outputs)
        except ConfigError:
            continue
        order = tuple(tuple(timed.amount for timed in (*m.jumps, *m.active)) for m in found)
        groups.setdefault(order, []).append((samples, found))
    for members in groups.values():
        together = np.array([sample for samples, _ in members for sample in samples], np.intp)
        times = np.array([[moment.time for moment in found] for _, found in members]).T
        if len(members) > 1:
            times = np.repeat(times, [len(samples) for samples, _ in members], axis=1)
        if len(together):
            yield Schedule(together, times, members[0][1], amounts[:, together])
