"""Where a flow chart's boxes go: a band for each population, in the order of its flows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

_STACK_GAP, _BAND_GAP = 1.15, 1.5  # inches, between boxes' centres


@dataclass
class Positions:
    """Where each state is drawn.

    Attributes:
        column: Its column, from 0.
        height: Its height in inches.
        outward: 1 if its gains and losses are drawn above it, and -1 if below.
    """

    column: dict[str, int]
    height: dict[str, float]
    outward: dict[str, int]


def positions(states: Sequence[str], links: Sequence[tuple[str, str]]) -> Positions:
    """Put states that flows join in one band, each to the right of those that flow into it.

    Args:
        states: In the order in which the model declares them.
        links: The source and target of each flow. One to an earlier state is taken to run
            backwards, as waning immunity does.
    """
    band = {state: i for i, state in enumerate(states)}
    for source, target in links:
        low, high = sorted((band[source], band[target]))
        band = {state: low if own == high else own for state, own in band.items()}
    column = dict.fromkeys(states, 0)
    for i, state in enumerate(states):
        before = [column[s] + 1 for s, target in links if target == state and s in states[:i]]
        column[state] = max(before, default=0)
    result, top = Positions(column, {}, {}), 0.0
    bands = sorted(set(band.values()))
    for number in bands:
        members = [state for state in states if band[state] == number]
        stacks = [
            [s for s in members if column[s] == c] for c in sorted({column[s] for s in members})
        ]
        tallest = max(map(len, stacks))
        for stack in stacks:
            for i, state in enumerate(stack):
                offset = i - (len(stack) - 1) / 2
                result.height[state] = top - _STACK_GAP * (offset + (tallest - 1) / 2)
                usual = 1 if number == bands[0] and len(bands) > 1 else -1
                result.outward[state] = usual if not offset else 1 if offset < 0 else -1
        top -= _STACK_GAP * (tallest - 1) + _BAND_GAP
    return result
