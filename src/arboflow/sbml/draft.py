"""A model during its import: expressions in SBML's ids, and their values at time 0."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from arboflow.core.errors import ConfigError
from arboflow.expression.graph import ZERO, Expr, evaluate, names, number, symbol, walk
from arboflow.expression.inline import argument, inlined, rounding
from arboflow.expression.parser import CONDITIONS
from arboflow.expression.printing import printed
from arboflow.sbml.algebra import rewritten, uses, with_symbols
from arboflow.sbml.findings import Findings, Unsupported
from arboflow.sbml.functions import FOLDED, ROUNDED
from arboflow.sbml.maths_in import CLOCK, DELAY_KEY, PI


@dataclass(frozen=True)
class DraftChange:
    """At `time`, the `action` (set, multiply or add) is applied to `target` with `amount`.

    If `time` is a condition, it is applied whenever that becomes true.
    """

    event: str
    target: str
    time: Expr
    action: str
    amount: Expr

    @property
    def is_triggered(self) -> bool:
        return self.time.op in CONDITIONS


@dataclass(frozen=True)
class DraftTransition:
    """A reaction, or one direction of it. `left` and `right` give each state's stoichiometry."""

    left: dict[str, float]
    right: dict[str, float]
    rate: Expr


@dataclass
class Draft:
    """The parts of a model and a study. Each key is an SBML id, or starts with # if we added it.

    Attributes:
        findings: What to tell the user.
        equations: Each state's whole rate of change.
        transitions: The reactions that can be written as transitions.
        remainders: For each state in a transition, the part of its rate that none of them gives.
        initial: Each state's value at time 0.
        parameters: Each parameter's value.
        helpers: Further values that only the study has, such as a state's value at time 0.
        definitions: Assignment rules, reactions' rates, and species' amounts and concentrations.
        functions: Each function's arguments and body.
        changes: The changes that events make.
        changed: The keys that events assign to.
        species: The compartment of each species.
        reactions: The definitions that are rates of reactions.
        descriptions: The names that the file gives for display.
        units: The stated units.
        assumed: Why a value had to be assumed.
        wishes: For a key that we added, the names to try, best first.
    """

    findings: Findings
    equations: dict[str, Expr] = field(default_factory=dict)
    transitions: list[DraftTransition] = field(default_factory=list)
    remainders: dict[str, Expr] = field(default_factory=dict)
    initial: dict[str, Expr] = field(default_factory=dict)
    parameters: dict[str, Expr] = field(default_factory=dict)
    helpers: dict[str, Expr] = field(default_factory=dict)
    definitions: dict[str, Expr] = field(default_factory=dict)
    functions: dict[str, tuple[list[str], Expr]] = field(default_factory=dict)
    changes: list[DraftChange] = field(default_factory=list)
    changed: set[str] = field(default_factory=set)
    species: dict[str, str] = field(default_factory=dict)
    reactions: list[str] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    assumed: dict[str, str] = field(default_factory=dict)
    wishes: dict[str, list[str]] = field(default_factory=dict)

    def following(self, sources: set[str]) -> set[str]:
        """`sources`, and the definitions that use them."""
        found = set(sources)
        for name in _in_order(self.definitions):
            if uses(self.definitions[name], found):
                found.add(name)
        return found

    @cached_property
    def varying(self) -> set[str]:
        """The keys whose values change in time."""
        return self.following({CLOCK, *self.equations, *self.changed})

    def value(self, expr: Expr) -> float:
        """An expression's value at time 0, before any event."""
        return self._evaluated(expr, self._start)

    def folded(self, expr: Expr, at_start: bool = False) -> Expr:
        """An expression with a number in place of each call that we lack, such as arcsin.

        A call that varies in time is refused, unless only its value `at_start` is needed.
        """
        lacking = [part for part in walk([expr]) if part.op in FOLDED]
        if not lacking:
            return expr
        if not at_start and (moving := {p.op for p in lacking if uses(p, self.varying)}):
            raise Unsupported(f"{' and '.join(sorted(moving))} of something that varies in time")
        for part in lacking:
            text = printed(part, lambda name: self.wishes.get(name, [name.lstrip("#")])[-1])
            cut = ", and no longer follows the names in it" if {*names([part])} - {PI} else ""
            self.findings.notes.append(f"{text} is written as {self.value(part)!r}{cut}.")
        return rewritten(expr, lambda e: number(self.value(e)) if e.op in FOLDED else e)

    @cached_property
    def _start(self) -> dict[str, float]:
        exprs = self.parameters | self.initial | self.definitions
        values = {CLOCK: 0.0, PI: math.pi}
        for name in _in_order(exprs):
            values[name] = self._evaluated(exprs[name], values)
        return values

    @cached_property
    def _bodies(self) -> dict[str, Expr]:
        bodies = {key: rounding(key[1:], symbol(argument(0))) for key in ROUNDED.values()}
        bodies[DELAY_KEY] = symbol(argument(0))
        for name, (own, body) in self.functions.items():  # Each follows those that it calls.
            local = with_symbols(body, {a: symbol(argument(i)) for i, a in enumerate(own)}.get)
            bodies[name] = inlined(local, bodies | {PI: number(math.pi)})
        return bodies

    def _evaluated(self, root: Expr, values: dict[str, float]) -> float:
        def plain(expr: Expr) -> float:
            return evaluate([inlined(expr, self._bodies)], {})[0]

        def known(expr: Expr) -> Expr:
            if expr.op == "symbol":
                return number(values.get(expr.name, math.nan))
            if expr.op not in FOLDED:
                return expr
            try:
                return number(FOLDED[expr.op](*map(plain, expr.args)))
            except (ArithmeticError, ValueError):
                return number(math.nan)

        return plain(rewritten(root, known))

    def settle_start(self) -> None:
        """Put parameters and initial values in the terms that a study allows them.

        SBML lets them use anything at time 0. Each state or rule that they read gets a helper
        value, so that what followed it still does.
        """
        # A parameter must be finite, so one that is not becomes a definition.
        unbounded = set()
        for name, expr in list(self.parameters.items()):
            if name not in self.changed and not math.isfinite(self.value(expr)):
                if uses(expr, self.varying):
                    self.findings.refusals.append(f"'{name}': a value that is not a finite number")
                self.definitions[name] = self.parameters.pop(name)
                unbounded.add(name)
                self.findings.notes.append(
                    f"'{name.lstrip('#')}' is not a finite number, so tables leave it empty."
                )
        stateful = self.following(set(self.equations))
        waiting: dict[str, Expr] = {}

        def first(name: str) -> Expr:
            if name not in self.initial and name not in self.definitions:
                return ZERO if name == CLOCK else symbol(name)
            if name in unbounded:
                return with_symbols(given[name], first)
            key = f"#start of {name}"
            if key not in self.wishes:
                self.wishes[key] = [f"{self.wishes.get(name, [name.lstrip('#')])[-1]}_0"]
                waiting[key] = given[name]
                if name in self.assumed:
                    self.assumed[key] = self.assumed[name]
            return symbol(key)

        def for_state(name: str) -> Expr:
            return first(name) if name in stateful else symbol(name)

        given = self.initial | self.definitions
        self.parameters = {n: with_symbols(x, first) for n, x in self.parameters.items()}
        self.initial = {n: with_symbols(x, for_state) for n, x in self.initial.items()}
        while waiting:
            key, expr = waiting.popitem()
            self.helpers[key] = with_symbols(expr, first)
        for name in self.initial:
            if f"#start of {name}" in self.helpers:
                self.initial[name] = first(name)


def _in_order(exprs: dict[str, Expr]) -> list[str]:
    needs = {name: [n for n in names([expr]) if n in exprs] for name, expr in exprs.items()}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = " -> ".join(name.lstrip("#") for name in error.args[1])
        raise ConfigError(f"values refer to each other: {cycle}", "Break the circle.") from None
