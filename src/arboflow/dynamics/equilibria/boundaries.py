"""The sets of states that can be positive together at an equilibrium.

With four serotypes, any subset of them may circulate, and the states that count the others'
infections are then exactly 0. A search from random starts would seldom hit those zeros.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import Expr, magnitudes, names

Support = frozenset[int]  # the positions of the states that are not 0


class Supports:
    """Finds the supports, or sets of positive states, that an equilibrium could have.

    Args:
        rates: Each state's rate of change.
        new_infections: Those of the states that have any. Each is a way for a strain to enter.
        known: The values of the parameters.
    """

    def __init__(
        self,
        rates: Mapping[str, Expr],
        new_infections: Mapping[str, Expr],
        known: Mapping[str, float],
    ) -> None:
        states, exprs = list(rates), [*rates.values(), *new_infections.values()]
        others = [name for name in names(exprs) if name not in rates]
        self._function = Compiled([*exprs, *magnitudes(exprs)], [*states, *others])
        self._others = [known[name] for name in others]
        self._entries = {states.index(s): len(states) + i for i, s in enumerate(new_infections)}
        self._anywhere = np.random.default_rng(0).uniform(0.05, 1, len(states))
        self._flowing_at: dict[Support, Support] = {}

    def of_strains(self, bases: Sequence[Support], most: int) -> tuple[list[Support], bool]:
        """Each of the disease-free `bases`, with every combination of strains, fewest first.

        Returns at most `most` supports, and whether those are all.
        """
        found = dict.fromkeys(map(self._closed, bases))
        waiting = list(found)
        while waiting and len(found) <= most:
            support = waiting.pop(0)
            for state, new_infections in self._entries.items():
                if state in support:
                    continue
                wider = self._closed(support | {state})
                # A second infection is no way in where nobody has had a first one.
                if wider not in found and new_infections in self._flowing(wider):
                    found[wider] = None
                    waiting.append(wider)
        return list(found)[:most], len(found) <= most

    def _closed(self, support: Support) -> Support:
        """The support with every state that it feeds, directly or through others."""
        while fed := {i for i in self._flowing(support) if i < len(self._anywhere)} - support:
            support |= fed
        return support

    def _flowing(self, support: Support) -> Support:
        """The rates, and after them the new infections, that are not 0 with this support."""
        if support not in self._flowing_at:
            point = np.zeros(len(self._anywhere))
            point[list(support)] = self._anywhere[list(support)]
            values, sizes = np.split(np.array(self._function(point.tolist() + self._others)), 2)
            flowing = np.flatnonzero(np.abs(values) > 1e-14 * sizes)
            self._flowing_at[support] = frozenset(flowing.tolist())
        return self._flowing_at[support]
