"""Every real equilibrium of a model, with its stability."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from arboflow.config.setup import Setup, Variant
from arboflow.errors import listed
from arboflow.expression.calculus import frozen, kinks
from arboflow.expression.compiled import Array
from arboflow.expression.graph import (
    Expr,
    build,
    dependents,
    evaluate,
    names,
    number,
    substitute,
    symbol,
    walk,
)
from arboflow.model.blocks import blocks, dependencies
from arboflow.model.conserved import ConservedTotals, Totals, echelon, named_totals
from arboflow.model.disease_free import DiseaseFreeSolver, Unsettled, size_of
from arboflow.model.polynomials import Eliminator, OutOfReach, Solutions
from arboflow.model.rest_points import Block
from arboflow.model.root_search import search

_MOST_KINKS = 5


@dataclass
class Equilibrium:
    values: dict[str, float]  # NaN for a running count
    kind: str
    feasible: bool
    jacobian: Array  # with conserved totals held fixed; its rows are `free`
    free: list[str]
    eigenvalues: list[complex]
    stability: str


@dataclass
class Equilibria:
    points: list[Equilibrium] = field(default_factory=list)
    complete: bool = False
    notes: list[str] = field(default_factory=list)
    block: Block | None = None  # the equations that are 0 at each point
    known: dict[str, Expr] = field(default_factory=dict)  # the totals' sizes in them
    totals: Totals = ()

    def stable_endemic(self) -> tuple[Equilibrium | None, list[str]]:
        """The only one, and what a reader should know."""
        found = [
            p
            for p in self.points
            if (p.kind, p.feasible, p.stability) == ("endemic", True, "stable")
        ]
        if len(found) == 1:
            return found[0], self.notes
        why = (
            "There are several stable endemic equilibria."
            if found
            else "No endemic equilibrium is stable."
        )
        return None, [*self.notes, why]


class EquilibriumFinder:
    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.rates = {state: setup.expr(setup.equations[state]) for state in setup.states}
        used = {*names(self.rates.values()), *setup.infected}
        self._uses_time = setup.varies_in_time(self.rates.values())
        # A state that no equation reads only counts something, and never stops an equilibrium.
        self.states = [state for state in setup.states if state in used]
        self._parameters = [name for name in setup.parameters if name in used]
        rates = [self.rates[state] for state in self.states]
        if not self._uses_time:
            self._conserved = ConservedTotals(rates, self.states, self._parameters)
            self._disease_free = DiseaseFreeSolver(setup, [])
        self._block = lru_cache(maxsize=4)(self._with_totals)

    def at(self, variant: Variant, values: Mapping[str, float]) -> Equilibria:
        if self._uses_time:
            return Equilibria(notes=["The equations use t, so there are no equilibria."])
        if not all(map(math.isfinite, values.values())):
            return Equilibria(notes=["A parameter is not a finite number."])
        weights = self._conserved.weights([values[name] for name in self._parameters])
        totals = named_totals(echelon(weights, range(len(self.states))), self.states)
        block = self._block(totals)
        result = Equilibria(block=block, totals=totals, known=self._sizes(totals, variant, values))
        known = {
            **values,
            **dict(zip(result.known, evaluate([*result.known.values()], values), strict=True)),
        }
        states = self._find(result, block, variant, known)
        states = [self.with_sinks(state, variant, values) for state in states]
        points = [self._described(block, state, known) for state in states]
        result.points = sorted(points, key=self._rank)
        if idle := [s for s in self.setup.states if any(math.isnan(p.values[s]) for p in points)]:
            result.notes.append(f"No equation reads {listed(idle)}, so it has no fixed value.")
        if variant.has_changes:
            result.notes.append("The scenario's changes are left out of the equilibria.")
        return result

    def with_sinks(
        self, state: dict[str, float], variant: Variant, values: Mapping[str, float]
    ) -> dict[str, float]:
        """A state that nothing reads has a value if it alone is missing from a conserved total."""
        everything = self.setup.states
        initial = self.setup.initial_exprs(variant) if len(state) < len(everything) else None
        if not initial:
            return state
        whole = self._all_totals.weights([values[name] for name in self.setup.parameters])
        unread = [i for i, name in enumerate(everything) if name not in state]
        here, first = (
            np.array([state.get(name, 0.0) for name in everything]),
            evaluate([*initial.values()], values),
        )
        found = {}
        for i, row in echelon(whole, unread).items():
            if np.count_nonzero(row[unread]) == 1 and set(row.tolist()) <= {0, 1}:
                found[everything[i]] = float(row @ (first - here))
        return state | found

    @cached_property
    def _all_totals(self) -> ConservedTotals:
        return ConservedTotals([*self.rates.values()], self.setup.states, [*self.setup.parameters])

    def _with_totals(self, totals: Totals) -> Block:
        equations = {state: self.rates[state] for state in self.states}
        for pivot, weights in totals:
            held = (number(weight) * symbol(state) for state, weight in weights)
            equations[pivot] = build("add", *held) - symbol(size_of(pivot))
        return Block(equations, [pivot for pivot, _ in totals])

    def _sizes(
        self, totals: Totals, variant: Variant, values: Mapping[str, float]
    ) -> dict[str, Expr]:
        start = self.setup.initial_exprs(variant) if totals else {}
        if start is None:
            state = self._disease_free.solve(variant, values)
            start = {name: state.known.get(name, number(x)) for name, x in state.values.items()}
        return {
            size_of(pivot): build(
                "add", *(number(weight) * start[state] for state, weight in weights)
            )
            for pivot, weights in totals
        }

    def _find(
        self, result: Equilibria, block: Block, variant: Variant, known: Mapping[str, float]
    ) -> list[dict[str, float]]:
        resting: list[dict[str, float]] = []
        try:
            solved = _exactly(block, known, self.setup.spelt_out(variant, known))
            found, result.complete = [np.array(x) for x in solved.points], not solved.continuum
            if solved.continuum:
                found = [x for x in found if is_isolated(block.reduced_jacobian(x, known))]
                resting = [self._disease_free.solve(variant, known).values]
                result.notes.append(
                    "Of a continuum of equilibria, only the disease-free state is given."
                )
        except OutOfReach as why:
            with suppress(Unsettled):
                resting = [self._disease_free.solve(variant, known).values]
            found = self._searched(block, variant, known, resting)
            result.notes.append(f"The equilibria come from a search, and may be incomplete: {why}.")
        kept: list[dict[str, float]] = []
        seen = np.empty((0, len(self.states)))
        for state in (*resting, *(dict(zip(self.states, x.tolist(), strict=True)) for x in found)):
            point = np.array([state[name] for name in self.states])
            if (
                (np.abs(seen - point) <= (1e-9 if result.complete else 1e-5) * np.abs(point))
                .all(axis=1)
                .any()
            ):
                continue
            rates, sizes, _ = block.evaluate(point[None], known)
            if (np.abs(rates) <= 1e-9 * sizes).all():
                seen = np.vstack([seen, point])
                kept.append(state)
        return kept

    def _searched(
        self,
        block: Block,
        variant: Variant,
        known: Mapping[str, float],
        resting: list[dict[str, float]],
    ) -> list[Array]:
        initial = self.setup.initial_exprs(variant)
        guides = [np.array([state[name] for name in self.states]) for state in resting]
        guides += [np.array(evaluate([initial[s] for s in self.states], known))] if initial else []
        infected = [i for i, state in enumerate(self.states) if state in self.setup.infected]
        # Strains are told apart where infection is rare: elsewhere they all share a denominator.
        uses = dependencies(
            {state: self.rates[state] for state in self.setup.infected}, at_zero=True
        )
        strains = [[infected[i] for i in group] for group in blocks(uses)]
        found = search(block, known, [guide for guide in guides if (guide >= 0).all()], strains)
        flow = Block({state: self.rates[state] for state in self.states})
        for guide in guides:
            seeded = guide + 1e-4 * np.median(guide[guide > 0] if guide.any() else 1) * (guide == 0)
            found += list(block.roots(flow.reached(seeded, known)[None], known))
        distinct = {tuple(f"{x:.7g}" for x in point): point for point in found}
        return [x for x in distinct.values() if is_isolated(block.reduced_jacobian(x, known))]

    def _described(
        self, block: Block, state: dict[str, float], known: Mapping[str, float]
    ) -> Equilibrium:
        point = np.array([state[name] for name in self.states])
        matrix = block.reduced_jacobian(point, known)
        eigenvalues = eigenvalues_of(matrix)
        growth = max((x.real for x in eigenvalues), default=-1.0)
        noise = 1e-12 * max(map(abs, eigenvalues), default=0.0)
        decided = (
            np.isfinite(matrix).all() and abs(growth) > noise and not block.on_kink(point, known)
        )
        return Equilibrium(
            {name: state.get(name, math.nan) + 0.0 for name in self.setup.states},
            "endemic" if any(state[name] for name in self.setup.infected) else "disease_free",
            bool((point >= 0).all()),
            matrix,
            block.free,
            eigenvalues,
            "undecided" if not decided else "stable" if growth < 0 else "unstable",
        )

    def _rank(self, point: Equilibrium) -> tuple[object, ...]:
        infection = sum(point.values[state] for state in self.setup.infected)
        sizes = [float(f"{x:.9g}") for x in (infection, *(point.values[s] for s in self.states))]
        return (not point.feasible, point.kind, *sizes)


def _exactly(block: Block, known: Mapping[str, float], derived: Mapping[str, Expr]) -> Solutions:
    """Solve on each side of each kink. The caller drops what lies on the wrong side."""
    varying = dependents(block.equations, block.unknowns)
    pairs = {pair: e in varying for e in walk(block.equations) for pair in kinks(e)}
    moving = [pair for pair, varies in pairs.items() if varies]
    if len(moving) > _MOST_KINKS:
        raise OutOfReach("the equations have too many kinks for exact algebra")
    eliminator, found = Eliminator(block.unknowns, known), Solutions()
    for signs in itertools.product((1, -1), repeat=len(moving)):
        sides = {(a, b): a - b for a, b in pairs} | dict(
            zip(moving, map(number, signs), strict=True)
        )
        part = eliminator.solve(substitute(frozen(block.equations, sides), derived))
        found = Solutions(found.points + part.points, found.continuum or part.continuum)
    return found


def eigenvalues_of(matrix: Array) -> list[complex]:
    """In order of real part. Block by block, so that equal rates in a chain stay exact."""
    if not matrix.size or not np.isfinite(matrix).all():
        return []
    found = [
        x for group in blocks(matrix != 0) for x in np.linalg.eigvals(matrix[np.ix_(group, group)])
    ]
    noise = 1e-14 * max(map(abs, found))
    cleaned = [complex(x.real * (abs(x.real) > noise) + 0.0, x.imag) for x in found]
    return sorted(cleaned, key=lambda x: (x.real, x.imag))


def is_isolated(matrix: Array) -> bool:
    sizes = [abs(x) for x in eigenvalues_of(matrix)]
    return not sizes or min(sizes) > 1e-13 * max(sizes)
