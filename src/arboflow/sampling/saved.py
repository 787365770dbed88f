"""From the measures of a time course to what a solver must save, and back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.expression.graph import Expr, symbol
from arboflow.expression.parser import as_condition
from arboflow.model.quantity import OF_A_COURSE, Measure
from arboflow.model.study import Study
from arboflow.solve import SaveAt, Solution
from arboflow.solve.conditions import Condition
from arboflow.solve.solution import Windows

# What is saved for a measure, where that is not its own kind. A trough is minus the peak of -X.
_SAVED_AS = {"trough": "peak", "at": "final"}


class Place(NamedTuple):
    """Where a measure is found: `sign` times the entry `position` among the saved `kind`."""

    kind: str
    position: int
    sign: int


class CourseMeasures:
    """What a solver must save for some measures and curves.

    With `of_states`, it also saves the peak and the final value of every state. Random runs give
    `events_of`, which makes what to total for a `count` from the positions of its transitions.

    Attributes:
        save_at: What to ask of the solver.
        places: For each measure of a time course, by its symbol.
    """

    def __init__(
        self,
        study: Study,
        measures: Sequence[Measure],
        curves: Sequence[str] = (),
        of_states: bool = False,
        events_of: Callable[[tuple[int, ...]], Expr] | None = None,
    ) -> None:
        moments: dict[Expr, int] = {}
        # By kind: the position of each expression or condition, with its moments.
        lists: dict[str, dict[tuple[Any, tuple[int, ...]], int]] = {
            kind: {} for kind in ("peak", "total", "final", "first_time")
        }
        lists["peak_time"] = lists["peak"]
        self.places: dict[str, Place] = {}
        for measure in (measure for measure in measures if measure.kind in OF_A_COURSE):
            kind = _SAVED_AS.get(measure.kind, measure.kind)
            when = tuple(moments.setdefault(study.expr(x), len(moments)) for x in measure.times)
            events = events_of(measure.transitions) if events_of and measure.counted else None
            what = events or _saved(study, measure)
            position = lists[kind].setdefault((what, when), len(lists[kind]))
            self.places[measure.symbol] = Place(
                kind, position, -1 if measure.kind == "trough" else 1
            )
        states = [symbol(state) for state in study.model.states] if of_states else []
        self._state_peaks, self._state_finals = (
            [own.setdefault((state, ()), len(own)) for state in states]
            for own in (lists["peak"], lists["final"])
        )
        peaks, totals, finals = (
            {i: when for (_, when), i in lists[kind].items() if when}
            for kind in ("peak", "total", "final")
        )
        saved = {kind: [what for what, _ in entries] for kind, entries in lists.items()}
        names = set(study.model.states)  # Parsing thousands of these would take long.
        self.save_at = SaveAt(
            [symbol(text) if text in names else study.delayed_expr(text) for text in curves],
            saved["peak"],
            saved["total"],
            saved["final"],
            saved["first_time"],
            Windows(
                list(moments),
                {i: (start, end) for i, (start, end) in peaks.items()},
                {i: (start, end) for i, (start, end) in totals.items()},
                {i: time for i, (time,) in finals.items()},
            ),
        )

    def read(self, solution: Solution) -> Iterator[tuple[str, Array]]:
        """Each measure's symbol and value. The solution of a batch gives one for each sample."""
        for name, (kind, i, sign) in self.places.items():
            values = getattr(solution, f"{kind}s")[..., i]
            yield name, values if sign > 0 else 0 - values  # -values would make 0 into -0

    def read_states(self, solution: Solution) -> Array:
        """By state: its peak, the time of that, and its final value. It needs `of_states`."""
        peaks, finals = self._state_peaks, self._state_finals
        return np.transpose(
            [solution.peaks[peaks], solution.peak_times[peaks], solution.finals[finals]]
        )


def _saved(study: Study, measure: Measure) -> Expr | Condition:
    if measure.kind == "first_time":
        written, model = study.parsed(as_condition(measure.argument)), study.model
        model = model.with_delays if model.is_delayed(written) else model
        return Condition.of(written.expr.args[0], model.sums(model.meanings).inline)
    expr = study.delayed_expr(measure.argument)
    return -expr if measure.kind == "trough" else expr
