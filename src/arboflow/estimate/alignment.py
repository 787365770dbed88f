"""Series from files, put on the model's time axis and gathered by group."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from arboflow.cases.inputs import with_series
from arboflow.cases.series import Cases, Series, read_cases
from arboflow.config.data import Data
from arboflow.config.setup import Setup
from arboflow.config.study_file import Time
from arboflow.errors import Mistake
from arboflow.estimate.predictor import Observed


@dataclass
class Group:
    series: dict[str, Observed]
    dates: dict[str, list[str]]
    doubts: list[str]


def read_groups(
    observed: Mapping[str, tuple[Data, str, str]], by: str | None, setup: Setup
) -> tuple[Setup, dict[str, Group | Mistake], list[str]]:
    """Read a fit's files. Returns `setup` with its inputs read, the groups, and notes."""
    kinds = {name: (kind, loss) for name, (_, kind, loss) in observed.items()}
    files = {
        name: read_cases(data, Path(setup.root), by, kinds[name] != ("level", "least_squares"))
        for name, (data, _, _) in observed.items()
    }
    for line in (line for cases in files.values() for line in cases.log):
        logging.getLogger("arboflow").info(line)
    groups = aligned(files, kinds, setup)
    if not setup.inputs:
        return setup, groups, []
    setup, notes = driven(setup, [g for g in groups.values() if isinstance(g, Group)])
    return setup, groups, notes


def aligned(
    files: Mapping[str, Cases], kinds: Mapping[str, tuple[str, str]], setup: Setup
) -> dict[str, Group | Mistake]:
    """`kinds` gives each series' kind and loss. A file's readings must agree in effect."""
    first = {name: cases.readings[0][1] for name, cases in files.items()}
    chosen = _groups(first, kinds, setup)
    for cases in files.values():
        for reading, _ in cases.readings[1:]:
            # Files that allow the same two readings are taken to share one.
            other = {
                n: next((g for r, g in c.readings if r.name == reading.name), first[n])
                for n, c in files.items()
            }
            if _effect(_groups(other, kinds, setup)) != _effect(chosen):
                usual = cases.readings[0][0]
                cause = f"the times may be {usual.name} or {reading.name}, which differ"
                raise cases.table.mistake(
                    cases.table.rows[0][0], cause, f"Set {usual.option} or {reading.option}."
                )
    return chosen


def driven(setup: Setup, groups: Sequence[Group]) -> tuple[Setup, list[str]]:
    """`setup` with its input series on the data's time axis, and what to know about them."""
    firsts = {min(filter(None, (d[0] for d in g.dates.values())), default="") for g in groups}
    if not setup.origin and len(firsts) > 1:
        cause = "the groups start on different dates, and the inputs need one origin"
        raise Mistake(cause, "Give time.origin.", ("study", "time"))
    observed = [series for group in groups for series in group.series.values()]
    ends = [float((s.times if s.kind == "level" else s.ends)[-1]) for s in observed]
    span = Time.model_construct(start=setup.start, end=max(ends, default=setup.start), step=1.0)
    read, notes = with_series(
        replace(setup, origin=setup.origin or min(firsts, default=""), time=span)
    )
    for name, knots in read.series.items():
        knots.require(name, span.start, span.end)
    return replace(setup, series=read.series), notes


def _effect(groups: Mapping[str, Group | Mistake]) -> object:
    return {
        name: isinstance(group, Group)
        and [np.array([s.times, s.ends, s.values]).tobytes() for s in group.series.values()]
        for name, group in groups.items()
    }


def _groups(
    files: Mapping[str, Mapping[str, Series | Mistake]],
    kinds: Mapping[str, tuple[str, str]],
    setup: Setup,
) -> dict[str, Group | Mistake]:
    found: dict[str, Group | Mistake] = {}
    spellings = {
        name.casefold(): name for groups in reversed(list(files.values())) for name in groups
    }
    folded = {
        series: {name.casefold(): s for name, s in groups.items()}
        for series, groups in files.items()
    }
    for key, name in sorted(spellings.items()):
        try:
            found[name] = _group(
                {series: groups.get(key) for series, groups in folded.items()}, kinds, setup
            )
        except Mistake as mistake:
            found[name] = mistake
    return found


def _group(
    parts: Mapping[str, Series | Mistake | None], kinds: Mapping[str, tuple[str, str]], setup: Setup
) -> Group:
    series: dict[str, Series] = {}
    for name, part in parts.items():
        if not isinstance(part, Series):
            raise part or Mistake(
                f"the series '{name}' has no rows for this group", "Check its 'where'."
            )
        series[name] = part
    earliest = min((s.times[0] for s in series.values() if s.dated), default=0.0)
    origin = date.fromisoformat(setup.origin).toordinal() if setup.origin else earliest
    group = Group({}, {}, [])
    for name, s in series.items():
        kind, loss = kinds[name]
        raw = np.array([s.times, s.ends])
        times, ends = setup.start + (raw - origin) / setup.days_per_unit if s.dated else raw
        if times[0] < setup.start:
            fix = "Move time.origin or time.start earlier, or leave those rows out with 'from'."
            raise Mistake(f"the data begin at t = {times[0]:g}, before time starts", fix)
        if kind != "level" and math.isnan(ends[0]):
            raise Mistake("one row does not show how long its period is", "Select more rows.")
        if kind != "level" and s.irregular:
            group.doubts.append(
                f"The rows of '{name}' are not evenly spaced, yet each gets the usual period."
            )
        group.series[name] = Observed(kind, loss, times, ends, np.array(s.values))
        group.dates[name] = [
            date.fromordinal(int(day)).isoformat() if s.dated else "" for day in s.times
        ]
    return group
