"""The tables of `stochastic`, from the chunks of runs that were simulated."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import IO

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame

from arboflow.analyses.tables import NoteLog, Tables, frame
from arboflow.analyses.uncertainty_tables import interval
from arboflow.config.quantities import read_quantity
from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.core.progress import Progress
from arboflow.dynamics.branching.finder import ExtinctionFinder
from arboflow.expression.compiled import Array
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import output_times
from arboflow.sampling.design import Design
from arboflow.sampling.run_curves import STATISTICS, statistics
from arboflow.sampling.runs import Chunk, RunPlan, read_chunks
from arboflow.sampling.saved import CourseMeasures
from arboflow.solve import Solver

_Z = 1.959963984540054  # 97.5% of a standard normal distribution lies below it.
# The draws over which the branching process is averaged, if it is quick and if it is not.
_MOST_DRAWS, _MOST_SLOW_DRAWS = 1000, 25
_RETURNS = (
    "Infection can return here. So `extinction` is the chance that no one is infected at that "
    "time, which can fall again, and not that infection has ended for good."
)


def wilson_interval(successes: ArrayLike, trials: int) -> tuple[Array, Array]:
    """Wilson's score interval for a probability, at 95%. Unlike ±2 se, it holds near 0 and 1."""
    count = np.asarray(successes, dtype=float)
    middle = (count + _Z**2 / 2) / (trials + _Z**2)
    half = _Z * np.sqrt(count * (trials - count) / trials + _Z**2 / 4) / (trials + _Z**2)
    return np.where(count > 0, middle - half, 0), np.where(count < trials, middle + half, 1)


class RunTables:
    """Makes each scenario's tables, without the column `scenario`, and adds to `notes`."""

    def __init__(self, study: Study, plan: RunPlan, has_draws: bool, notes: NoteLog) -> None:
        assert study.time is not None
        self._study, self._plan, self._has_draws, self._notes = study, plan, has_draws, notes
        self._times = np.array(output_times(study.time))

    def of(self, scenario: Scenario, design: Design, streams: Sequence[IO[bytes]]) -> Tables:
        found, runs = read_chunks(streams, scenario.name), self._plan.runs
        chunks, said = [chunk for chunk, _ in found], list[str]()
        warnings: dict[Note, Note] = {}  # Of those that differ only in numbers, the first is kept.
        for note in (note for chunk in chunks for note in chunk.warnings):
            warnings.setdefault(note.kind, note)
        bands = self._by_cell(1)
        bands[STATISTICS] = statistics([cursor for _, cursor in found], len(bands), runs)
        bands["undefined"] = bands["undefined"].astype(int)
        for text, most in bands.groupby("variable", sort=False)["undefined"].max().items():
            if most:
                said.append(
                    f"{text} is undefined in up to {most:,} of {runs:,} runs at one time. Its band "
                    "describes only the others."
                )
        bands["deterministic"] = self._deterministic(scenario, design, said)
        tables = {
            "bands": bands,
            "paths": self._paths(chunks, bands),
            "solver": self._solver(chunks),
        }
        if self._plan.quantities:
            tables["runs"] = self._runs(chunks, design)
            tables["quantities"] = self._quantities(tables["runs"], chunks, said)
        if self._study.model.infected:
            tables["extinction"] = self._extinction(scenario, chunks, said)
            tables["branching"] = self._branching(scenario, design, said)
        self._notes.add(scenario.name, *warnings.values(), *said)
        return tables

    def _by_cell(self, copies: int) -> DataFrame:
        """Rows for each curve at each time, all repeated `copies` times."""
        curves = np.array(self._plan.curves, dtype=object)
        return DataFrame(
            {
                "variable": np.tile(np.repeat(curves, len(self._times)), copies),
                "time": np.tile(self._times, len(curves) * copies),
            }
        )

    @cached_property
    def _ode(self) -> Solver:
        return Solver(self._study, CourseMeasures(self._study, [], self._plan.curves).save_at)

    def _deterministic(self, scenario: Scenario, design: Design, said: list[str]) -> Array | float:
        middle = np.median(design.points, axis=0, keepdims=True)
        rows = ParameterSets(self._study, scenario, design.names).batch(middle)
        (solution,) = self._ode.solve(scenario, rows)
        if isinstance(solution, ConfigError):
            said.append(f"There is no deterministic solution to compare with: {solution.cause}.")
            return np.nan
        said += [f"In the deterministic solution: {note}" for note in solution.warnings]
        return solution.curves.T.ravel()

    def _paths(self, chunks: Sequence[Chunk], bands: DataFrame) -> DataFrame:
        paths = np.concatenate([chunk.paths for chunk in chunks])
        table = self._by_cell(len(paths))[["time", "variable"]]
        table.insert(0, ".run", np.repeat(np.arange(1, len(paths) + 1), len(bands)))
        table["value"] = paths.swapaxes(1, 2).ravel()
        for column in ("low", "high", "deterministic"):
            table[column] = np.tile(bands[column], len(paths))
        return table

    def _solver(self, chunks: Sequence[Chunk]) -> DataFrame:
        runs, first = self._plan.runs, chunks[0]
        events, leaping = sum(x.events for x in chunks), sum(x.leaping for x in chunks)
        row = first.method, runs, first.reason, events / runs, leaping
        return frame(["engine", "solves", "note", "events", "leaping"], [row])

    def _runs(self, chunks: Sequence[Chunk], design: Design) -> DataFrame:
        numbers = np.arange(1, self._plan.runs + 1)
        values = np.concatenate([chunk.values for chunk in chunks])
        table = DataFrame(
            {".run": numbers} | dict(zip(self._plan.quantities, values.T, strict=True))
        )
        if self._has_draws:
            table[".draw"] = self._plan.draws_of(numbers, len(design.points)) + 1
        return table

    def _quantities(self, table: DataFrame, chunks: Sequence[Chunk], said: list[str]) -> DataFrame:
        rows, runs, counts = [], self._plan.runs, Counter[Note]()
        for chunk in chunks:
            counts.update(chunk.notes)
        said += [f"In {count:,} of {runs:,} runs: {note}" for note, count in counts.items()]
        for text in self._plan.quantities:
            values = table[text].to_numpy()
            defined = values[np.isfinite(values)]
            mean = defined.mean() if len(defined) else np.nan
            sd = (defined - defined[0]).std(ddof=1) if len(defined) > 1 else np.nan
            ends = mean + np.array([-_Z, _Z]) * sd / np.sqrt(max(1, len(defined)))
            # A condition that held in every run, or in none, still leaves its chance in doubt.
            may_vary = sd > 0 or read_quantity(self._study, text).expr.op == "select"
            if may_vary and len(defined) and np.isin(defined, (0, 1)).all():
                ends = np.array(wilson_interval(defined.sum(), len(defined)))
            rows.append((text, mean, sd, *interval(values), *ends, runs - len(defined)))
            if 0 < len(defined) < runs:
                said.append(
                    f"{text} has no value in {runs - len(defined):,} of {runs:,} runs. Its mean, "
                    f"median and interval describe only the other {len(defined):,}."
                )
        columns = ["mean", "sd", "median", "low", "high", "mean_low", "mean_high", "undefined"]
        return frame(["quantity", *columns], rows)

    @cached_property
    def _finder(self) -> ExtinctionFinder:
        return ExtinctionFinder(self._study)

    def _extinction(
        self, scenario: Scenario, chunks: Sequence[Chunk], said: list[str]
    ) -> DataFrame:
        extinct, runs = np.sum([chunk.extinct for chunk in chunks], axis=0), self._plan.runs
        low, high = wilson_interval(extinct, runs)
        if returns := sum(chunk.returns for chunk in chunks):
            said.append(f"{_RETURNS} It was seen to return in {returns:,} of {runs:,} runs.")
        elif self._finder.has_imports(self._study.values(scenario)):
            said.append(_RETURNS)
        elif extinct[0] == runs:
            said.append("No one is infected at the start, so every run counts as extinct.")
        return DataFrame(
            {"time": self._times, "probability": extinct / runs, "low": low, "high": high}
        )

    def _branching(self, scenario: Scenario, design: Design, said: list[str]) -> DataFrame:
        study, finder, progress = self._study, self._finder, Progress()
        is_slow = finder.process.is_large or finder.varies_in_time(scenario)
        total = len(design.points) if design.names else 1
        count = min(total, _MOST_SLOW_DRAWS if is_slow else _MOST_DRAWS)
        points, found = design.points[np.arange(count) * total // count], []
        for row in ParameterSets(study, scenario, design.names).batch(points).tolist():
            found.append(finder.at(scenario, dict(zip(study.parameters, row, strict=True))))
            if len(found) < count:
                progress(f"{scenario.name}: the branching process", len(found), count)
        # One draw's notes serve for all, and one without a number has the most to say.
        notes = list(max(found, key=lambda x: bool(np.isnan(x.survival).any())).notes)
        chances = np.array([x.survival for x in found])
        survival, formulas = chances.mean(axis=0), [""] * len(study.model.infected)
        if not design.names:
            formulas = finder.formulas(scenario, found[0])
        elif np.isfinite(survival).all():
            some = f"{count:,} of the" if count < total else "all"
            notes.append(f"The branching process is averaged over {some} {total:,} draws.")
            if count < total:
                error = chances.std(axis=0, ddof=1).max() / np.sqrt(count)
                notes[-1] += f" That gives it a standard error of up to {error:.1g}."
        said += notes
        return DataFrame(
            {
                "state": study.model.infected,
                "extinction": 1 - survival,
                "outbreak": survival,
                "formula": formulas,
                "note": " ".join(notes),
            }
        )
