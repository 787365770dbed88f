"""The optimality system in the user's own names, as the rows of the table `optimality`.

These are the conditions of `pontryagin`, derived once more from the model as it was written, so
that they come out as short as in a paper. The Hamiltonian is first sorted by what varies: a flow
from S to I appears once, times (lambda_I - lambda_S). `output.tables.optimality` typesets the rows.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from arboflow.control.optimality_terms import (
    Differentiator,
    Term,
    TooLarge,
    as_written,
    factored,
    merged,
    sum_of,
    swapped,
    term_of,
    terms_of,
)
from arboflow.control.problem import Constraint, ControlProblem
from arboflow.core.errors import ConfigError
from arboflow.expression.graph import ONE, TIME, ZERO, Expr, names, node, number, symbol, walk
from arboflow.expression.latex import GREEK
from arboflow.expression.order import in_order
from arboflow.expression.parser import CALL, parse
from arboflow.expression.printing import printed
from arboflow.model.study import Scenario, Study

MOST_CHARACTERS = 60_000
_TOO_LARGE = "The optimality system is not written out, since it would be too long to read."
# The letters for what the system adds, best first. None is taken that the study uses.
_LETTERS = {
    "adjoint": ("lambda", "p", "psi", "q"),
    "multiplier": ("nu", "kappa", "xi"),
    "path": ("eta", "zeta", "theta"),
    "switching": ("phi", "sigma", "Phi"),
    "measure": ("z", "y", "Q"),
    "window": ("chi", "w"),
}


@dataclass(frozen=True)
class Line:
    """One row of the table. `analyses.optimality_table` says what each `part` holds."""

    part: str
    name: str = ""
    of: str = ""
    formula: str = ""
    lower: str = ""
    upper: str = ""
    note: str = ""


def optimality_system(study: Study, problem: ControlProblem) -> dict[str, list[Line]]:
    """The lines for each of the study's scenarios, by its name.

    Scenarios differ only through their timed changes, or where a weight's sign does.
    """
    omitted = {scenario.name: [Line("omitted", note=_TOO_LARGE)] for scenario in study.scenarios}
    if study.model.tables:  # It would have a term for each of over a thousand entries.
        return omitted
    try:
        system = _System(replace(study, model=study.model.without_sums()), problem)
        found = {scenario.name: system.lines(scenario) for scenario in study.scenarios}
        if max(sum(len(x.formula) for x in lines) for lines in found.values()) <= MOST_CHARACTERS:
            return found
    except (TooLarge, ConfigError, RecursionError):  # `printed` refuses a very long text.
        pass
    return omitted


def _line(part: str, name: str, of: str, *exprs: Expr | None) -> Line:
    """A line whose formula, lower and upper are `exprs`."""
    return Line(part, name, of, *("" if x is None else printed(as_written(x)) for x in exprs))


class _System:
    def __init__(self, study: Study, problem: ControlProblem) -> None:
        self._study, self._problem, model = study, problem, study.model
        self._variables = {*problem.states, *problem.controls}
        self._taken = {*model.states, *model.definitions, *model.inputs, *study.parameters}
        self._letter = {role: self._free_letter(letters) for role, letters in _LETTERS.items()}
        self._adjoints = {state: f"{self._letter['adjoint']}_{state}" for state in problem.states}
        self._measures = self._numbered("measure", problem.measures)
        self._paths = self._numbered("path", problem.of_kind("peak", "trough"))
        self._windows = self._numbered(
            "window", (x.times for x in problem.of_kind("total").values() if x.times)
        )
        self._multipliers = self._numbered(
            "multiplier", (x for x in problem.constraints if not self._capped(x))
        )
        called = {name for x in model.definitions.values() for name, _, _ in x.calls}
        self._algebra = Differentiator(
            {
                name: self._with_calls_written_out(model.definitions[name].expr)
                for name in in_order(model.definitions)
                if name not in called and name not in problem.bounds
            }
        )
        self._arguments = {
            name: self._with_calls_written_out(
                model.written_out(study.parsed(measure.argument)).expr
            )
            for name, measure in problem.measures.items()
        }

    # Names

    def _free_letter(self, letters: Sequence[str]) -> str:
        heads = {re.split(r"[_\d]", name)[0] for name in self._taken}
        heads |= {GREEK[head] for head in heads if head in GREEK}
        spare = (letters[0] + "x" * count for count in range(1, len(heads) + 2))
        return next(letter for letter in (*letters, *spare) if letter not in heads)

    def _free_name(self, *wishes: str) -> str:
        return next((x for x in wishes if x not in self._taken), None) or self._free_letter(wishes)

    def _numbered(self, role: str, things: Iterable[Hashable]) -> dict[Hashable, str]:
        return {x: f"{self._letter[role]}_{i}" for i, x in enumerate(dict.fromkeys(things), 1)}

    def _has_adjoint(self, factor: Expr) -> bool:
        return not self._algebra.reached(factor).isdisjoint(self._adjoints.values())

    def _sum(self, terms: Sequence[Term]) -> Expr:
        return sum_of(terms, last=self._has_adjoint)

    # The problem

    def _with_calls_written_out(self, root: Expr) -> Expr:
        """A model's own function keeps its name, unless it has to be differentiated."""
        done: dict[Expr, Expr] = {}
        for expr in walk([root]):
            done[expr] = node(expr.op, *(done[arg] for arg in expr.args)) if expr.args else expr
            if expr.op.startswith(CALL) or expr.op == "%":
                written_out = self._study.model.inline(parse(printed(expr)))
                if not self._variables.isdisjoint(names([written_out])):
                    done[expr] = as_written(written_out)
        return done[root]

    def _rate(self, state: str) -> Expr:
        model = self._study.model
        parts = [model.equations[state].expr] if state in model.equations else []
        for event in model.transitions:
            if state in event.changes:
                amount = Term(Fraction(repr(event.changes[state])))
                parts.append(sum_of([amount * term_of(event.rate.expr)]))
        whole = node("add", *parts) if len(parts) > 1 else parts[0] if parts else ZERO
        return self._with_calls_written_out(whole)

    def _of_measures(self, expr: Expr) -> Expr:
        """An objective or a side of a constraint, with a short name for each measure."""
        short = {str(name): symbol(own) for name, own in self._measures.items()}
        return as_written(swapped(expr, short))

    def _capped(self, constraint: Constraint) -> str:
        """The measure, if this is a plain limit such as peak(I) <= 500 and its only use."""
        problem = self._problem
        used = [n for x in (constraint.smaller, constraint.larger) for n in names([x])]
        others = [problem.objective, *(x.excess for x in problem.constraints if x != constraint)]
        for side, kind in ((constraint.smaller, "peak"), (constraint.larger, "trough")):
            is_alone = [name for name in used if name in problem.measures] == [side.name]
            if is_alone and problem.measures[side.name].kind == kind:
                return "" if constraint.is_equality or side.name in names(others) else side.name
        return ""

    @cached_property
    def _weights(self) -> dict[str, list[Term]]:
        """For each measure, the derivative by it of the objective and the weighted constraints."""
        lagrangian = terms_of(self._of_measures(self._problem.objective))
        for constraint in self._problem.constraints:
            if constraint in self._multipliers:
                multiplier = term_of(symbol(self._multipliers[constraint]))
                lagrangian += [
                    multiplier * x for x in terms_of(self._of_measures(constraint.excess))
                ]
        by = self._algebra.derivative
        return {name: by(lagrangian, self._measures[name]) for name in self._problem.measures}

    @cached_property
    def _parts(self) -> list[tuple[Term, Expr]]:
        """The Hamiltonian, as pairs of a weight and an expression as it was written."""
        parts = []
        for name, measure in self._problem.measures.items():
            if measure.kind == "total" and self._weights[name]:
                window = symbol(self._windows[measure.times]) if measure.times else ONE
                weight = factored(self._weights[name]) * term_of(window)
                parts.append((weight, self._arguments[name]))
        for state, adjoint in self._adjoints.items():
            parts.append((term_of(symbol(adjoint)), self._rate(state)))
        for name, measure in self._problem.of_kind("peak", "trough").items():
            weight = term_of(symbol(self._paths[name]))
            parts.append((weight if measure.kind == "peak" else -weight, self._arguments[name]))
        return [(weight, expr) for weight, expr in parts if expr is not ZERO]

    # Derivatives

    @cached_property
    def _flows(self) -> list[tuple[Term, list[Term]]]:
        """The Hamiltonian, as each product that varies with the sum of its weights."""

        def varies(factor: Expr) -> bool:
            return not self._variables.isdisjoint(self._algebra.reached(factor))

        found: dict[Hashable, tuple[Term, list[Term]]] = {}
        for weight, expr in self._parts:
            for term in terms_of(expr):
                flow, constant = term.split(varies)
                found.setdefault(flow.key, (flow, []))[1].append(constant * weight)
        return [(flow, merged(weights)) for flow, weights in found.values() if merged(weights)]

    def _derivative(self, by: str, sign: int = 1) -> list[Term]:
        """The Hamiltonian's derivative times `sign`, with the terms of each adjoint gathered."""
        products, plain = [], list[Term]()
        for flow, own in self._flows:
            inner = self._algebra.derivative([flow], by)
            if not inner:
                continue
            weights = [Term(Fraction(sign)) * weight for weight in own]
            if len(weights) == 1 or not any(term.powers for term in inner):
                plain += [weight * term for term in inner for weight in weights]
                continue
            factor = factored(inner)
            if factor.coefficient < 0:
                factor, weights = -factor, [-weight for weight in weights]
            products.append(factored(weights, self._has_adjoint) * factor)
        by_adjoint: dict[Hashable, list[Term]] = {}
        for term in merged(plain):
            by_adjoint.setdefault(term.split(self._has_adjoint)[0].key, []).append(term)
        costs = by_adjoint.pop(Term().key, [])
        return merged([*costs, *products, *map(factored, by_adjoint.values())])

    def _at_zero(self, terms: Sequence[Term], control: str) -> list[Term]:
        """`terms` with the control set to 0, also within the definitions that use it."""
        new = {control: ZERO}
        for name, body in self._algebra.definitions.items():
            if control in self._algebra.reached(body):
                new[name] = swapped(body, new)
        return merged(part for x in terms for part in terms_of(swapped(self._sum([x]), new)))

    def _control(self, control: str, scenario: Scenario) -> Iterator[Line]:
        """If the gradient is curvature*control + rest, H is least at -rest/curvature."""
        bounds = self._problem.bounds[control]
        gradient = self._derivative(control)
        curvature = self._algebra.derivative(gradient, control)
        second = factored(curvature) if curvature else Term(Fraction(0))
        size = self._constant_value(sum_of([second]), scenario)
        if control in self._algebra.reached(sum_of([second])) or (size or 0) < 0:
            yield _line("gradient", "", control, self._sum(gradient), *bounds)
            return
        rest = self._at_zero(gradient, control)
        if size == 0:
            name = f"{self._letter['switching']}_{control}"
            yield _line("switching", name, control, self._sum(rest), *bounds)
            return
        above = self._negated(rest)
        formula = node("div", self._sum(above), self._sum([second]))
        if len(above) == 1 and self._problem.hold is None:
            formula = self._sum([above[0] * second**-1])
        yield _line("control", "", control, formula, *bounds)
        if size is None:
            yield _line("curvature", "", control, self._sum([second]))

    def _negated(self, terms: Sequence[Term]) -> list[Term]:
        """-terms, where a minus sign goes into a difference of adjoints if there is one."""
        found = []
        for term in (-term for term in terms):
            for factor, power in term.powers.items():
                if term.coefficient < 0 and power == 1 and factor.op == "add":
                    turned = factored([-x for x in terms_of(factor)], self._has_adjoint)
                    if self._has_adjoint(factor) and turned.coefficient > 0:
                        term = -term * term_of(factor) ** -1 * turned
            found.append(term)
        return sorted(found, key=lambda term: term.coefficient < 0)

    def _constant_value(self, expr: Expr, scenario: Scenario) -> float | None:
        """Its value, if it is known beforehand and is the same at all times."""
        study, text = self._study, printed(expr)
        changed = [change.parameter for change in scenario.changes if change.parameter]
        varying = {*changed, *(x for name in changed for x in study.followers(scenario, name))}
        values = study.values(scenario)
        constants = values.keys() - varying - self._variables
        return study.value(text, values) if constants >= {*names([study.expr(text)])} else None

    def _of_measure(self, name: str, state: str) -> list[Term]:
        """The derivative by a state of a measure at one time, times that measure's weight."""
        inner = self._algebra.derivative(terms_of(self._arguments[name]), state)
        return [weight * term for weight in self._weights[name] for term in inner]

    # Lines

    def lines(self, scenario: Scenario) -> list[Line]:
        lines = [*self._shared_lines]
        for change in scenario.changes:
            if change.parameter and change.parameter not in self._problem.bounds:
                lines.append(Line("changed", of=change.parameter))
            elif change.state and change.action != "add":
                factor = change.expressions["amount"].expr if change.action == "multiply" else ZERO
                lines.append(_line("jump", self._adjoints[change.state], change.state, factor))
        for control in self._problem.controls:
            lines += self._control(control, scenario)
        used = set[str]().union(
            *(self._algebra.reached(parse(x.formula).expr) for x in lines if x.formula)
        )
        for name, body in self._algebra.definitions.items():
            if name in used:
                lines.append(_line("definition", name, "", body))
        return list(dict.fromkeys(lines))

    @cached_property
    def _shared_lines(self) -> list[Line]:
        return [*self._statement(), *self._conditions()]

    def _statement(self) -> Iterator[Line]:
        problem, time = self._problem, self._study.time
        assert time is not None
        end = self._free_name("T", "t_f", "t_end")
        yield _line("span", end, "", None, number(time.start), number(time.end))
        objective = self._of_measures(problem.objective)
        yield _line("objective", self._free_name("J", "C", "F"), "", objective)
        for name, measure in problem.measures.items():
            own = self._measures[name]
            yield _line(measure.kind, own, "", self._arguments[name], *measure.times)
        for constraint in problem.constraints:
            smaller, larger = map(self._of_measures, (constraint.smaller, constraint.larger))
            if capped := self._capped(constraint):
                is_peak = problem.measures[capped].kind == "peak"
                limits = (None, larger) if is_peak else (smaller, None)
                own = self._measures[capped]
                yield _line("cap", self._paths[capped], own, self._arguments[capped], *limits)
            else:
                lower = larger if constraint.is_equality else None
                yield _line("constraint", self._multipliers[constraint], "", smaller, lower, larger)
        if problem.hold is not None:
            yield _line("hold", "", "", problem.hold)

    def _conditions(self) -> Iterator[Line]:
        problem = self._problem
        for times in dict.fromkeys(x.times for x in problem.of_kind("total").values() if x.times):
            inside = node(
                "and", node("<=", times[0], symbol(TIME)), node("<=", symbol(TIME), times[1])
            )
            yield _line(
                "window", self._windows[times], "", node("where", inside, ONE, ZERO), *times
            )
        yield _line("hamiltonian", self._free_name("H", "H_0", "L"), "", self._hamiltonian())
        for name, measure in problem.of_kind("peak", "trough").items():
            if self._weights[name]:
                weight = self._weights[name]
                mass = sum_of(weight if measure.kind == "peak" else [-x for x in weight])
                yield _line("extreme", self._paths[name], self._measures[name], mass)
        for state, adjoint in self._adjoints.items():
            yield _line("adjoint", adjoint, state, self._sum(self._derivative(state, -1)))
        for state, adjoint in self._adjoints.items():
            terms = merged(x for m in problem.of_kind("final") for x in self._of_measure(m, state))
            yield _line("end", adjoint, state, sum_of(terms))
        at = problem.of_kind("at")
        for times in dict.fromkeys(measure.times for measure in at.values()):
            for state, adjoint in self._adjoints.items():
                own = [name for name, measure in at.items() if measure.times == times]
                if terms := merged(x for name in own for x in self._of_measure(name, state)):
                    yield _line("drop", adjoint, state, sum_of(terms), *times)

    def _hamiltonian(self) -> Expr:
        terms: list[Expr] = []
        for weight, expr in self._parts:
            if weight == Term():
                terms += expr.args if expr.op == "add" else [expr]
            else:
                product = node("mul", sum_of([-weight if weight.coefficient < 0 else weight]), expr)
                terms.append(node("neg", product) if weight.coefficient < 0 else product)
        return node("add", *terms) if len(terms) > 1 else terms[0] if terms else ZERO
