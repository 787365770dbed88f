"""The long-run behaviour of many parameter sets, which are solved side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.core.progress import Progress
from arboflow.dynamics.attractor import tangents
from arboflow.dynamics.attractor.equations import TangentProblem
from arboflow.dynamics.attractor.equilibrium import Linearisation
from arboflow.dynamics.attractor.flow import Flow
from arboflow.dynamics.attractor.observer import Observer, Section
from arboflow.dynamics.attractor.regimes import BLOCKS, EDGES, Evidence, Verdict, judge
from arboflow.dynamics.attractor.totals import TotalsInTime
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, Expr, names, number, substitute
from arboflow.model.study import Scenario, Study
from arboflow.solve.batch.augmented import Indices, Lanes
from arboflow.solve.starts import first_states

_NUDGE = 1e-9  # of each state, so that no solution keeps to an unstable symmetry
_VANISHED = 1e-200  # A state below this is set to 0, before the solver would lose it.
_UNBOUNDED = 1e60  # times the largest initial value
# In e-folds over one stretch: how far the vectors may fall into line, and any size may change.
_USUAL_LOSS, _MOST_LOSS, _USUAL_CHANGE = 7.0, 14.0, 70.0
_FIRST_STRETCH, _MOST_STRETCHES = 1e-4, 200_000  # the first is a share of the time span
_LOST = (
    "{state} fell below 1e-200, where it cannot be told from 0, but it could grow again. Start "
    "nearer the endemic state, or add a small import of cases"
)


@dataclass
class LongRun:
    """The result for one parameter set.

    Attributes:
        extrema: For each variable, a row for each extremum: 1 for a maximum or -1, and the level.
        on_lsoda: Whether the engine `lsoda` took any of its steps.
        totals: How many conserved totals it has.
    """

    verdict: Verdict
    extrema: list[Array] = field(default_factory=list)
    on_lsoda: bool = False
    totals: int = 0


class Survey:
    """Compiles a study once, for any number of calls.

    Args:
        states: The states to follow. Their equations, and the variables, must use no others.
        variables: The expressions whose extrema are wanted.
        exponents: How many Lyapunov exponents are wanted.
    """

    def __init__(
        self, study: Study, states: Sequence[str], variables: Sequence[Expr], exponents: int
    ) -> None:
        self.study, self.states, self.exponents = study, list(states), exponents
        self.rates = [study.model.rates[state] for state in states]
        self.plain = Flow(TangentProblem(study, states, [], 0))
        self.with_vectors = Flow(TangentProblem(study, states, variables, exponents))
        self.linearisation = Linearisation(study, states)
        self.conserved = TotalsInTime(study, states)
        self.variables = Compiled(variables, [TIME, *states, *study.parameters])
        self.timed_variables = [TIME in names([variable]) for variable in variables]

    @np.errstate(all="ignore")
    def __call__(self, scenario: Scenario, parameters: Array, discard: float) -> list[LongRun]:
        """`parameters` has a row of values for each solution. The time to `discard` is dropped."""
        return list(_Run(self, scenario, parameters).results(discard))


class _Run:
    """One call of a `Survey`. Arrays by lane keep all lanes, and `_alive` says which still run."""

    def __init__(self, survey: Survey, scenario: Scenario, parameters: Array) -> None:
        study, states = survey.study, survey.states
        assert study.time is not None
        self._survey, self._parameters, self._span = survey, parameters, study.time
        self._size, self._count = len(states), len(parameters)
        followed = [study.model.states.index(state) for state in states]
        self._states = first_states(study, scenario, parameters).T[followed]
        self._largest, self._vanished = np.abs(self._states), np.zeros(self._states.shape, bool)
        self._bound = _UNBOUNDED * np.maximum(self._largest.max(axis=0), 1)
        self._time, self._stretch = (
            study.time.start,
            _FIRST_STRETCH * (study.time.end - study.time.start),
        )
        self._alive, self._failures = np.arange(self._count), dict[int, str]()
        self._stiff, self._on_lsoda = np.zeros((2, self._count), bool)
        self._observer, self._progress = Observer(self._size, self._count), Progress()
        self._vectors = np.zeros((0, self._size, self._count))
        values = [dict(zip(study.parameters, row, strict=True)) for row in parameters.tolist()]
        self._forcing = np.array([self._forcing_period(own) for own in values])
        self._totals = [
            survey.conserved.weights(scenario, own, period)
            for own, period in zip(values, self._forcing.tolist(), strict=True)
        ]

    def _forcing_period(self, values: dict[str, float]) -> float:
        """NaN if the equations do not depend on time, as where a season's amplitude is 0."""
        study, numbers = self._survey.study, {name: number(x) for name, x in values.items()}
        if not study.model.period or TIME not in names(substitute(self._survey.rates, numbers)):
            return math.nan
        return study.value(study.model.period, values)

    def results(self, discard: float) -> Iterator[LongRun]:
        survey, observer, span = self._survey, self._observer, self._span.end - discard
        # The vectors set out before the time that is kept, so that they have turned by then.
        outset = max(self._span.start, discard - span / 4)
        self._nudge()
        self._advance(survey.plain, outset)
        observer.end_block()
        self._nudge()
        self._start_vectors()
        self._advance(survey.with_vectors, discard)
        observer.end_block()
        observer.variables = survey.with_vectors.augmented.peak_rows
        growth, ranges = [], list[Array]()
        for block, end in enumerate(self._span.end - span * (1 - EDGES[1:])):
            if block == BLOCKS // 4:
                observer.section = self._section(np.array(ranges))
            growth.append(self._advance(survey.with_vectors, float(end)))
            ranges.append(observer.end_block())
        (low, high), growths = np.array(ranges).swapaxes(0, 1), np.array(growth)
        scales, nothing = self._scales(), np.full(survey.exponents, np.nan)
        seen = zip(observer.returns(), observer.extrema(), strict=True)
        for lane, ((times, returns), extrema) in enumerate(seen):
            totals, on_lsoda = self._totals[lane], bool(self._on_lsoda[lane])
            if reason := self._failures.get(lane):
                yield LongRun(Verdict("undecided", nothing, nothing, reason=reason), [], on_lsoda)
                continue
            final, own_scales = self._states[:, lane], scales[:, lane]
            near = (final, self._parameters[lane], own_scales, totals, span)
            evidence = Evidence(
                survey.states,
                span,
                self._forcing[lane],
                low[..., lane],
                high[..., lane],
                own_scales,
                growths[..., lane],
                self._vectors[0, :, lane],
                times,
                returns,
                final,
                partial(survey.linearisation.equilibrium, *near),
            )
            verdict, lost = judge(evidence), np.flatnonzero(self._vanished[:, lane] & (final == 0))
            if verdict.reason and evidence.exponents[0] > 0 and len(lost):
                verdict.reason = _LOST.format(state=survey.states[lost[0]])
            yield LongRun(verdict, self._settled(lane, verdict, extrema), on_lsoda, len(totals))

    def _settled(self, lane: int, verdict: Verdict, extrema: list[Array]) -> list[Array]:
        """The extrema to report: of one turn of a cycle, or the one level of an equilibrium."""
        states = self._states[:, lane] if verdict.rest is None else verdict.rest
        point = [self._span.end, *states.tolist(), *self._parameters[lane].tolist()]
        found, survey = [], self._survey
        for own, level, is_timed in zip(
            extrema, survey.variables(point), survey.timed_variables, strict=True
        ):
            if verdict.regime == "cycle" and len(own) and not is_timed:
                # The last extremum is met again one period earlier, to within rounding.
                own = own[own[:, 0] > own[-1, 0] - verdict.period * (1 - 1e-3)]
                own = own[len(own) % 2 :]
            is_steady = verdict.rest is not None or (verdict.regime == "cycle" and not len(own))
            found.append(
                np.array([[1, level], [-1, level]]) if is_steady and not is_timed else own[:, 1:]
            )
        return found

    def _nudge(self) -> None:
        """Each state falls by a share of its own, so that 0 stays 0 and no share passes 1."""
        shares = (np.arange(1, self._size + 1) * (math.sqrt(5) - 1) / 2) % 1
        self._states *= 1 - _NUDGE * shares[:, None]

    def _scales(self) -> Array:
        """Each state's greatest size so far. One that has been 0 takes the least of the others."""
        least = np.where(self._largest > 0, self._largest, np.inf).min(axis=0)
        return np.where(self._largest > 0, self._largest, np.where(least < np.inf, least, 1.0))

    def _start_vectors(self) -> None:
        count, most = self._survey.exponents, max(map(len, self._totals))
        self._stretch = min(self._stretch, _FIRST_STRETCH * (self._span.end - self._span.start))
        self._units = np.nan_to_num(self._scales(), nan=1.0, posinf=1.0)
        self._weights = np.zeros((self._count, most, self._size))
        for lane, totals in enumerate(self._totals):
            self._weights[lane, : len(totals)] = totals * self._units[:, lane]
        # A lane has no more exponents than it has states that its totals leave free.
        free = self._size - np.array([len(totals) for totals in self._totals])
        self._exists = np.arange(count)[:, None] < free
        vectors = tangents.first_vectors(count, self._size, self._count) * self._exists[:, None]
        vectors = tangents.within_totals(vectors, self._weights, np.ones_like(self._units))
        self._vectors = tangents.orthonormal(vectors)[0]

    def _section(self, ranges: Array) -> Section:
        """Halfway up the range of the state that has varied most."""
        low, high = ranges[BLOCKS // 8 :, 0].min(axis=0), ranges[BLOCKS // 8 :, 1].max(axis=0)
        state = np.nan_to_num((high - low) / self._scales()).argmax(axis=0)
        return Section(state, (low + high)[state, np.arange(self._count)] / 2, self._forcing)

    def _advance(self, flow: Flow, end: float) -> Array:
        """Go on to `end`. Returns the logarithm of each vector's growth, by vector and lane."""
        growth, span = np.zeros((len(self._vectors), self._count)), self._span
        while self._time < end and len(self._alive):
            pieces = math.ceil((end - self._time) / self._stretch)
            until = end if pieces == 1 else self._time + (end - self._time) / pieces
            self._take_stretch(flow, until, growth)
            share = (self._time - span.start) / (span.end - span.start)
            self._progress(f"attractor: t = {self._time:.6g}", int(1000 * share), 1000)
        return np.where(self._exists, growth, np.nan) if len(growth) else growth

    def _take_stretch(self, flow: Flow, until: float, growth: Array) -> None:
        """Go on to `until`, unless that proves too far. Either way, choose the next length."""
        alive, size, seen = self._alive, self._size, self._observer.stretch()
        before, vectors = self._states[:, alive], self._vectors[..., alive]
        units = self._units[:, alive] if len(vectors) else np.ones_like(before)
        rows = np.vstack([before, *(vectors * units)])
        constants = flow.problem.system.constants.over(list(self._parameters[alive].T), alive.shape)
        times = (np.full(len(alive), time) for time in (self._time, until))
        lanes = Lanes(alive, next(times), next(times), rows, constants)
        outcome = flow.advance(lanes, self._parameters, self._stiff, seen)
        states, length = outcome.rows[:size], until - self._time
        going = np.ones(len(alive), bool)
        going[list(outcome.errors)] = False
        is_present = (before != 0) & (states != 0) & going
        change = np.abs(np.log(np.abs(states / before))[is_present]).max(initial=0)
        loss = 0.0
        if len(vectors):
            grown = outcome.rows[size:].reshape(vectors.shape) / units
            sizes = np.abs(states) / units + 1e-100
            within = tangents.within_totals(grown, self._weights[alive], sizes)
            vectors, lengths = tangents.orthonormal(within)
            # A vector is 0 for good once a state has reached 0 in finite time.
            counted = self._exists[:, alive] & going & (lengths > 0)
            loss = np.log(np.linalg.norm(grown, axis=1) / lengths)[counted].max(initial=0)
            change = max(change, np.abs(np.log(lengths[counted])).max(initial=0))
        strain = max(loss / _USUAL_LOSS, change / _USUAL_CHANGE)
        self._stretch = min(4 * self._stretch, length / max(strain, 1e-3))
        shortest = (self._span.end - self._span.start) / _MOST_STRETCHES
        if loss > _MOST_LOSS or change > 4 * _USUAL_CHANGE:
            if length > 2 * shortest:
                self._stretch = max(min(self._stretch, length / 4), shortest)
                return
            if loss > _MOST_LOSS:
                cause = "the exponents differ so much that they would take too long to tell apart"
                raise ConfigError(cause, "Ask for fewer 'exponents', or shorten the time span.")
        self._stretch, self._time = max(self._stretch, shortest), until
        self._observer.add(seen)
        self._on_lsoda[alive] |= outcome.on_lsoda
        self._states[:, alive] = np.where(np.abs(states) < _VANISHED, 0.0, states)
        self._vanished[:, alive] |= (before != 0) & (self._states[:, alive] == 0)
        self._largest[:, alive] = np.maximum(self._largest[:, alive], np.abs(states))
        if len(vectors):
            self._vectors[..., alive] = np.where(np.abs(vectors) < _VANISHED, 0.0, vectors)
            growth[:, alive] += np.log(lengths)
        for lane, error in outcome.errors.items():
            self._fail(alive[lane], error.time, error.state[:size], error.reason)
        is_unbounded = going & (np.abs(states).max(axis=0) > self._bound[alive])
        for lane in np.flatnonzero(is_unbounded).tolist():
            self._fail(alive[lane], until, states[:, lane], "")

    def _fail(self, lane: Indices, time: float, states: Array, reason: str) -> None:
        sizes = np.nan_to_num(np.abs(states))
        if sizes.max() > 1e6 * self._bound[lane] / _UNBOUNDED:
            text = f"{self._survey.states[sizes.argmax()]} grows without bound"
        else:
            text = f"the solution cannot be continued: {reason}"
        self._failures[int(lane)] = text
        self._alive = self._alive[self._alive != lane]
