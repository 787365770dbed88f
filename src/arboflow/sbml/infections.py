"""A proposal for `new_infections`, which no SBML file states."""

from __future__ import annotations

from arboflow.expression.graph import Expr, names
from arboflow.sbml.algebra import factors, scaled, terms, total, uses
from arboflow.sbml.draft import Draft


def propose(draft: Draft, infected: list[str]) -> dict[str, Expr]:
    """Guess each infected state's new infections, for the user to confirm.

    A term counts if the state gains it, it depends on an infected state, and no other infected
    state loses it. That leaves out progression, as from E to I.
    """
    driven = draft.following(set(infected))
    healthy = draft.following(draft.equations.keys() - set(infected))
    parts = {
        state: terms(draft.equations[state], lambda part: uses(part, driven)) for state in infected
    }

    def process(term: Expr) -> frozenset[object]:
        """The same for a loss and a gain of one flow, whatever their compartments and shares."""
        reactions = {name for name in names([term]) if name in draft.reactions}
        return frozenset(reactions or (f for f in factors(term)[1] if uses(f, draft.varying)))

    lost = {state: {process(term) for c, term in parts[state] if c < 0} for state in infected}
    gains = [
        (state, scaled(coefficient, term))
        for state in infected
        for coefficient, term in parts[state]
        if coefficient > 0
        and uses(term, driven)
        and not any(process(term) in lost[other] for other in infected if other != state)
    ]
    # Shedding and births need no contact. They count only if susceptibles are not states.
    gains = [(state, term) for state, term in gains if uses(term, healthy)] or gains
    return {state: total(term for s, term in gains if s == state) for state, _ in gains}
