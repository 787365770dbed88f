"""The map of two parameters: its curves of bifurcation points, and the regions between them.

Branches are followed along lines across the plane, in both directions, and each special point on
them is followed as a `Boundary`. The equilibria are also found directly, at many places. Two places
that no curve separates must agree. If they do not, lines through them find the missing curve, and
if even that fails the region gets no label.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product

import numpy as np

from arboflow.core.notes import Note
from arboflow.dynamics.bifurcation.boundary import Boundary
from arboflow.dynamics.bifurcation.branches import Branches
from arboflow.dynamics.bifurcation.census import Census, Names
from arboflow.dynamics.bifurcation.curve import EquilibriumCurve, Node
from arboflow.dynamics.bifurcation.diagram import OFF_ROUND, is_stiff, totals_of
from arboflow.dynamics.bifurcation.islands import places_with_equilibria
from arboflow.dynamics.bifurcation.near_misses import crossing_near, near_misses
from arboflow.dynamics.bifurcation.plane import PIXELS, Axis, Pieces, Place
from arboflow.dynamics.bifurcation.special_points import SpecialPoint
from arboflow.dynamics.equilibria.disease_free import Unsettled
from arboflow.dynamics.equilibria.finder import Equilibria, EquilibriumFinder
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario

TYPES = ("transcritical", "saddle_node", "hopf", "kink")
_EDGE = 0.002 * OFF_ROUND  # The outermost lines lie just inside, since a 0 is often degenerate.
_MOST_ROUNDS = 4  # of adding lines where places disagree
_MOST_NEW_LINES = 12  # in one round
_MOST_CURVES = 200
_LEAST_LABELLED = 0.004  # share of the map, for a region's further pieces


@dataclass
class Region:
    """All the places that have the same equilibria. They need not be connected.

    Attributes:
        stable: Its stable equilibria, in words.
        unstable: The others.
        share: Of the map's area. It is 0 for a region that is thinner than a pixel.
        centres: Both parameters at a place inside each of its larger pieces, the largest first.
        strips: Rectangles that cover it, each as two opposite corners.
    """

    stable: str
    unstable: str
    share: float
    centres: list[Place]
    strips: list[tuple[float, float, float, float]]


class RegionMap:
    """The map is computed when it is made. The two parameters' own values play no part.

    Args:
        finder: Gives the equilibria.
        scenario: Gives the other parameters, which follow these two if they are derived from them.
        axes: The two parameters.
        lines: How many lines cross the plane in each direction.
        known: Values of both parameters at special points that are known already.

    Attributes:
        boundaries: The curves, in the order of `TYPES`.
        regions: In the order in which they are met from the left.
        notes: What a reader should know, such as where a curve is missing.
    """

    def __init__(
        self,
        finder: EquilibriumFinder,
        scenario: Scenario,
        axes: tuple[Axis, Axis],
        lines: int,
        known: Sequence[Place] = (),
    ) -> None:
        self._finder, self._scenario, self._axes = finder, scenario, axes
        self._sets = ParameterSets(finder.study, scenario, [axis.name for axis in axes])
        self._found: dict[Place, Equilibria] = {}
        self._censuses: dict[Place, Census] = {}
        self._lines: set[tuple[int, float]] = set()
        self._crossed: list[tuple[Place, Place]] = []  # An eigenvalue crosses between each two.
        self._unfollowed: list[Place] = []
        self._room = 1 / (lines - 1)
        self.boundaries: list[Boundary] = []
        self.regions: list[Region] = []
        self.notes: list[Note] = []
        inner = [(i + 0.2 * (OFF_ROUND - 0.5)) * self._room for i in range(1, lines - 1)]
        # The two directions differ, or the diagonal would hold every crossing: often a threshold.
        self._shares = ([_EDGE, *inner, 1 - _EDGE], [1 - x for x in (0.7 * _EDGE, *inner)])
        self._shares[1].append(0.7 * _EDGE)
        with np.errstate(all="ignore"):
            self._curves = self._equilibrium_curves()
            if self._curves:
                self._describe(self._traced(known))

    def _note(self, template: str, **values: str | float) -> None:
        self.notes.append(Note.of(template, **values))

    def _values(self, place: Place) -> Place:
        return self._axes[0].value(place[0]), self._axes[1].value(place[1])

    def _at(self, place: Place) -> str:
        pairs = zip(self._axes, self._values(place), strict=True)
        return " and ".join(f"{axis.name} = {value:.4g}" for axis, value in pairs)

    def _listed(self, place: Place) -> Equilibria:
        if place not in self._found:
            finder = self._finder
            values = zip(finder.study.parameters, self._sets.at(*self._values(place)), strict=True)
            try:
                found = finder.at(self._scenario, dict(values))
            except Unsettled as why:
                found = Equilibria(notes=[Note.of("No equilibria are given: {why}", why=str(why))])
            self._found[place], self._censuses[place] = found, Census.of(found, finder.states)
            self.notes += found.notes
        return self._found[place]

    def _equilibrium_curves(self) -> list[EquilibriumCurve]:
        """The equilibria along each parameter, with the other held. Empty if there is no map."""
        listed = [self._listed((across, up)) for across, up in product(*self._shares)]
        usable = [found for found in listed if found.equations]
        points = [point for found in usable for point in found.points if point.feasible]
        if not any(point.is_isolated for point in points):
            self._note("There is no map, since no isolated, non-negative equilibrium was found.")
            return []
        if len(set(map(totals_of, usable))) > 1:
            self._note("There is no map, since which totals are conserved changes across it.")
            return []
        shared, stiff = (self._finder, usable[0], self._sets.exprs), any(map(is_stiff, points))
        return [
            EquilibriumCurve(*shared, own.name, own.span, stiff, held=other.name)
            for own, other in (self._axes, self._axes[::-1])
        ]

    def _traced(self, known: Sequence[Place]) -> Pieces:
        """Follow every curve that a line meets, and add lines while a curve seems to be missing."""
        is_exact = all(found.complete for found in self._found.values())
        count = (len(self._shares[0]) - 1) * (2 if is_exact else 1)
        for i, j in product(range(count), repeat=2):
            self._listed(((i + OFF_ROUND) / count, (j + 0.9 * (1 - OFF_ROUND)) / count))
        points = [point for found in self._found.values() for point in found.points]
        states = np.array(
            [[x.values[s] for s in self._finder.states] for x in points if x.feasible]
        )
        starts = 4 * len(self._shares[0])
        for place in places_with_equilibria(self._curves[0], self._axes, states, starts):
            self._listed(place)
        for value, second in known:
            self._look_around((self._axes[0].share(value), self._axes[1].share(second)))
        lines = [(along, share) for along in (0, 1) for share in self._shares[1 - along]]
        for rounds in range(_MOST_ROUNDS + 1):
            for along, share in lines:
                self._follow_line(along, share, seeks_near_misses=not rounds)
            pieces = Pieces(boundary.places for boundary in self.boundaries)
            # The two lines make a path from one place to the other, which must meet the curve.
            paths = [((0, a[1]), (1, b[0])) for a, b in self._disagreements(pieces)]
            lines = [x for path in paths for x in path if x not in self._lines]
            if not (lines := list(dict.fromkeys(lines))[:_MOST_NEW_LINES]):
                break
        return pieces

    def _look_around(self, place: Place) -> None:
        """Find the equilibria on all sides of a place, since other curves may start there."""
        for angle in OFF_ROUND + np.arange(6) * np.pi / 3:
            across, up = np.array(place) + 0.012 * np.array([np.cos(angle), np.sin(angle)])
            if 0 < across < 1 and 0 < up < 1:
                self._listed((float(across), float(up)))

    def _follow_line(self, along: int, share: float, seeks_near_misses: bool) -> None:
        """Follow the branches along one parameter, with the other at this share of its range."""
        axis, other = self._axes[along], self._axes[1 - along]
        self._lines.add((along, share))
        branches = Branches(self._curves[along].holding(other.value(share)), [])

        def place_of(own: float) -> Place:
            return (share, own) if along else (own, share)

        def seed(own: float) -> None:
            for point in self._listed(place_of(own)).points:
                if point.feasible and point.is_isolated:
                    x = np.array([point.values[state] for state in self._finder.states])
                    branches.add(x, axis.scaled(own))

        on_line = [place[along] for place in self._found if place[1 - along] == share]
        for own in dict.fromkeys([*self._shares[along], *on_line]):
            seed(own)
        marks = sorted({0, 1, *(axis.share_at(x.node.scaled) for x in branches.specials)})
        for low, high in pairwise(marks):
            if high - low > 1e-6:
                seed(low + OFF_ROUND * (high - low))
        for special in branches.specials:
            self._add_boundary(special, place_of(axis.share_at(special.node.scaled)))
        for branch in branches.found if seeks_near_misses else ():
            for node, which in near_misses(branch.nodes):
                start = place_of(axis.share_at(node.scaled))
                if end := crossing_near(self._node_at, node, which, start, self._room):
                    self._crossed.append((start, end))
                    self._listed(end)

    def _node_at(self, near: Node, place: Place) -> Node | None:
        curve = self._curves[0].holding(self._axes[1].value(place[1]))
        return curve.node_at(near.x, self._axes[0].scaled(place[0]))

    def _add_boundary(self, special: SpecialPoint, place: Place) -> None:
        scaled = self._axes[0].scaled(place[0]), self._axes[1].scaled(place[1])
        kind, curve = special.type, self._curves[0]
        if kind in ("corner", "other") and curve.has_kinks:
            kind = "kink"
        new = Boundary(curve, self._axes, kind, special.node, scaled) if kind in TYPES else None
        if new and any(boundary.holds(new) for boundary in self.boundaries):
            return
        if new and new.start and len(self.boundaries) < _MOST_CURVES:
            new.follow()
        if new is None or len(new.points) < 2:
            self._unfollowed.append(place)
            self._look_around(place)
            return
        self.boundaries.append(new)
        for ending, (across, up) in zip(new.endings, new.places[[0, -1]].tolist(), strict=True):
            if ending in ("limit", "lost"):
                self._look_around((across, up))

    def _by_piece(self, pieces: Pieces) -> list[list[Place]]:
        """For each piece, the places in it at which the equilibria are known."""
        places = [[centre] for centre in pieces.centres]
        for centre in pieces.centres:
            self._listed(centre)
        for place in self._censuses:
            if (piece := pieces.holding(place)) is not None:
                places[piece].append(place)
        return places

    def _disagreements(self, pieces: Pieces) -> list[tuple[Place, Place]]:
        """Pairs of places that differ, although no curve is known to lie between them."""
        pairs = [(b, b) for a, b in self._crossed if not pieces.has_curve_between(a, b)]
        for places in self._by_piece(pieces):
            counts = Counter(self._censuses[place] for place in places)
            (usual, _), *others = counts.most_common()
            alike = np.array([place for place in places if self._censuses[place] == usual])
            for census, _ in others:
                for odd in [place for place in places if self._censuses[place] == census][:2]:
                    across, up = alike[np.abs(alike - odd).sum(axis=1).argmin()].tolist()
                    pairs.append((odd, (across, up)))
        return pairs

    def _describe(self, pieces: Pieces) -> None:
        """Order the curves, gather the pieces into regions, and note whatever is in doubt."""
        self.boundaries.sort(key=lambda x: (TYPES.index(x.type), *x.places[0].round(6).tolist()))
        self._note_doubts(pieces)
        names = Names(self._finder.model, self._censuses.values())

        def label(census: Census) -> tuple[str, str]:
            return names.of(census.stable), names.of(census.unstable)

        by_piece = self._by_piece(pieces)
        labels = [label(Census.agreed(self._censuses[x] for x in own)) for own in by_piece]
        shares = np.bincount(pieces.filled.ravel()) / pieces.filled.size
        met = list(dict.fromkeys(labels[i] for i in dict.fromkeys(pieces.filled.ravel().tolist())))
        for each in met:
            own = [i for i in np.argsort(-shares, kind="stable").tolist() if labels[i] == each]
            larger = [i for i in own if i == own[0] or shares[i] > _LEAST_LABELLED]
            centres = [self._values(pieces.centres[i]) for i in larger]
            self.regions.append(Region(*each, float(shares[own].sum()), centres, []))
        numbers = np.array([met.index(each) for each in labels])[pieces.filled]
        for row in range(PIXELS):
            first = 0
            for number, run in groupby(numbers[:, row].tolist()):
                last = first + len(list(run))
                corners = (first / PIXELS, row / PIXELS), (last / PIXELS, (row + 1) / PIXELS)
                strip = (*self._values(corners[0]), *self._values(corners[1]))
                self.regions[number].strips.append(strip)
                first = last
        met += [label(self._censuses[place]) for own in by_piece for place in own]
        for place, census in self._censuses.items():
            if census.stable is not None and label(census) not in met:
                met.append(label(census))
                self.regions.append(Region(*label(census), 0.0, [self._values(place)], []))
                text = "Region {n} is too thin to see on the map. It holds {at}."
                self._note(text, n=len(self.regions), at=self._at(place))

    def _note_doubts(self, pieces: Pieces) -> None:
        for number, boundary in enumerate(self.boundaries, 1):
            for ending, end in zip(boundary.endings, boundary.places[[0, -1]], strict=True):
                if ending == "lost":
                    text = "Curve {n} could not be followed past {at}."
                    self._note(text, n=number, at=self._at(tuple(end)))
        if self._unfollowed:
            self._note(
                "The map lacks the curve through {at}, since that point could not be followed in "
                "two parameters. It may be a pitchfork, or a crossing of two branches.",
                at=self._at(self._unfollowed[0]),
            )
        if pairs := self._disagreements(pieces):
            self._note(
                "The equilibria change near {at}, where no curve was found. A region in which "
                "they differ is marked undecided.",
                at=self._at(pairs[0][0]),
            )
