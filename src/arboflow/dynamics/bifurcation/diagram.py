"""One scenario's bifurcation diagram: its branches seeded, checked and described."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from arboflow.core.errors import listed
from arboflow.core.notes import Note
from arboflow.dynamics.bifurcation.branches import Branch, Branches
from arboflow.dynamics.bifurcation.curve import EquilibriumCurve, Node
from arboflow.dynamics.bifurcation.special_points import SpecialPoint
from arboflow.dynamics.equilibria.delayed import OUT_OF_REACH
from arboflow.dynamics.equilibria.disease_free import Unsettled
from arboflow.dynamics.equilibria.finder import Equilibria, Equilibrium, EquilibriumFinder
from arboflow.dynamics.equilibria.refinement import stiff_eigenvalues
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.dynamics.r0.profile import R0Profile
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario
from arboflow.numerics.continuation import Span

_TYPES = {
    "transcritical": "transcritical",
    "crossing": "transcritical",
    "saddle_node": "saddle_node",
    "corner": "saddle_node",
    "hopf": "hopf",
}
_REMARKS = {
    "crossing": (
        "Two branches cross at {at} with no state appearing, so the point has no direction."
    ),
    "corner": "The fold at {at} is a corner, at a kink of the equations.",
    "pitchfork": "There is a pitchfork at {at}, which points.csv does not list.",
    "other": "Stability may change near {at}, at a kink or in a way that points.csv does not list.",
}
OFF_ROUND = 0.3819660112501051  # thresholds often lie at round values, where seeds are singular
_MOST_SEEDS = 64  # evenly spaced values at which to look for a branch that joins no other


@dataclass
class Point:
    """A row of points.csv. `direction` is "forward" or "backward" at a transcritical point."""

    type: str
    direction: str | None
    value: float
    r0: float
    trend: str | None  # of R0, as the parameter rises
    branch: int


@dataclass
class Row:
    """A row of branches.csv. `type` is that of the special point, if this is one."""

    branch: int
    value: float
    r0: float
    stability: str
    states: list[float]
    type: str | None


class Diagram:
    """The diagram is computed when it is made. The parameter's own value plays no part.

    Args:
        finder: Gives the equilibria that seed the branches and check them.
        matrices: Gives R0.
        scenario: Gives the other parameters, which follow `parameter` if they are derived from it.
        parameter: The one that varies.
        span: Its range.

    Attributes:
        points: The bifurcations, in order of the parameter.
        rows: The equilibria along each branch.
        notes: What a reader should know, such as where a branch may be missing.
    """

    def __init__(
        self,
        finder: EquilibriumFinder,
        matrices: NextGeneration,
        scenario: Scenario,
        parameter: str,
        span: Span,
    ) -> None:
        self._finder, self._scenario, self._name, self._span = finder, scenario, parameter, span
        self._matrices, self._sets = matrices, ParameterSets(finder.study, scenario, [parameter])
        self._lists: dict[float, Equilibria] = {}
        self._profile: R0Profile | None = None
        self.points: list[Point] = []
        self.rows: list[Row] = []
        self.notes: list[Note] = []
        with np.errstate(all="ignore"):
            if branches := self._traced():
                self._describe(branches)
        if not self.rows:
            self._note("No branch of isolated, non-negative equilibria was followed.")

    def _note(self, template: str, **values: str | float) -> None:
        self.notes.append(Note.of(template, **values))

    def _values(self, value: float) -> dict[str, float]:
        return dict(zip(self._finder.study.parameters, self._sets.at(value), strict=True))

    def _at(self, *values: float) -> str:
        shown = list(dict.fromkeys(f"{value:.6g}" for value in sorted(values)))
        more = " and more" if len(shown) > 4 else ""
        return f"{self._name} = {', '.join(shown[:4])}{more}"

    def _listed(self, value: float) -> Equilibria:
        if value not in self._lists:
            try:
                self._lists[value] = self._finder.at(self._scenario, self._values(value))
            except Unsettled as why:
                note = Note.of("No equilibria are given: {why}", why=str(why))
                self._lists[value] = Equilibria(notes=[note])
            self.notes += self._lists[value].notes
        return self._lists[value]

    def _seed_values(self, count: int) -> list[float]:
        """Values at even steps and, over a wide range, also at even ratios."""
        span, (first, last) = self._span, self._span.ends
        shares = [(i + OFF_ROUND) / count for i in range(count)]
        even = [span.low + share * span.width for share in shares]
        ratios = shares[:: math.ceil(count / 16)] if last - first > 2.5 else []
        return even + [span.value(first + share * (last - first)) for share in ratios]

    def _traced(self) -> Branches | None:
        """Follow every branch that a seed leads to, and note any sign that one is missing."""
        span, seeds = self._span, self._seed_values(3)
        usable = [found for found in map(self._listed, seeds) if found.equations]
        if not usable:
            return None
        kinds = [totals_of(found) for found in usable]
        if len(set(kinds)) > 1:
            self._note("Which totals are conserved changes with {name}.", name=self._name)
            return None
        stiff = [p for found in usable for p in found.points if p.feasible and is_stiff(p)]
        if any(map(_is_lost_in_floats, stiff)):
            self._note(
                "Some states exchange so much faster than they leak that rounding may spoil the "
                "branches. Check them against 'equilibria', which has no such limit."
            )
        like, parameters = usable[0], self._sets.exprs
        curve = EquilibriumCurve(self._finder, like, parameters, self._name, span, bool(stiff))
        thresholds = self._thresholds()
        windows = [a + OFF_ROUND * (b - a) for a, b in pairwise(thresholds)]
        branches = Branches(curve, [span.scaled(value) for value in windows])
        # Exact algebra is quick, above all on a few states, and a search is not.
        is_exact = all(found.complete for found in usable)
        count = (_MOST_SEEDS if curve.size <= 4 else _MOST_SEEDS // 4) if is_exact else 2
        seeds += self._seed_values(count) + windows
        seeds += [span.low + 1e-5 * span.width, span.high - 1e-5 * span.width]
        missed = [value for value in seeds if not self._seed(branches, value)]
        # The number of equilibria changes only at special points, so look once between each two.
        marks = sorted({*span.ends, *(special.node.scaled for special in branches.specials)})
        checks = [span.value(a + OFF_ROUND * (b - a)) for a, b in pairwise(marks) if b - a > 1e-5]
        missed += [value for value in checks if not self._seed(branches, value)]
        missed += [value for value in (*seeds, *checks) if not self._agrees(branches, value)]
        if missed:
            text = "The branches do not match the equilibria found at {at}, so the diagram may be "
            self._note(text + "incomplete.", at=self._at(*missed))
        found_at = [special.node.scaled for special in branches.specials]
        thresholds += [x for x in (span.low, span.high) if abs(self._r0(x) - 1) < 1e-9]
        unmet = [x for x in thresholds if all(abs(span.scaled(x) - p) > 1e-6 for p in found_at)]
        if unmet and branches.found:
            fix = " Widen the range." if any(span.at_end(span.scaled(x)) for x in unmet) else ""
            self._note("R0 is 1 at {at}, but no point was found there." + fix, at=self._at(*unmet))
        return branches

    def _thresholds(self) -> list[float]:
        """Where R0 is 1. Its own search also finds a window narrower than a step."""
        try:
            domain = (self._span.low, self._span.high)
            self._profile = R0Profile(self._matrices, self._scenario, self._name, domain, [])
        except Unsettled as why:
            self._note("R0 is empty: {why}", why=str(why))
            return []
        return sorted(self._profile.crossings(1.0))

    def _r0(self, value: float) -> float:
        return self._profile(value) if self._profile else math.nan

    def _feasible(self, value: float) -> list[list[float]]:
        isolated = [p for p in self._listed(value).points if p.feasible and p.is_isolated]
        return [[point.values[state] for state in self._finder.states] for point in isolated]

    def _seed(self, branches: Branches, value: float) -> bool:
        added = [branches.add(np.array(x), self._span.scaled(value)) for x in self._feasible(value)]
        return all(added)

    def _agrees(self, branches: Branches, value: float) -> bool:
        """Whether the branches hold as many equilibria at this value as were found directly."""
        traced = sum(branch.visits(self._span.scaled(value)) for branch in branches.found)
        found, count = self._listed(value), len(self._feasible(value))
        feasible = sum(point.feasible for point in found.points)
        return count <= traced and (traced <= feasible or not found.complete)

    def _describe(self, branches: Branches) -> None:
        """Number the branches, the disease-free ones first, and fill `rows` and `points`."""
        infected = [state in self._finder.model.infected for state in self._finder.states]

        def rank(branch: Branch) -> tuple[bool, int, float]:
            first, leftmost = branch.nodes[0], min(node.scaled for node in branch.nodes)
            return bool(first.x[infected].any()), len(first.face), leftmost

        ordered = sorted(branches.found, key=rank)
        types = {special.node: _TYPES.get(special.type) for special in branches.specials}
        for number, branch in enumerate(ordered, 1):
            first, last = (self._joined(branches, number, *end) for end in branch.ends())
            # Rows that crowd a limit add nothing, and rounding would decide their stability.
            kept = [node for node in branch.nodes if node in types or abs(node.speed) > 1e-6]
            nodes = [*first, *kept, *last]
            if nodes and nodes[0].scaled > nodes[-1].scaled:
                nodes.reverse()
            self.rows += [self._row(number, node, types.get(node)) for node in nodes]
        for number, branch in enumerate(ordered, 1):
            for special in branch.specials:
                self._add_point(number, special, branches.specials)
        self.points.sort(key=lambda point: (point.value, point.branch))
        if any(x.delayed and not x.has_all_roots for branch in ordered for x in branch.nodes):
            self.notes.append(OUT_OF_REACH)
        r0 = [row.r0 for row in self.rows]
        if r0 and np.ptp(r0) <= 1e-12 * max(r0):
            text = "R0 does not depend on {name}: it is {r0:.6g} throughout."
            self._note(text, name=self._name, r0=r0[0])
        self.notes += self._profile.notes.values() if self._profile else []

    def _joined(self, branches: Branches, number: int, ending: str, end: Node) -> list[Node]:
        """The transcritical point at this end of a branch, which thereby gets its direction."""
        note = partial(self._note, n=number, at=self._at(self._span.value(end.scaled)))
        if ending == "lost":
            note("Branch {n} could not be followed past {at}.")
        if abs(end.speed) < 1e-6 and (special := branches.junction(end)):
            lies_where_invaded = -end.speed * special.invaded > 0
            special.directions.add("forward" if lies_where_invaded else "backward")
            return [special.node]
        if ending != "limit":
            return []
        if end.tangent.max() > 0.01:
            note("Branch {n} grows without bound towards {at}.")
        elif not branches.dies_out(end):  # there no equilibrium is left for a branch to go on
            gone = [self._finder.states[i] for i in end.vanishing]
            note("Branch {n} ends at {at}, with {states} at 0.", states=listed(gone))
        return []

    def _add_point(self, branch: int, special: SpecialPoint, specials: list[SpecialPoint]) -> None:
        node, value = special.node, self._span.value(special.node.scaled)
        if special.type == "crossing":  # each of the two branches finds it
            twins = [x for x in specials if x.type in ("crossing", "pitchfork")]
            twins = [x for x in twins if x.node.face == node.face]
            twins = [x for x in twins if np.abs(x.node.z - node.z).max() < 1e-4]
            if twins[0] is not special or any(twin.type == "pitchfork" for twin in twins):
                return
        if special.type in _REMARKS:
            self._note(_REMARKS[special.type], at=self._at(value))
        direction = min(special.directions) if len(special.directions) == 1 else None
        if special.type == "transcritical" and not direction:
            why = "Branches leave both ways" if special.directions else "No branch was followed"
            self._note(why + " from the point at {at}, so it has no direction.", at=self._at(value))
        if kind := _TYPES.get(special.type):
            trend = self._trend(node.scaled)
            self.points.append(Point(kind, direction, value, self._r0(value), trend, branch))

    def _trend(self, scaled: float) -> str | None:
        """Whether R0 rises, falls or is constant as the parameter rises through this point."""
        found_at = np.clip([scaled - 1e-6, scaled + 1e-6], *self._span.ends).tolist()
        below, above = (self._r0(self._span.value(p)) for p in found_at)
        if math.isnan(above - below):
            return None
        if abs(above - below) <= 1e-14 * above:
            return "constant"
        return "rises" if above > below else "falls"

    def _row(self, branch: int, node: Node, type: str | None) -> Row:
        finder, value = self._finder, self._span.value(node.scaled)
        state = dict(zip(finder.states, node.x.tolist(), strict=True))
        state = finder.with_sinks(state, self._scenario, self._values(value))
        states = [state.get(name, math.nan) for name in finder.model.states]
        return Row(branch, value, self._r0(value), _stability(node, bool(type)), states, type)


def is_stiff(point: Equilibrium) -> bool:
    speeds = np.abs(point.eigenvalues)
    return bool(speeds.any() and speeds[speeds > 0].min() < 1e-7 * speeds.max())


def _is_lost_in_floats(point: Equilibrium) -> bool:
    """Whether rounding the Jacobian's entries to floats moves one of its eigenvalues."""
    rounded = stiff_eigenvalues(point.jacobian.astype(float))
    return any(np.abs(rounded - x).min() > 1e-7 * abs(x) for x in point.eigenvalues if x)


def totals_of(found: Equilibria) -> tuple[tuple[str, str], ...]:
    return tuple((state, f"{w:.7g}") for _, weights in found.totals for state, w in weights)


def _stability(node: Node, is_special: bool) -> str:
    if not (node.delayed or node.has_all_roots):
        return "undecided"
    eigenvalues = np.concatenate([node.inner, node.invaders])
    growths = eigenvalues.real
    if is_special:  # what is left of the eigenvalue that crosses is rounding
        growths = np.where(
            np.abs(growths) <= 1.001 * np.abs(growths).min(initial=1e300), 0, growths
        )
    growth = growths.max(initial=-np.inf)
    noise = 0 if node.is_stiff else 1e-12 * np.abs(eigenvalues).max(initial=0)
    if abs(growth) <= noise or (growth < 0 and not node.has_all_roots):
        return "undecided"
    return "stable" if growth < 0 else "unstable"
