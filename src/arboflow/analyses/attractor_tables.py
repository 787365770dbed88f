"""Running `attractor`, and putting what it finds into tables and notes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby, islice
from typing import Any

import numpy as np
import pandas as pd

from arboflow.analyses.attractor import SIDE_BY_SIDE, Attractor
from arboflow.analyses.attractor_checks import followed_states
from arboflow.analyses.labels import in_words
from arboflow.analyses.tables import SOLVER_COLUMNS, NoteLog, Tables, frame
from arboflow.core import limits
from arboflow.core.workers import parallel_map
from arboflow.dynamics.attractor.survey import LongRun, Survey
from arboflow.expression.compiled import Array
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario, Study, within

_MOST_NAMED = 6
_COLUMNS = {
    "regimes": ["value", "regime", "period"],
    "lyapunov": ["value", "rank", "exponent", "error"],
    "intervals": ["number", "regime", "first", "last", "points"],
    "solver": SOLVER_COLUMNS,
}

Piece = tuple[Scenario, Array, float]


def surveyed(options: Attractor, study: Study, notes: NoteLog) -> Tables:
    """The tables of all the scenarios."""
    pieces = [piece for scenario in study.scenarios for piece in _pieces(options, study, scenario)]
    found = parallel_map(partial(_surveyor, options, study), pieces, min(study.cores, len(pieces)))
    all_runs = (run for piece in found for run in piece)
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
    extrema = []
    for scenario in study.scenarios:
        values = options.values(study, scenario) or [math.nan]
        results = list(zip(values, islice(all_runs, len(values)), strict=True))
        for name, own in _rows(results).items():
            rows[name] += [(scenario.name, *row) for row in own]
        extrema.append(_extrema(options, scenario, results))
        limits.enforce(sum(map(len, extrema)), limits.ROWS, "extrema", "Use fewer points.", ())
        notes.add(scenario.name, *_notes(options, study, results))
    found.close()
    tables = {name: frame(["scenario", *_COLUMNS[name]], rows[name]) for name in rows}
    return tables | {"extrema": pd.concat(extrema, ignore_index=True)}


def _pieces(options: Attractor, study: Study, scenario: Scenario) -> Iterator[Piece]:
    sets = ParameterSets(study, scenario, [options.parameter] if options.parameter else [])
    batch = sets.batch(np.reshape(options.values(study, scenario), (options.count, -1)))
    discard = study.value(options.discard, study.values(scenario))
    for part in np.array_split(batch, math.ceil(len(batch) / SIDE_BY_SIDE)):
        yield scenario, part, discard


def _surveyor(options: Attractor, study: Study) -> Callable[[Piece], list[LongRun]]:
    states, variables = followed_states(study, options.variables), options.variables
    survey = Survey(study, states, [study.expr(text) for text in variables], options.exponents)

    def run(piece: Piece) -> list[LongRun]:
        with within(piece[0]):
            return survey(*piece)

    return run


def _rows(results: list[tuple[float, LongRun]]) -> dict[str, list[tuple[Any, ...]]]:
    verdicts = [(value, run.verdict) for value, run in results]
    stretches = [list(own) for _, own in groupby(verdicts, lambda pair: pair[1].regime)]
    engines = Counter("lsoda" if run.on_lsoda else "taylor" for _, run in results)
    return {
        "regimes": [(value, own.regime, own.period) for value, own in verdicts],
        "lyapunov": [
            (value, rank, own.exponents[i], own.errors[i])
            for value, own in verdicts
            # Estimates that lie within their errors of each other may come out in either order.
            for rank, i in enumerate(np.argsort(-own.exponents, kind="stable"), 1)
        ],
        "intervals": [
            (number, own[0][1].regime, own[0][0], own[-1][0], len(own))
            for number, own in enumerate(stretches, 1)
        ],
        "solver": [(name, engines[name], "") for name in sorted(engines, reverse=True)],
    }


def _extrema(
    options: Attractor, scenario: Scenario, results: list[tuple[float, LongRun]]
) -> pd.DataFrame:
    found = [
        (value, variable, rows)
        for value, run in results
        for variable, rows in zip(options.variables, run.extrema, strict=False)
    ]
    counts = [len(rows) for _, _, rows in found]
    signs, levels = np.vstack([np.empty((0, 2)), *(rows for _, _, rows in found)]).T
    columns = {
        "scenario": np.full(len(signs), scenario.name),
        "value": np.repeat([value for value, _, _ in found], counts),
        "variable": np.repeat(np.array([name for _, name, _ in found], dtype=str), counts),
        "extremum": np.where(signs > 0, "max", "min"),
        "level": levels,
    }
    return pd.DataFrame(columns)


def _notes(options: Attractor, study: Study, results: list[tuple[float, LongRun]]) -> Iterator[str]:
    followed = set(followed_states(study, options.variables))
    if tallies := [state for state in study.model.states if state not in followed]:
        yield f"No equation or variable reads {_some(tallies)}, so that is left out."
    if totals := max(run.totals for _, run in results):
        which = "a conserved total" if totals == 1 else f"{totals} conserved totals"
        yield (
            f"The model has {which}. The exponents are those of changes that keep every total, "
            f"so there are at most {len(followed) - totals} of them."
        )
    by_reason: dict[str, list[str]] = {}
    for value, run in results:
        if run.verdict.reason:
            by_reason.setdefault(run.verdict.reason, []).append(f"{value:.6g}")
    for reason, values in by_reason.items():
        place = f" at {options.parameter} = {_some(values)}" if options.parameter else ""
        yield f"The regime is undecided{place}: {reason}."


def _some(items: list[str]) -> str:
    if len(items) > _MOST_NAMED:
        items = [*items[: _MOST_NAMED - 1], f"{len(items) - _MOST_NAMED + 1} more"]
    return in_words(items)
