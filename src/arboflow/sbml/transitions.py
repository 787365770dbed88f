"""SBML's reactions as a model's transitions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from arboflow.core.errors import listed
from arboflow.expression.graph import ONE, ZERO, Expr, node, symbol
from arboflow.sbml.algebra import factors, product, scaled, terms, total, uses
from arboflow.sbml.draft import Draft, DraftTransition

_Side = dict[str, float]


@dataclass(frozen=True)
class SbmlReaction:
    """A reaction as the file has it. Each side holds species, with their stoichiometries."""

    name: str
    left: list[tuple[str, Expr]]
    right: list[tuple[str, Expr]]
    is_reversible: bool

    def flows(self) -> Iterator[tuple[str, Expr]]:
        """Each species, with a term of the rate at which its amount changes."""
        net: dict[str, float] = {}
        for sign, side in ((-1, self.left), (1, self.right)):
            for species, count in side:
                if count.op == "number":
                    net[species] = net.get(species, 0.0) + sign * count.value
                else:
                    yield species, scaled(sign, product([count, symbol(self.name)]))
        for species, change in net.items():
            if change:
                yield species, scaled(change, symbol(self.name))


@dataclass(frozen=True)
class ReactingSpecies:
    """A species that reactions can change.

    Attributes:
        state: The draft's key for its state.
        factor: Its conversion factor, if it has one.
        compartment: Its compartment, if the state is a concentration.
    """

    state: str
    factor: str
    compartment: str

    def rate(self, flow: Expr) -> Expr:
        """How fast the state changes, where the reactions' terms add up to `flow`."""
        if flow is not ZERO and self.factor:
            flow = product([symbol(self.factor), flow])
        if flow is not ZERO and self.compartment:
            flow = node("div", flow, symbol(self.compartment))
        return flow


def kept_as_amounts(
    reactions: Sequence[SbmlReaction], compartments: Mapping[str, str], needed: set[str]
) -> set[str]:
    """The species whose states are amounts, although their ids are concentrations.

    A transition has one rate. So its states must be concentrations in one compartment, or else
    all be amounts.

    Args:
        reactions: All the reactions.
        compartments: For each species that can react, its compartment, or "" if it is an amount.
        needed: The species that have another reason to be amounts.
    """
    groups = [[s for s, _ in (*x.left, *x.right) if s in compartments] for x in reactions]
    found, size = set(needed), -1
    while size < len(found):
        size = len(found)
        for group in groups:
            if len({"" if species in found else compartments[species] for species in group}) > 1:
                found.update(species for species in group if compartments[species])
    return found


def add_transitions(
    draft: Draft, reactions: Sequence[SbmlReaction], reacting: Mapping[str, ReactingSpecies]
) -> None:
    """Add the reactions to the draft's transitions, or where they cannot be, to its remainders."""
    stateful = draft.following(set(draft.equations))
    flows: dict[str, list[Expr]] = {}
    in_equations, volumes = [], dict[str, None]()
    for reaction in reactions:
        # A reaction does not change a boundary species, so the transition leaves that out.
        entries = [(s, n) for s, n in (*reaction.left, *reaction.right) if s in reacting]
        if any(reacting[s].factor or not _is_plain(count) for s, count in entries):
            in_equations.append(reaction.name)
            for name, flow in reaction.flows():
                flows.setdefault(name, []).append(flow)
            continue
        left, right = (_side(side, reacting) for side in (reaction.left, reaction.right))
        if left == right:
            continue
        species = reacting[entries[0][0]]
        if species.compartment and draft.parameters.get(species.compartment) is not ONE:
            volumes[species.compartment] = None
        for source, target, name in _directions(draft, reaction, left, right, stateful):
            draft.transitions.append(DraftTransition(source, target, species.rate(symbol(name))))
    moved = {state for x in draft.transitions for state in (*x.left, *x.right)}
    for name, species in reacting.items():
        if species.state in moved:
            draft.remainders[species.state] = species.rate(total(flows.get(name, ())))
    if in_equations:
        draft.findings.notes.append(
            "These reactions are written in the equations and not as transitions, because of a "
            f"conversion factor or a stoichiometry that is no plain number: {listed(in_equations)}."
        )
    if volumes:
        draft.findings.notes.append(
            f"The states in {listed(volumes)} are concentrations, so the rates of their "
            "transitions are per unit of volume, and are not numbers of events."
        )


def _is_plain(count: Expr) -> bool:
    return count.op == "number" and 0 <= count.value < math.inf


def _side(side: list[tuple[str, Expr]], reacting: Mapping[str, ReactingSpecies]) -> _Side:
    amounts: _Side = {}
    for species, count in side:
        if species in reacting and count.value:
            state = reacting[species].state
            amounts[state] = amounts.get(state, 0.0) + count.value
    return amounts


def _directions(
    draft: Draft, reaction: SbmlReaction, left: _Side, right: _Side, stateful: set[str]
) -> Iterator[tuple[_Side, _Side, str]]:
    """The sides of each direction, with the key of the definition that holds its rate.

    A reversible reaction whose law is like kf*A - kr*B is two kinds of event. Any other law stays
    whole, since nothing says which part of it runs backwards.
    """
    name = reaction.name
    law = draft.definitions[name]
    # In beta*I*(N - I), the difference is a number of susceptibles and not of two flows.
    moving = [factor for factor in factors(law)[1] if uses(factor, stateful)]
    parts = terms(law, lambda part: [part] == moving)
    forward = [scaled(n, term) for n, term in parts if n > 0]
    backward = [scaled(-n, term) for n, term in parts if n < 0]
    if not (reaction.is_reversible and forward and backward) or not all(
        _runs_from(term, reaction.right, reaction.left) for term in backward
    ):
        yield left, right, name
        return
    for way, rates, sides in (
        ("forward", forward, (left, right)),
        ("back", backward, (right, left)),
    ):
        key = f"#{name} {way}"
        draft.definitions[key], draft.wishes[key] = total(rates), [f"{name}_{way}"]
        draft.reactions.append(key)
        yield *sides, key


def _runs_from(term: Expr, source: list[tuple[str, Expr]], target: list[tuple[str, Expr]]) -> bool:
    """Whether `term` grows with the species in `source`, and not with those only in `target`."""
    above = product(factors(term)[1])
    sources = {species for species, _ in source}
    targets = {species for species, _ in target} - sources
    return (not sources or uses(above, sources)) and not uses(above, targets)
