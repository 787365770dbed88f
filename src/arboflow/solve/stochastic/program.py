"""From a model's transitions, a scenario's changes and a `SaveAt` to the tables of a `Machine`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from arboflow.expression.graph import (
    ONE,
    ZERO,
    Expr,
    build,
    dependents,
    names,
    node,
    number,
    substitute,
    symbol,
    walk,
)
from arboflow.model.study import Study
from arboflow.model.timeline import CONDITION_ROLES, Change, triggers
from arboflow.solve.conditions import Condition, Formula
from arboflow.solve.solution import SaveAt
from arboflow.solve.stochastic import instructions as ops
from arboflow.solve.stochastic.bounds import Bounds, in_basic_operations
from arboflow.solve.stochastic.dependencies import Readers, sums_of_states, with_short_sums
from arboflow.solve.stochastic.instructions import CLOCKS, FIRST_STATE, Assembler
from arboflow.solve.stochastic.machine import ACTIONS, Floats, Integers, Machine

_EVENTS = "events"
_MOST_STEPS = 5_000_000  # in the routines that follow events


def events_of(transitions: Iterable[int]) -> Expr:
    """What stands in `SaveAt.totals` for the number of events of some of `Model.transitions`."""
    return node(_EVENTS, *map(number, transitions))


def integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, np.int64)


def floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, np.float64)


def starts_of(lists: Iterable[Sequence[object]]) -> Integers:
    return integers(accumulate(map(len, lists), initial=0))


class Program:
    """Compiles a study with one scenario's `changes`. No parameter's value goes into it.

    A run's results are its peaks, their times, and its totals, finals and first times. The
    moments are `save_at.windows.times`, the start and the end.

    Attributes:
        machine: Has the tables that all runs share.
    """

    def __init__(self, study: Study, save_at: SaveAt, changes: Sequence[Change]) -> None:
        model = study.model
        self._study, self._save_at, self.machine = study, save_at, Machine()
        self._states = set(model.states)
        changed = list(dict.fromkeys(x.parameter for x in changes if x.parameter))
        # A changed parameter's own value, which the amounts of changes use, has a register too.
        self._usual = {name: symbol(f"usual {name}") for name in changed}
        parameters = [self._usual.get(name, symbol(name)) for name in study.parameters]
        symbols = [*map(symbol, (*CLOCKS, *model.states)), *parameters, *map(symbol, changed)]

        rates = self._basic([model.inline(x.rate) for x in model.transitions])
        bounds = Bounds(rates, (symbol(CLOCKS[1]), symbol(CLOCKS[2])), self._states)
        self._is_timed = [bounds.varies(rate) for rate in rates]
        triples = _zero_if_empty([x for r in rates for x in (r, *bounds.of(r))], model.states)
        self._rates, self._lows, self._highs = triples[::3], triples[1::3], triples[2::3]

        peaks, finals, curves = map(self._basic, (save_at.peaks, save_at.finals, save_at.curves))
        totals = self._basic([ZERO if x.op == _EVENTS else x for x in save_at.totals])
        truths = self._basic([_truth(x, x.formula) for x in save_at.conditions])
        self._triggers = triggers(changes)
        leading = [changes[positions[0]] for positions in self._triggers]
        conditions = self._of_changes([(x, role) for x in leading for role in CONDITION_ROLES])
        durations = self._of_changes([(x, "duration") for x in leading])
        amounts = self._of_changes([(x, "amount") for x in changes])
        measured = [*peaks, *totals, *truths, *conditions]
        self._search = Bounds(measured, (symbol(CLOCKS[3]), symbol(CLOCKS[4])), self._states)
        searched = [x for expr in measured if self._search.varies(expr) for x in self._parts(expr)]

        roots = [*triples, *measured, *searched, *finals, *curves, *amounts, *durations]
        self._code = Assembler(symbols, roots)
        self._moving = dependents(roots, [*CLOCKS, *model.states])
        self._sums = sums_of_states(roots, self._states)
        # What is brought up to date after every event. All else is worked out when it is wanted.
        steady = [x for x in measured if not self._search.varies(x)]
        kept = walk([*self._lows, *self._highs, *steady], self._sums.__contains__)
        self._kept = self._moving.intersection(kept)
        self._kept_sums = [x for x in kept if x in self._sums and x.args]

        # Instructions that write no node, with the nodes that each reads.
        self._rate_steps: dict[int, Sequence[Expr]] = {}
        self._records: dict[int, Sequence[Expr]] = {}
        self._counters: dict[int, list[int]] = defaultdict(list)  # by transition
        self._watches: list[int] = []
        self._timed: list[tuple[int, int, Expr]] = []
        moments = range(len(save_at.windows.times) + 2)
        self._opening: list[list[int]] = [[] for _ in moments]
        self._closing: list[list[int]] = [[] for _ in moments]
        self._add_measures(peaks, totals, finals, truths)
        self._add_conditions(conditions)
        self._add_first_routines(roots, curves)
        self._add_transitions()
        read = set(names([*self._rates, *conditions]))
        self.machine.is_read = integers(state in read for state in model.states)
        self._add_timed_measures()
        self._add_changes(changes, amounts, durations)
        self._add_inputs()
        self._finish()

    def new_machine(self) -> Machine:
        """A machine with working memory of its own."""
        shared = self.machine
        rates = ("first_rate", "highest_rate", "leap_rate", "leap_rate_since")
        machine = replace(shared, stream=np.zeros(4, np.uint64), tree=np.zeros(2 * shared.leaves))
        for name in (*rates, "owed", "means", "draws"):
            setattr(machine, name, np.zeros(shared.transition_count))
        machine.is_leaped = np.zeros(shared.transition_count, np.int64)
        machine.gains, machine.losses = np.zeros(shared.state_count), np.zeros(shared.state_count)
        machine.change_is_on = np.zeros(shared.change_count, np.int64)
        machine.is_firing, machine.firings_left = np.zeros((2, shared.trigger_count), np.int64)
        machine.expiry = np.zeros(shared.trigger_count)
        machine.values = np.zeros(shared.register_count)
        return machine

    def _basic(self, exprs: Sequence[Expr]) -> list[Expr]:
        return with_short_sums(in_basic_operations(exprs, list(self._study.series)))

    def _parts(self, measured: Expr) -> list[Expr]:
        return [*self._search.of(measured), self._search.may_jump(measured)]

    def _of_changes(self, wanted: Sequence[tuple[Change, str]]) -> list[Expr]:
        """Each change's expression with that role, such as "amount" or "when"."""
        model, exprs = self._study.model, []
        for change, role in wanted:
            if role not in change.expressions:
                exprs.append(number(math.inf) if role == "duration" else ZERO)
            else:
                usual = self._usual if role in change.constants else {}
                exprs += substitute([model.inline(change.expressions[role])], usual)
        return _zero_if_empty(self._basic(exprs), model.states)

    def _when_wanted(self, roots: Sequence[Expr]) -> list[int]:
        """The instructions that give `roots` their present values."""
        nodes = walk(roots, lambda x: x in self._kept or x not in self._moving)
        return self._code.instructions_of(self._moving.intersection(nodes) - self._kept)

    def _add_measures(
        self, peaks: list[Expr], totals: list[Expr], finals: list[Expr], truths: list[Expr]
    ) -> None:
        """A peak or a total is NaN until its window opens, and its result until that closes."""
        code, windows, nan = self._code, self._save_at.windows, math.nan
        whole = start, end = len(windows.times), len(windows.times) + 1
        lowest, zero = code.allocate(-math.inf), code.register[ZERO]
        heights, times, others = [], [], []

        def result(register: int, moment: int) -> int:
            own = code.allocate(nan)
            self._closing[moment].append(code.write(ops.COPY, own, register))
            return own

        for i, expr in enumerate(peaks):
            (start, end), register = windows.peaks.get(i, whole), code.allocate(nan, nan)
            self._record(ops.PEAK, register, expr)
            self._opening[start].append(code.write(ops.COPY, register, lowest))
            heights.append(result(register, end))
            times.append(result(register + 1, end))
        for i, (written, expr) in enumerate(zip(self._save_at.totals, totals, strict=True)):
            (start, end), register = windows.totals.get(i, whole), code.allocate(nan, 0.0, 0.0)
            if written.op == _EVENTS:
                for transition in written.args:
                    self._counters[int(transition.value)].append(register)
            else:
                self._record(ops.TOTAL, register, expr)
            self._opening[start].append(code.write(ops.COPY, register, zero))
            others.append(result(register, end))
        for i, expr in enumerate(finals):
            moment = windows.finals.get(i, whole[1])
            self._closing[moment] += self._when_wanted([expr])
            others.append(result(code.register[expr], moment))
        for expr in truths:
            others.append(code.allocate(math.inf))
            self._record(ops.FIRST_TIME, others[-1], expr)
            if not self._search.varies(expr):
                self._watches.append(code.write(ops.AWAIT, others[-1], code.register[expr]))
        self.machine.result_registers = integers([*heights, *times, *others])
        self.machine.result_count = len(self.machine.result_registers)

    def _record(self, operation: int, register: int, expr: Expr) -> None:
        if self._search.varies(expr):
            self._timed.append((operation, register, expr))
        else:
            self._records[self._code.write(operation, register, self._code.register[expr])] = [expr]

    def _add_conditions(self, conditions: list[Expr]) -> None:
        """Each trigger's two conditions follow the timed measures. Their results are remembered."""
        code, first = self._code, len(self._timed)
        for expr in conditions:
            self._timed.append((ops.WATCH, code.allocate(0.0), expr))
            if not self._search.varies(expr):
                self._watches.append(code.write(ops.WATCH, self._timed[-1][1], code.register[expr]))
                self._records[self._watches[-1]] = [expr]
        timed = [k for k, expr in enumerate(conditions, first) if self._search.varies(expr)]
        self.machine.timed_count, self.machine.timed_conditions = first, integers(timed)
        self.machine.timed_condition_count = len(timed)

    def _add_first_routines(self, roots: list[Expr], curves: list[Expr]) -> None:
        """Those that machine.py names, in its order."""
        code, register = self._code, self._code.register
        rate_steps = []
        for j, bounds in enumerate(zip(self._lows, self._highs, strict=True)):
            rate_steps.append(code.set_rate(j, *bounds))
            if rate_steps[-1] != code.instruction.get(bounds[1]):
                self._rate_steps[rate_steps[-1]] = bounds
        timed = [j for j, is_timed in enumerate(self._is_timed) if is_timed]
        at_a_time = dependents(roots, [CLOCKS[0], *CLOCKS[3:]])
        kept = self._kept - self._sums.keys()
        in_an_interval = kept & dependents(roots, CLOCKS[1:3])
        self._after_any_event = [*code.instructions_of(kept), *rate_steps, *self._records]
        code.routine([*code.instructions_of(code.instruction.keys() - at_a_time), *rate_steps])
        code.routine([*code.instructions_of(kept & dependents(roots, self._states)), *rate_steps])
        code.routine([*code.instructions_of(in_an_interval), *(rate_steps[j] for j in timed)])
        code.routine(self._when_wanted([self._rates[j] for j in timed]))
        code.routine(self._records)
        code.routine(self._watches)
        code.routine(self._when_wanted(curves))
        self.machine.curve_registers = integers(register[x] for x in curves)
        self.machine.curve_count = len(curves)

    def _add_transitions(self) -> None:
        code, machine, model = self._code, self.machine, self._study.model
        register = code.register
        in_sums: dict[str, list[tuple[Expr, float]]] = defaultdict(list)
        for total in self._kept_sums:
            for state, weight in self._sums[total].items():
                in_sums[state].append((total, weight))
        readers = Readers(code, self._kept - self._sums.keys(), self._rate_steps | self._records)
        routines: dict[frozenset[Expr], int] = {}
        everything = code.routine(self._after_any_event)
        effects, after_event = [], []
        for j, transition in enumerate(model.transitions):
            moved = defaultdict(float, {symbol(x): n for x, n in transition.changes.items()})
            for state, amount in transition.changes.items():
                for total, weight in in_sums[state]:
                    moved[total] += weight * amount
            sources = frozenset(expr for expr, amount in moved.items() if amount)
            own = [(register[expr], amount) for expr, amount in moved.items() if expr in sources]
            effects.append(own + [(counter, 1.0) for counter in self._counters[j]])
            if sources not in routines:
                steps = readers.of(sources) if len(code.steps) < _MOST_STEPS else None
                # Where nearly all depends on all, a routine for each would only fill the memory.
                if steps is None or len(steps) > max(200, len(self._after_any_event) // 2):
                    routines[sources] = everything
                else:
                    routines[sources] = code.routine(sorted(steps))
            after_event.append(routines[sources])
        machine.transition_count, machine.state_count = len(effects), len(model.states)
        machine.leaves = 1 << max(len(effects) - 1, 3).bit_length()
        machine.effect_starts, machine.after_event = starts_of(effects), integers(after_event)
        counts = integers(sum(map(bool, x.changes.values())) for x in model.transitions)
        machine.state_effect_ends = machine.effect_starts[:-1] + counts
        machine.affected = integers(target for own in effects for target, _ in own)
        machine.effects = floats(amount for own in effects for _, amount in own)
        machine.rate_routine = integers(
            code.routine(self._when_wanted([rate])) if is_timed else -1
            for rate, is_timed in zip(self._rates, self._is_timed, strict=True)
        )
        machine.rate_register, machine.low_register, machine.high_register = (
            integers(register[x] for x in exprs) for exprs in (self._rates, self._lows, self._highs)
        )
        machine.varies_in_time = any(self._is_timed)
        counted = dependents(self._rates, self._states)
        machine.rates_may_jump = any(
            x.op in ("select", "floor") and x.args[0] in counted for x in counted
        )

    def _add_timed_measures(self) -> None:
        code, machine, rows = self._code, self.machine, []
        for operation, result, expr in self._timed:
            parts = self._parts(expr)
            routine = code.routine(self._when_wanted([expr]))
            code.routine(self._when_wanted(parts))
            rows.append([operation, result, routine, *(code.register[x] for x in (expr, *parts))])
        (
            machine.timed_operation,
            machine.timed_result,
            machine.timed_routine,
            machine.timed_value,
            machine.timed_low,
            machine.timed_high,
            machine.timed_may_jump,
        ) = (integers(row[column] for row in rows) for column in range(7))

    def _add_changes(
        self, changes: Sequence[Change], amounts: list[Expr], durations: list[Expr]
    ) -> None:
        code, machine, register = self._code, self.machine, self._code.register
        machine.change_count, machine.trigger_count = len(changes), len(self._triggers)
        machine.change_action = integers(ACTIONS.index(x.action) for x in changes)
        machine.change_number = integers(x.number or -i for i, x in enumerate(changes))
        machine.change_is_timed = integers(not x.is_triggered for x in changes)
        machine.change_target = integers(
            register[symbol(x.parameter or x.state or "")] for x in changes
        )
        machine.change_destination = integers(
            register[symbol(x.target)] if x.target else -1 for x in changes
        )
        results = [code.allocate(0.0) for _ in changes]
        machine.change_amount = integers(results)
        machine.change_routine = integers(
            code.routine([*code.instructions_of(walk([x])), code.write(ops.COPY, own, register[x])])
            for own, x in zip(results, amounts, strict=True)
        )
        machine.trigger_starts = starts_of(self._triggers)
        machine.listed_changes = integers(i for own in self._triggers for i in own)
        machine.trigger_is_once = integers(changes[own[0]].once for own in self._triggers)
        machine.trigger_duration = integers(register[x] for x in durations)
        copies = [(register[symbol(name)], register[x]) for name, x in self._usual.items()]
        machine.restore_parameters = code.routine([code.write(ops.COPY, *x) for x in copies])

    def _add_inputs(self) -> None:
        machine, series = self.machine, self._study.series.values()
        machine.input_starts = starts_of(x.times for x in series)
        machine.input_times = floats(time for x in series for time in x.times)
        machine.input_values = floats(value for x in series for value in x.values)
        machine.input_slopes = floats(x.slopes[i] for x in series for i in range(len(x.times)))

    def _finish(self) -> None:
        code, machine = self._code, self.machine
        machine.opening = integers(map(code.routine, self._opening))
        machine.closing = integers(map(code.routine, self._closing))
        machine.code, machine.steps = integers(code.code), integers(code.steps)
        machine.routine_starts = integers(code.routine_starts)
        machine.terms, machine.weights = integers(code.terms), floats(code.weights)
        machine.first_values, machine.register_count = floats(code.values), len(code.values)
        machine.row_length = machine.state_count + len(self._study.parameters)
        assert code.register[symbol(self._study.model.states[0])] == FIRST_STATE


def _truth(condition: Condition, formula: Formula) -> Expr:
    """1 where the condition holds, and 0 where it does not."""
    if isinstance(formula, int):
        greater, other = condition.sides[2 * formula : 2 * formula + 2]
        if condition.is_strict[formula]:
            return build("select", greater - other, ONE, ZERO)
        return build("select", other - greater, ZERO, ONE)
    truth, *rest = (_truth(condition, part) for part in formula[1])
    for part in rest:
        truth = build("max" if formula[0] == "or" else "min", truth, part)
    return truth


def _zero_if_empty(roots: Sequence[Expr], states: Sequence[str]) -> list[Expr]:
    """`roots` with their products of states marked, for the instruction RATE_PRODUCT."""
    counted, new = dependents(roots, states), dict[Expr, Expr]()
    for expr in walk(roots):
        op = f"rate {expr.op}" if expr.op in ("mul", "div") and expr in counted else expr.op
        new[expr] = node(op, *(new[arg] for arg in expr.args)) if expr.args else expr
    return [new[root] for root in roots]
