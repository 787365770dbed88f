"""Which transitions are new infections."""

from __future__ import annotations

from collections.abc import Container, Mapping


def is_infection(changes: Mapping[str, float], infected: Container[str]) -> bool:
    """Whether an event with these `changes` moves someone from an uninfected to an infected state.

    Only net changes count, so S -> I and S + I -> 2 I are alike.
    """
    takes = any(n < 0 and state not in infected for state, n in changes.items())
    return takes and any(n > 0 and state in infected for state, n in changes.items())
