"""Which equilibria exist at one place in the plane, and what a region's label calls them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from arboflow.core.errors import listed
from arboflow.dynamics.equilibria.finder import Equilibria
from arboflow.expression.subscripts import declared_name
from arboflow.model.model import Model

UNDECIDED, NONE = "undecided", "none"

Member = tuple[str, tuple[str, ...]]  # an equilibrium's kind, and its positive states
Members = tuple[Member, ...] | None  # None if they are not known


class Census(NamedTuple):
    """The non-negative equilibria. It can change only across a curve of bifurcation points."""

    stable: Members
    unstable: Members

    @classmethod
    def of(cls, found: Equilibria, states: list[str]) -> Census:
        points = [point for point in found.points if point.feasible]
        if not found.equations or any(point.stability == UNDECIDED for point in points):
            return cls(None, None)
        members: dict[str, list[Member]] = {"stable": [], "unstable": []}
        for point in points:
            positive = tuple(state for state in states if point.values[state] > 0)
            members[point.stability].append((point.kind, positive))
        return cls(tuple(sorted(members["stable"])), tuple(sorted(members["unstable"])))

    @classmethod
    def agreed(cls, censuses: Iterable[Census]) -> Census:
        """What all of `censuses` say."""
        stable, unstable = (set(each) for each in zip(*censuses, strict=True))
        return cls(*(each.pop() if len(each) == 1 else None for each in (stable, unstable)))


class Names:
    """Names equilibria by their kind, and by what they lack that others of that kind have."""

    def __init__(self, model: Model, censuses: Iterable[Census]) -> None:
        self._model = model
        self._seen: dict[str, set[str]] = {"disease_free": set(), "endemic": set()}
        for census in censuses:
            for kind, positive in (*(census.stable or ()), *(census.unstable or ())):
                self._seen[kind].update(positive)

    def of(self, members: Members) -> str:
        """Such as "disease-free + endemic", or "2 endemic"."""
        if members is None:
            return UNDECIDED
        counts = Counter(self._name(*member) for member in members)
        return " + ".join(x if n == 1 else f"{n} {x}" for x, n in counts.items()) or NONE

    def _name(self, kind: str, positive: tuple[str, ...]) -> str:
        model, word = self._model, kind.replace("_", "-")
        strains = [name for name, own in model.strains.items() if set(own) & set(positive)]
        if strains and len(strains) < len(model.strains):
            return f"{word} with only {'strain' if len(strains) == 1 else 'strains'} " + listed(
                strains
            )
        absent = [x for x in model.states if x in self._seen[kind] and x not in positive]
        absent = [x for x in absent if x in model.infected] or absent
        present = set(map(declared_name, positive))
        shown = [x if declared_name(x) in present else declared_name(x) for x in absent]
        return f"{word} without {listed(list(dict.fromkeys(shown)))}" if absent else word
