"""What moves between the states: the model's transitions, and the terms of its equations.

A transition is a flow as it stands. In equations, the flows have to be found.
In SIR, S loses beta*S*I and I gains it, so that term is a flow from S to I. To find such pairs,
the equations are multiplied out into monomials, which are products of powers of names. Those that
belong together are then gathered again, so that (1 - a)*x is one flow and not x in and a*x out.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from arboflow.expression.blocks import blocks
from arboflow.expression.graph import ZERO, Expr, build, names, replace, substitute, symbol, walk
from arboflow.expression.parser import parse
from arboflow.expression.terms import Monomial, Terms, as_exprs, expand, merged
from arboflow.model.infection import is_infection
from arboflow.model.study import Study

_NONE = parse("0")


@dataclass(frozen=True)
class Flow:
    """One arrow of the flow chart.

    Attributes:
        source: The state that loses, or "" for a gain from outside, such as births.
        target: The state that gains, or "" for a loss, such as deaths.
        rate: How much moves in a unit of time.
        influences: The other states that drive it.
        is_infection: Whether it is a loss from an uninfected state that infected states drive.
    """

    source: str
    target: str
    rate: Expr
    influences: list[str]
    is_infection: bool


@dataclass
class _Term:
    """Monomials of one equation that belong together. `root` is the simplest, and sets the sign."""

    state: str
    root: Monomial
    parts: Terms

    @property
    def is_gain(self) -> bool:
        return self.parts[self.root] > 0


class Flows:
    """A model's flows. Iterate over it to get them.

    Args:
        study: Its model is read, and none of its values.
        parameters: Expressions to put in place of parameters first, such as 1 - p for q.
        keep_delays: Whether delay(X, tau) is a term of its own, and not the same as X.
    """

    def __init__(
        self, study: Study, parameters: Mapping[str, Expr] | None = None, keep_delays: bool = False
    ) -> None:
        self._study, self._states = study, set(study.model.states)
        self._infected = set(study.model.infected)
        model = study.model.with_delays if keep_delays and study.model.has_delays else study.model
        equations = substitute(list(model.rates.values()), parameters or {})
        # Births in proportion to a total come from outside, not from each state in the total.
        self.totals = self._totals(equations)
        parts = [model.inline(model.equations.get(state, _NONE)) for state in model.states]
        parts += [model.inline(transition.rate) for transition in model.transitions]
        totals = {expr: symbol(name) for expr, name in self.totals.items()}
        hidden = replace(substitute(parts, parameters or {}), totals)
        self._factors: dict[Hashable, Expr] = {}
        terms, size = expand(hidden, self._factors), len(model.states)
        self._equations = dict(zip(model.states, terms[:size], strict=True))
        self._transitions = list(zip(model.transitions, hidden[size:], terms[size:], strict=True))
        self._read = {*names(equations), *study.model.infected}
        self._signs: dict[Monomial, set[bool]] = {}
        for equation in self._equations.values():
            for monomial, coefficient in equation.items():
                self._signs.setdefault(monomial, set()).add(coefficient > 0)

    def __iter__(self) -> Iterator[Flow]:
        order = {state: i for i, state in enumerate(["", *self._study.model.states])}
        yield from sorted(self._of_transitions(), key=lambda x: (order[x.source], order[x.target]))
        if any(self._equations.values()):
            yield from self._of_equations()

    def _of_transitions(self) -> Iterator[Flow]:
        """An arrow from each state that an event lowers to each that it raises, at its rate."""
        for transition, rate, terms in self._transitions:
            sources = [state for state, n in transition.changes.items() if n < 0]
            targets = [state for state, n in transition.changes.items() if n > 0]
            used = {state for monomial in terms for state in self._states_in(monomial, above=True)}
            for source, target in product(sources or [""], targets or [""]):
                drivers = used - {source or target}
                influences = [state for state in self._study.model.states if state in drivers]
                infects = is_infection({source: -1, target: 1}, self._infected) and bool(source)
                if (source or target) and rate is not ZERO:
                    yield Flow(source, target, rate, influences, infects)

    def _of_equations(self) -> Iterator[Flow]:
        terms = [term for state in self._study.model.states for term in self._gathered(state)]
        holders: dict[Monomial, list[int]] = {}
        for i, term in enumerate(terms):
            for monomial in term.parts:
                holders.setdefault(monomial, []).append(i)
        for monomial, group in holders.items():
            # A state that no equation reads may only count a flow between others, as of cases.
            for i in [i for i in reversed(group) if terms[i].state not in self._read]:
                rest = [terms[j].parts[monomial] for j in group if j != i]
                if len(rest) > 1 and abs(sum(rest)) < 1e-12:
                    group.remove(i)
        linked = np.zeros((len(terms), len(terms)), dtype=bool)
        for monomial, group in holders.items():
            if len({terms[i].parts[monomial] > 0 for i in group}) == 2:
                linked[group[0], group] = linked[group, group[0]] = True
        lone = [(i, t) for i, t in enumerate(terms) if t.is_gain and not linked[i].any()]
        for (i, gain), (j, loss) in product(lone, enumerate(terms)):
            if self._is_share_of(gain, loss):
                linked[i, j] = linked[j, i] = True
        found: dict[tuple[str, str, object], tuple[list[Terms], set[str]]] = {}
        for group in sorted(blocks(linked)):
            for source, target, parts in self._between([terms[i] for i in group]):
                drivers = self._drivers(parts) - {source or target}
                # Between two states there is one flow, however many others drive it.
                kind = frozenset(drivers) if not target else not source and bool(drivers)
                summands, driving = found.setdefault((source, target, kind), ([], set()))
                summands.append(parts)
                driving |= drivers
        for (source, target, _), (summands, driving) in found.items():
            infectors = driving & self._infected if source and source not in self._infected else ()
            infects = any(not self._is_crowding(source, summands[0], s) for s in infectors)
            influences = [state for state in self._study.model.states if state in driving]
            rate = build("add", *as_exprs(merged(summands), self._factors))
            yield Flow(source, target, rate, influences, infects)

    def _totals(self, equations: list[Expr]) -> dict[Expr, str]:
        """Each population total, such as S + I + R in the equation of S, and a name for it."""
        study, own, found = self._study, set(), {}
        for state, equation in zip(study.model.states, equations, strict=True):
            for expr in walk([equation]):
                # A total may be a sum of totals, as in S + sum(I) + R.
                if expr.op == "add" and all(
                    x.name in self._states or x in found for x in expr.args
                ):
                    members = found[expr] = frozenset(names([expr]))
                    if state in members and members - self._infected and expr is not equation:
                        own.add(members)
        named = {found.get(study.expr(name)): name for name in reversed(study.model.definitions)}
        spelt = {m: "(" + " + ".join(s for s in study.model.states if s in m) + ")" for m in own}
        return {expr: named.get(m) or spelt[m] for expr, m in found.items() if m in own}

    def _states_in(self, monomial: Monomial, above: bool = False) -> list[str]:
        """The states and totals in a monomial. With `above`, only the states in its numerator."""
        used = names(self._factors[f] for f, power in monomial if power > 0 or not above)
        return [n for n in used if n in self._states or (not above and n in self.totals.values())]

    def _gathered(self, state: str) -> list[_Term]:
        """The terms of one equation. In x - a*x, the two monomials make one term, x*(1 - a)."""
        terms: list[_Term] = []
        for monomial in sorted(self._equations[state], key=_size):
            coefficient = self._equations[state][monomial]
            owner = next((t for t in terms if self._corrects(monomial, coefficient, t)), None)
            if owner:
                owner.parts[monomial] = coefficient
            else:
                terms.append(_Term(state, monomial, {monomial: coefficient}))
        return terms

    def _corrects(self, monomial: Monomial, coefficient: float, term: _Term) -> bool:
        """Whether a monomial belongs to `term`: it is a multiple of a part, with the other sign."""
        for earlier, sign in term.parts.items():
            extra = _quotient(monomial, earlier)
            if extra is None or sign * coefficient > 0:
                continue
            if not self._states_in(extra):
                return True
            # With more states in it, it is a process of its own unless it only limits this one.
            is_alike = len(self._signs[monomial]) == len(self._signs[earlier])
            limits = is_alike and self._states_in(earlier)
            if limits and not self._is_contact(monomial, earlier, term):
                return True
        return False

    def _is_contact(self, monomial: Monomial, earlier: Monomial, term: _Term) -> bool:
        """Whether `monomial` brings an infected state into a term of an uninfected one."""
        before, after = (self._infected & {*self._states_in(m)} for m in (earlier, monomial))
        return term.state not in self._infected and bool(after) and not before

    def _between(self, terms: list[_Term]) -> Iterator[tuple[str, str, Terms]]:
        """The transfers among terms that share monomials. The rest enters or leaves the model."""
        gains = [i for i, term in enumerate(terms) if term.is_gain]
        losses = [i for i, term in enumerate(terms) if not term.is_gain]
        net, left = merged([term.parts for term in terms]), [term.parts for term in terms]
        short = bool(net) and net[min(net, key=_size)] > 0  # the losses do not cover the gains
        for i, j in product(losses, gains):
            if len(gains) == 1 and (short or len(losses) > 1):
                parts = _negated(terms[i].parts)
            elif len(losses) == 1:
                parts = terms[j].parts
            else:
                parts = {m: c for m, c in terms[j].parts.items() if m in terms[i].parts}
            if parts and terms[i].state != terms[j].state:
                left[i], left[j] = merged([left[i], parts]), merged([left[j], _negated(parts)])
                yield terms[i].state, terms[j].state, parts
        for term, parts in zip(terms, left, strict=True):
            if parts and parts[min(parts, key=_size)] > 0:
                yield "", term.state, parts
            elif parts:
                yield term.state, "", _negated(parts)

    def _is_share_of(self, gain: _Term, loss: _Term) -> bool:
        """Whether an infected state gains a share of a contact term, as survivors of a delay do."""
        extra = _quotient(gain.root, loss.root) if gain.is_gain and not loss.is_gain else None
        contact = len(self._drivers(loss.parts)) > 1 and gain.state in self._infected
        return extra is not None and contact and not self._states_in(extra)

    def _is_crowding(self, source: str, parts: Terms, driver: str) -> bool:
        """Whether a loss such as S*I is part of crowding, S*(S + I), and so no infection."""
        powers = dict(min(parts, key=_size))
        powers[source] = powers.get(source, 0) + powers.pop(driver, 0)
        return frozenset(powers.items()) in self._equations[source]

    def _drivers(self, parts: Terms) -> set[str]:
        """The states to which a term is proportional."""
        return set(self._states_in(min(parts, key=_size), above=True))


def _size(monomial: Monomial) -> int:
    """The degree of a monomial."""
    return sum(abs(power) for _, power in monomial)


def _quotient(multiple: Monomial, divisor: Monomial) -> Monomial | None:
    """`multiple` divided by `divisor`, or None if it does not contain it."""
    powers = dict(multiple)
    if any(powers.get(factor, 0) * power < power * power for factor, power in divisor):
        return None
    own = dict(divisor)
    return frozenset((f, power - own.get(f, 0)) for f, power in multiple if power != own.get(f, 0))


def _negated(parts: Terms) -> Terms:
    return {monomial: -coefficient for monomial, coefficient in parts.items()}
