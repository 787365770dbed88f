"""Which states hold the same individuals, read from the terms that move between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arboflow.config.setup import Setup
from arboflow.expression.graph import names
from arboflow.expression.terms import Monomial, expand
from arboflow.model.blocks import blocks


@dataclass(frozen=True)
class Populations:
    groups: list[list[str]]  # those that can be infected
    susceptible: set[str]  # new infections are subtracted from their equations
    copies: set[str]  # they repeat a flow between other states, as a count of cases does


def populations(setup: Setup) -> Populations:
    equations = [setup.expr(setup.equations[state]) for state in setup.states]
    terms = expand([*equations, *map(setup.expr, setup.new_infections.values())])
    holders: dict[Monomial, dict[str, float]] = {}
    for state, equation in zip(setup.states, terms, strict=False):
        for monomial, coefficient in equation.items():
            holders.setdefault(monomial, {})[state] = coefficient
    infected, used = set(setup.infected), set(names(equations))
    susceptible = {
        state
        for new in terms[len(equations) :]
        for monomial, gain in new.items()
        for state, coefficient in holders.get(monomial, {}).items()
        if gain > 0 > coefficient and state not in infected
    }
    copies: set[str] = set()
    for shares in holders.values():
        shares = {state: share for state, share in shares.items() if state not in copies}
        while len(shares) > 2 and abs(excess := sum(shares.values())) > 1e-12:
            extra = [
                state
                for state, share in reversed(shares.items())
                if 0 < share / excess <= 1 + 1e-12 and state not in infected | susceptible
            ]
            extra = [state for state in extra if state not in used or shares[state] == excess]
            if not extra:
                break
            copy = min(extra, key=used.__contains__)
            copies.add(copy)
            del shares[copy]
    position = {state: i for i, state in enumerate(setup.states)}
    linked = np.zeros((len(position), len(position)), dtype=bool)
    for shares in holders.values():
        real = [(position[state], c) for state, c in shares.items() if state not in copies]
        linked[np.ix_([i for i, c in real if c < 0], [i for i, c in real if c > 0])] = True
    groups = [[setup.states[i] for i in group] for group in blocks(linked | linked.T)]
    return Populations([g for g in groups if infected.intersection(g)], susceptible, copies)


def foreign_new_infections(setup: Setup) -> list[str]:
    """The states whose new infections are no part of their equation."""
    states = list(setup.new_infections)
    texts = [texts[state] for state in states for texts in (setup.new_infections, setup.equations)]
    terms = expand([setup.expr(text) for text in texts])

    def foreign(new: dict[Monomial, float], equation: dict[Monomial, float]) -> bool:
        return any(not 0 < c / equation.get(m, -c) <= 1 + 1e-9 for m, c in new.items())

    return [state for i, state in enumerate(states) if foreign(terms[2 * i], terms[2 * i + 1])]
