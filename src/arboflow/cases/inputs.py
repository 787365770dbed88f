"""A study's input series, read from their files and put on the model's time axis."""

from __future__ import annotations

import logging
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path

from arboflow import limits
from arboflow.cases.series import Cases, Series, read_cases
from arboflow.config.data import InputSeries
from arboflow.config.setup import Knots, Setup
from arboflow.errors import Mistake


def with_series(setup: Setup) -> tuple[Setup, list[str]]:
    """`setup` with its input files read, and what a reader should know about them."""
    options = dict(zip(setup.inputs, setup.input_files, strict=True))
    files = {
        name: read_cases(data, Path(setup.root), None, whole=False, measured=True)
        for name, data in options.items()
    }
    for line in (line for cases in files.values() for line in cases.log):
        logging.getLogger("arboflow").info(line)
    chosen, notes = {name: _only(cases, setup) for name, cases in files.items()}, []
    if not setup.origin and (firsts := [s.times[0] for s in chosen.values() if s.dated]):
        setup = replace(setup, origin=_day(min(firsts)))
        notes.append(f"There is no time.origin, so time starts at the first input, {setup.origin}.")
    series = {name: _knots(name, chosen[name], options[name], setup) for name in chosen}
    for name, knots in series.items():
        notes += _gaps(name, chosen[name], knots, setup)
    return replace(setup, series=series), notes


def _only(cases: Cases, setup: Setup) -> Series:
    """The file's readings of its times must agree in effect."""
    found = []
    for _, groups in cases.readings:
        (series,) = groups.values()
        if isinstance(series, Mistake):
            raise series
        found.append(series)
    placed = [[t - s.times[0] * (not setup.origin) for t in s.times] for s in found]
    for (reading, _), times in zip(cases.readings, placed, strict=True):
        if times != placed[0]:
            usual = cases.readings[0][0]
            cause = f"the times may be {usual.name} or {reading.name}, which differ"
            fix = f"Set {usual.option} or {reading.option}."
            raise cases.table.mistake(cases.table.rows[0][0], cause, fix)
    return found[0]


def _knots(name: str, series: Series, data: InputSeries, setup: Setup) -> Knots:
    fix = "Keep fewer rows with 'from' and 'to', or average them."
    limits.enforce(
        len(series.times), limits.JUMPS, "rows in an input", fix, ("study", "inputs", name)
    )
    raw, values = series.times, series.values
    if data.interpolate == "step" and series.ends[-1] > raw[-1]:  # the last row lasts its period
        raw, values = [*raw, series.ends[-1]], [*values, values[-1]]
    times = raw
    if series.dated:
        origin = date.fromisoformat(setup.origin).toordinal()
        times = [setup.start + (day - origin) / setup.days_per_unit for day in raw]
    slopes = [
        (y1 - y0) / (t1 - t0) * (data.interpolate == "linear")
        for (t0, y0), (t1, y1) in pairwise(zip(times, values, strict=True))
    ]
    first, last = (_label(series, series.times[i]) for i in (0, -1))
    return Knots(times, values, [*slopes, 0.0], f"{data.path} has rows from {first} to {last}")


def _gaps(name: str, series: Series, knots: Knots, setup: Setup) -> list[str]:
    end = setup.time.end if setup.time else knots.times[-1]
    gaps = [
        (after - start, start, after)
        for i, (start, after) in enumerate(pairwise(series.times))
        if after - start > 1.4 * (series.ends[i] - start)
        and knots.times[i + 1] > setup.start
        and knots.times[i] < end
    ]
    if not gaps:
        return []
    _, start, after = max(gaps, key=lambda gap: gap[0])
    return [
        f"The input {name} has {len(gaps)} gap(s), bridged by its interpolation. "
        f"The longest is between {_label(series, start)} and {_label(series, after)}."
    ]


def _label(series: Series, time: float) -> str:
    return _day(time) if series.dated else f"t = {time:g}"


def _day(ordinal: float) -> str:
    return date.fromordinal(int(ordinal)).isoformat()
