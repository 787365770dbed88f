"""Equations as reactions: one for each term, shared by the states that gain or lose it."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass, field

from arboflow.expression.graph import Expr
from arboflow.sbml.algebra import factors, scaled, terms, uses


@dataclass
class Reaction:
    """A rate, and what one event adds to each state.

    `written` has a transition's two sides, which may both hold a state, as in S + I -> 2 I.
    """

    rate: Expr
    changes: dict[str, float] = field(default_factory=dict)
    written: tuple[Mapping[str, float], Mapping[str, float]] | None = None

    def side(self, sign: int) -> dict[str, float]:
        """The reactants (for -1) or the products (for 1), each with its stoichiometry."""
        if self.written:
            return dict(self.written[sign > 0])
        return {state: abs(count) for state, count in self.changes.items() if count * sign > 0}

    @property
    def name(self) -> str:
        sources, targets = "_".join(self.side(-1)), "_".join(self.side(1))
        if sources and targets:
            return f"{sources}_to_{targets}"[:60]
        return (f"{sources}_loss" if sources else f"{targets}_gain")[:60]


def reactions(equations: Mapping[str, Expr], stateful: Container[str]) -> list[Reaction]:
    """The reactions whose sum is `equations`. `stateful` names all that depends on a state."""

    def is_sum_of_rates(part: Expr) -> bool:
        """True for the sum in (gamma + mu)*I. False for (1 - p)*I, whose parts are not flows."""
        return not uses(part, stateful) and all(factors(arg)[0] > 0 for arg in part.args)

    found: dict[object, Reaction] = {}
    for state, equation in equations.items():
        for count, rate in terms(equation, is_sum_of_rates):
            _, above, below = factors(rate)
            key = (tuple(sorted(map(id, above))), tuple(sorted(map(id, below))))
            changes = found.setdefault(key, Reaction(rate)).changes
            changes[state] = changes.get(state, 0.0) + count
    return [_rescaled(reaction) for reaction in found.values() if any(reaction.changes.values())]


def _rescaled(reaction: Reaction) -> Reaction:
    """Move a number such as that of 0.3*I from the stoichiometry into the rate."""
    least = min(abs(count) for count in reaction.changes.values() if count)
    changes = {state: count / least for state, count in reaction.changes.items()}
    return Reaction(scaled(least, reaction.rate), changes)
