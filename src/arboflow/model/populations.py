"""Which states hold the same individuals, such as all humans or all mosquitoes.

A population starts at a susceptible state. Whatever a member loses is followed to the states that
gain just that much, and those become members too. So a count of cases, or a pathogen that is shed,
stays outside. The disease-free state needs this to know whose total stays fixed.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from itertools import combinations

from arboflow.expression.graph import (
    ZERO,
    Expr,
    evaluate,
    is_sum,
    names,
    replace,
    substitute,
    symbol,
    walk,
)
from arboflow.expression.terms import Monomial, Terms, expand
from arboflow.model.model import Model
from arboflow.model.study import Scenario, Study

_INSTEAD_OF_ZERO = 0.0123  # a rate that a scenario switches off still shows where individuals go
_MOST_COMBINED = 8
_MOST_TERMS = 40
_MOST_SUMMANDS = 100_000  # Definitions that double at each level would otherwise never end.


@dataclass(frozen=True)
class Populations:
    """A model's states, sorted by whom they hold.

    Attributes:
        groups: The states of each population.
        susceptible: The states from which new infections are subtracted.
        counts: The states that only add up new infections.
    """

    groups: list[list[str]]
    susceptible: set[str]
    counts: set[str]


def populations(study: Study, scenario: Scenario, stopped: Collection[str] = ()) -> Populations:
    """The populations of a study's model, with the rates of one scenario.

    A rate that is 0 still links two states, unless its parameter is among those `stopped`.
    """
    book = _Transfers(study, scenario, stopped)
    groups: dict[str, set[str]] = {}  # each by the susceptible state from which it last grew
    homes: dict[str, set[str]] = {state: set() for state in study.model.states}
    for first in study.model.states:
        if first in book.susceptible and not homes[first]:
            grown = book.population(first)
            joined = {key for state in grown & book.read for key in homes[state]}
            groups[first] = grown.union(*(groups.pop(key) for key in joined))
            for state in groups[first]:
                homes[state] -= joined
                homes[state].add(first)
    ordered: dict[str, list[str]] = {key: [] for key in groups}
    for state, keys in homes.items():
        # One that only receives, and from several populations, belongs to none of them.
        if len(keys) == 1:
            ordered[min(keys)].append(state)
    return Populations(list(ordered.values()), book.susceptible, book.gainers - book.read)


def linked_by_transitions(model: Model, states: list[str]) -> list[list[str]]:
    """`states`, in the groups between which no transition moves anyone."""
    groups = {state: [state] for state in states}
    for transition in model.transitions:
        changes = {state: n for state, n in transition.changes.items() if state in groups}
        for source in (state for state, n in changes.items() if n < 0):
            for target in (state for state, n in changes.items() if n > 0):
                smaller, larger = sorted((groups[source], groups[target]), key=len)
                if smaller is not larger:
                    larger += smaller
                    groups.update(dict.fromkeys(smaller, larger))
    ordered: dict[str, list[str]] = {}
    for state in states:
        ordered.setdefault(groups[state][0], []).append(state)
    return list(ordered.values())


def _with_long_sums_named(exprs: list[Expr], infected: list[str]) -> list[Expr]:
    """`exprs`, with a symbol for each long sum over infected states that is a factor.

    A force of infection from 300 towns moves people as one term, and need not become 300.
    """
    nodes, lengths = walk(exprs), dict[Expr, int]()
    for expr in nodes:
        own = [lengths[arg] for arg in expr.args]
        lengths[expr] = sum(own) if is_sum(expr) else max(own, default=1)
    factors = (arg for e in nodes if e.op == "mul" for arg in e.args)
    sums = list(dict.fromkeys(x for x in factors if is_sum(x) and lengths[x] > _MOST_TERMS))
    healthy = substitute(sums, dict.fromkeys(infected, ZERO))
    long = [x for x, left in zip(sums, healthy, strict=True) if left is ZERO]
    return replace(exprs, {x: symbol(f"sum {i}") for i, x in enumerate(long)}) if long else exprs


class _Transfers:
    """The equations' terms, gathered by their part that holds states: S*I in beta*S*I.

    Attributes:
        amounts: For each such part, its coefficient in the equation of each state.
        read: The states that some equation uses. The others only accumulate.
        gainers: The states to which new infections are added.
        susceptible: The uninfected states from which they are subtracted.
    """

    def __init__(self, study: Study, scenario: Scenario, stopped: Collection[str]) -> None:
        own = study.values(scenario)
        self._values = {name: own[name] or _INSTEAD_OF_ZERO for name in study.underived(scenario)}
        parameters = study.resolved(
            scenario, {name: symbol(name) for name in self._values} | dict.fromkeys(stopped, ZERO)
        )
        exprs = list(study.model.rates.values())
        self._infected, self._states = set(study.model.infected), set(study.model.states)
        self.read = {*names(exprs), *study.model.infected}
        new = list(study.model.infection_rates.values())
        self._drivers = set(names(new))
        self._partners: dict[str, set[str]] = {}  # on the other side of a state's transitions
        for changes in (transition.changes for transition in study.model.transitions):
            for state, amount in changes.items():
                others = (other for other, n in changes.items() if n * amount < 0)
                self._partners.setdefault(state, set()).update(others)
        self._meanings: dict[Hashable, Expr] = {}
        self._factors: dict[Hashable, float | None] = {}
        named = _with_long_sums_named([*exprs, *new], study.model.infected)
        terms = expand(substitute(named, parameters), self._meanings)
        self.amounts: dict[Monomial, dict[str, float]] = {}
        self._spellings: dict[tuple[Monomial, str], set[Monomial]] = {}
        self._parts: dict[str, list[Monomial]] = {}
        for state, equation in zip(study.model.states, terms, strict=False):
            for part, (amount, spellings) in self._gathered(equation).items():
                self.amounts.setdefault(part, {})[state] = amount
                self._spellings[part, state] = spellings
                self._parts.setdefault(state, []).append(part)
        infections = {
            m for t in terms[len(exprs) :] for m, (x, _) in self._gathered(t).items() if x > 0
        }
        moved = [pair for m in infections for pair in self.amounts.get(m, {}).items()]
        self.gainers = {state for state, amount in moved if amount > 0}
        self.susceptible = {state for state, amount in moved if amount < 0} - self._infected

    def _gathered(self, terms: Terms) -> dict[Monomial, tuple[float, set[Monomial]]]:
        found: dict[Monomial, list[tuple[float, Monomial]]] = {}
        for monomial, amount in terms.items():
            for factor, power in sorted(monomial, key=str):
                value = self._value(factor)
                amount *= 1 if value is None else (value or math.nan) ** power
            part = frozenset(item for item in monomial if self._value(item[0]) is None)
            found.setdefault(part, []).append((amount, monomial))
        sums = {part: sum(x for x, _ in items) for part, items in found.items()}
        return {
            part: (sums[part], {monomial for _, monomial in items})
            for part, items in found.items()
            if abs(sums[part]) > 1e-13 * sum(abs(x) for x, _ in items)
        }

    def _value(self, factor: Hashable) -> float | None:
        """None for a factor that holds a state."""
        if factor not in self._factors:
            expr = self._meanings[factor]
            is_constant = self._values.keys() >= set(names([expr]))
            self._factors[factor] = evaluate([expr], self._values)[0] if is_constant else None
        return self._factors[factor]

    def population(self, first: str) -> set[str]:
        """The states that exchange individuals with `first`, directly or through others."""
        members, waiting = {first}, [first]
        while waiting:
            state = waiting.pop(0)
            for part in self._parts.get(state, ()) if state in self.read else ():
                found = self._other_side(part, members)
                members.update(found)
                waiting += found
        return members

    def _other_side(self, part: Monomial, members: set[str]) -> list[str]:
        """The outside states that gain what `members` lose through `part`, or the reverse."""
        amounts = self.amounts[part]
        inside = [state for state in amounts if state in members]
        net = sum(amounts[state] for state in inside)
        slack = 1e-9 * sum(abs(amounts[state]) for state in inside)
        others = [state for state, x in amounts.items() if state not in members and x * net < 0]
        if abs(net) <= slack or not part:
            return []
        count = len(others)
        sizes = range(1, count + 1) if count <= _MOST_COMBINED else (1, count - 1, count)
        exact = [
            list(chosen)
            for size in sizes
            for chosen in combinations(others, size)
            if abs(net + sum(amounts[state] for state in chosen)) <= slack
        ]
        if exact:
            return max(exact, key=lambda chosen: sum(self._claim(s, inside) for s in chosen))
        # Some die on the way. The rest are known by a term that is spelt alike on both sides.
        spelt = set().union(*(self._spellings[part, state] for state in inside))
        chosen, left = [], abs(net) + slack
        for state in sorted(others, key=lambda state: -self._claim(state, inside)):
            if spelt & self._spellings[part, state] and (net > 0 or abs(amounts[state]) <= left):
                chosen.append(state)
                left -= abs(amounts[state])
        return chosen

    def _claim(self, state: str, sources: list[str]) -> int:
        """Where several states gain one term: a score for how likely this one gets the people."""
        if not self._partners.get(state, set()).isdisjoint(sources):
            return 10_000  # A transition says so.
        if state not in self._infected:
            return 2 if state in self.read else 1
        flows = [self.amounts[part] for part in self._parts[state]]
        passes_on = any(x > 0 for flow in flows if flow[state] < 0 for x in flow.values())
        is_shed = not passes_on and bool(self._drivers & self._infected & set(sources))
        return 0 if is_shed else 100


def summands(expr: Expr) -> list[Expr]:
    """The terms of a sum, and of the sums within it, in order. Anything else is one term."""
    found, waiting = list[Expr](), [expr]
    while waiting and len(found) + len(waiting) < _MOST_SUMMANDS:
        term = waiting.pop()
        if term.op == "add":
            waiting += reversed(term.args)
        else:
            found.append(term)
    return found + waiting[::-1]


def _is_among_terms(new: Expr, rate: Expr) -> bool:
    if rate.op != "add":
        return False
    return new in rate.args or Counter(summands(new)) <= Counter(summands(rate))


def foreign_new_infections(study: Study) -> list[str]:
    """The states whose new infections are no part of their equation."""
    # One that stands there as a whole term needs no multiplying out, which could merge it away.
    new_rates, rates = study.model.infection_rates, study.model.rates
    states = [s for s, new in new_rates.items() if not _is_among_terms(new, rates[s])]
    terms = expand([part[state] for state in states for part in (new_rates, rates)])

    def foreign(new: Terms, equation: Terms) -> bool:
        return any(not 0 < c / equation.get(m, -c) <= 1 + 1e-9 for m, c in new.items())

    return [state for i, state in enumerate(states) if foreign(terms[2 * i], terms[2 * i + 1])]
