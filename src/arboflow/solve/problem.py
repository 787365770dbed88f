"""The one description of what is to be solved, for single solves, batches, derivatives and fits.

Derivatives come from the forward sensitivity equations (Dickinson and Gelinas 1976). With
w = ∂x/∂p, they are dw/dt = (∂f/∂x)·w + ∂f/∂p. One system of twice the size serves every parameter
in turn, since the direction in which the parameters move is only more of its constants.
"""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from arboflow.core.errors import listed
from arboflow.expression.calculus import directional
from arboflow.expression.cancellation import without_overflow
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.delays import delays_in
from arboflow.expression.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    dependents,
    names,
    number,
    replace,
    symbol,
    walk,
)
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import CONDITION_ROLES, output_times, triggers
from arboflow.solve.delays.terms import Delays, derivative_name
from arboflow.solve.extinction import finite_at_zero
from arboflow.solve.margins import margins
from arboflow.solve.solution import SaveAt
from arboflow.solve.system import Delayed, System

# A state's derivative is integrated with this share of the state added to it. One that is truly 0
# would otherwise be pure rounding noise, which no solver can follow relative to its own size.
OFFSET = 2.0**-10

_Parts = tuple[dict[str, Expr], list[str], list[Expr], list[Expr], Delays | None, System]
MOST_KEPT = 8  # compiled problems, for studies that differ only in their numbers
_RECENT: dict[Hashable, _Parts] = {}


class OdeProblem:
    """A study's equations and what to keep of their solution, compiled once for all its solves.

    Args:
        study: Gives the model, the inputs, the time span and the choice of engine.
        save_at: What to keep.
        derivatives: Whether to integrate the derivative of every state too. The curves, totals
            and finals of a `Solution` then hold the values first and their derivatives after them.
            Each half of its totals then ends with the integrals of the peaks' expressions.
        conditions: The `trigger_conditions` of the scenarios that it solves. The default is those
            of the study's first.

    Attributes:
        states: The model's states, then the `margins`, then those of any `delays`.
        margins: For each further state, the difference for which it stands. See `margins.py`.
        delays: The delayed values in the equations or in what is kept, if there are any. Only
            `Solver` can solve such a problem.
        times: The output times. They are only the two ends if no curves are wanted.
        system: The compiled functions that the engines call.
    """

    def __init__(
        self,
        study: Study,
        save_at: SaveAt,
        derivatives: bool = False,
        conditions: tuple[Expr, ...] | None = None,
    ) -> None:
        assert study.time is not None
        if conditions is None:
            conditions = trigger_conditions(study, study.scenarios[0]) if study.scenarios else ()
        self.conditions = conditions
        self.study, self.save_at, self.has_derivatives = study, save_at, derivatives
        time = study.time
        times = output_times(time) if save_at.curves else [time.start, time.end]
        self.times: Array = np.array(times, dtype=float)
        changed = {change.parameter or "" for s in study.scenarios for change in s.changes}
        # All that `_compile` reads. No parameter's value is among it, so a loop compiles once.
        key = (
            tuple(study.model.delayed_rates.items()),
            tuple(study.parameters),
            frozenset(changed),
            tuple((n, *x.times, *x.values, *x.slopes) for n, x in study.series.items()),
            save_at.expressions,
            derivatives,
            conditions,
        )
        if (known := _RECENT.pop(key, None)) is None:
            self._compile(changed)
        else:
            self.margins, self.states, self._flows, self._finals, self.delays, self.system = known
        _RECENT[key] = (
            self.margins,
            self.states,
            self._flows,
            self._finals,
            self.delays,
            self.system,
        )
        for oldest in list(_RECENT)[:-MOST_KEPT]:
            _RECENT.pop(oldest, None)

    def _compile(self, changed: set[str]) -> None:
        """Build `system`. Timed changes act on the parameters in `changed`."""
        study, save_at, derivatives = self.study, self.save_at, self.has_derivatives
        model = study.model
        rates, saved = [*model.delayed_rates.values()], [*map(list, save_at.expressions)]
        nodes = delays_in([*(rates if model.has_delays else ()), *chain(*saved)])
        self.delays = delays = Delays(nodes, study.series, derivatives) if nodes else None
        timed = [TIME, *study.series, *(delays.names if delays else ())]
        if delays:
            rates, *saved = map(delays.named, (rates, *saved))
        given = dict(zip(model.states, without_overflow(rates), strict=True))
        rates, added = margins(given, timed, changed)
        self.margins = {_margin_name(i, expr, given): expr for i, expr in enumerate(added)}
        self.states = [*model.states, *self.margins, *(delays.states if delays else ())]
        as_states = {expr: symbol(name) for name, expr in self.margins.items()}
        if added:
            rates = replace([*rates, *added.values()], as_states)
        curves, peaks, totals, finals, conditions = (
            replace(without_overflow(exprs), as_states) for exprs in (*saved, self.conditions)
        )
        if derivatives:
            totals += peaks  # so that their derivatives are monitored on every step
        self._flows = [*rates, *(delays.rates(in_engine=False) if delays else ()), *totals]
        self._finals, moves, delayed = finals, None, Delayed()
        if delays:
            rates = [*delays.expanded(rates), *delays.rates(in_engine=True)]
            curves, peaks, totals, finals = map(delays.expanded, (curves, peaks, totals, finals))
            flow = dict(zip(self.states, rates, strict=True))
            delayed = Delayed(delays.settings, *delays.followed(flow, self.with_derivatives))
        if derivatives:
            followed = [*rates, *totals, *conditions]
            followed += [*delays.expanded(delays.values), *delays.lengths] if delays else []
            moving = dependents(followed, [TIME, *self.states, *study.series])
            tests = [e.args[0] for e in walk(followed) if e.op in ("select", "floor")]
            tests = [test for test in dict.fromkeys(tests) if test in moving]
            moves = dict(zip(tests, self.with_derivatives(tests)[len(tests) :], strict=True))
        curves, totals, finals = map(self.with_derivatives, (curves, totals, finals))
        self.system = System(
            self.symbols(self.states),
            self.symbols(study.parameters),
            self.with_derivatives(rates, OFFSET),
            SaveAt(curves, peaks, totals, finals),
            study.series,
            len(model.states),
            moves,
            conditions,
            delayed,
        )

    def symbols(self, own: Iterable[str]) -> list[str]:
        """These names, then those of their derivatives if the problem has any."""
        own = list(own)
        return [*own, *map(derivative_name, own)] if self.has_derivatives else own

    def with_derivatives(self, exprs: Sequence[Expr], offset: float = 0.0) -> list[Expr]:
        """`exprs`, then any derivatives of them, each with `offset` times its value added."""
        if not self.has_derivatives:
            return list(exprs)
        timed = {TIME, *self.study.series, *(self.delays.unvaried if self.delays else ())}
        tangents = {x: symbol(derivative_name(x)) for x in names(exprs) if x not in timed}
        for state in tangents.keys() & self.states:
            tangents[state] -= number(OFFSET) * symbol(state)
        found = directional(exprs, tangents, [*timed, *self.states])
        found = finite_at_zero(exprs, found, self.states)
        return [*exprs, *(w + number(offset) * x for w, x in zip(found, exprs, strict=True))]

    @cached_property
    def flows(self) -> Compiled:
        """The rates of the states and the totals, from t, the states, inputs and parameters."""
        study = self.study
        return Compiled(self._flows, [TIME, *self.states, *study.series, *study.parameters])

    @cached_property
    def values_and_slopes(self) -> Compiled:
        """The totals' and the finals' expressions, then how fast each changes in time.

        It takes t, the states, the inputs, the inputs' slopes and the parameters.
        """
        study, count = self.study, len(self.states)
        slopes = {name: symbol(f"slope of {name}") for name in study.series}
        rates = dict(zip(self.states, self._flows[:count], strict=True)) | slopes | {TIME: ONE}
        exprs = [*self._flows[count:], *self._finals]
        inputs = [*study.series, *(slope.name for slope in slopes.values())]
        outputs = [*exprs, *directional(exprs, rates, list(rates))]
        return Compiled(outputs, [TIME, *self.states, *inputs, *study.parameters])


def trigger_conditions(study: Study, scenario: Scenario) -> tuple[Expr, ...]:
    """The `when` and the `stop_when` of each of a scenario's triggers. One that is not given is 0.

    They are compiled with the equations, so only scenarios that share them share a problem.
    """
    firsts = [scenario.changes[own[0]].expressions for own in triggers(scenario.changes)]
    inline = study.model.inline
    return tuple(inline(x[role]) if role in x else ZERO for x in firsts for role in CONDITION_ROLES)


def _margin_name(position: int, margin: Expr, states: Container[str]) -> str:
    """It may appear in a warning."""
    own = listed(name for name in names([margin]) if name in states)
    return f"the distance of {own} from " + (f"limit {position + 1}" if position else "its limit")
