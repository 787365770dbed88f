"""R0 as a formula in the parameters, where a small one exists.

The number is computed first, without any algebra. It then chooses among roots and branches, and
checks the formula: one that does not give the number is never shown.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import sympy

from arboflow.core.errors import ConfigError
from arboflow.dynamics.equilibria.disease_free import DiseaseFree
from arboflow.dynamics.equilibria.formulas import disease_free_formulas
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.dynamics.r0.threshold import Threshold
from arboflow.dynamics.size import MOST_INFECTED_IN_FORMULA
from arboflow.expression.blocks import blocks
from arboflow.expression.graph import ZERO, Expr, names, substitute, walk
from arboflow.expression.parser import parse
from arboflow.model.named_parts import nonlinear_definitions, with_names
from arboflow.model.study import Scenario
from arboflow.symbolic.algebra import Algebra, NoClosedForm, Symbolic, as_text, budget, tidy

_MOST_UNKNOWNS = 6
_LONGEST = 900  # characters
_MOST_WORK = 40_000  # see `symbolic.algebra.budget`
_BRANCH = (
    "The formula holds only while each where() takes the branch that it takes at these values."
)


class Formulas:
    """Each scenario's formula: an earlier one that gives its number, or else a new one.

    Args:
        matrices: The model's F and V.
        most_derivations: How many scenarios may have a new formula sought, which is slow.
    """

    def __init__(self, matrices: NextGeneration, most_derivations: int) -> None:
        self._matrices, self._tries_left = matrices, most_derivations
        self._found: list[tuple[object, str]] = []
        self._why = "it differs from that of the other scenarios"

    def of(self, scenario: Scenario, here: Threshold) -> tuple[str, str]:
        """The formula for the R0 `here`, and a remark. For an empty formula, that says why."""
        state = here.disease_free
        if math.isnan(here.r0) or state is None:
            return "", f"No closed form, because R0 is not defined. {here.note}"
        if self._matrices.is_periodic:
            return "", "No closed form: R0 is the threshold of periodic equations."
        if len(self._matrices.model.infected) > MOST_INFECTED_IN_FORMULA:
            why = f"none is sought with more than {MOST_INFECTED_IN_FORMULA} infected states"
            return "", f"No closed form: {why}."
        if self._matrices.sparse:
            return "", "No closed form: none is sought in a model with so many states."
        note = _BRANCH if _has_branches(self._matrices, state) else ""
        values = self._matrices.study.values(scenario)
        for totals, text in self._found:
            if totals == state.totals and self._agrees(text, values, here):
                return text, self._noted(text, note)
        if self._tries_left:
            self._tries_left -= 1
            try:
                with budget(_MOST_WORK):
                    text = _derived(self._matrices, values, here, state)
                    self._verify(scenario, text, here, state)
                # A definition with numbers in it, once spelt out, gives fractions of vast ones.
                if re.search(r"\d{10}", text) and nonlinear_definitions(self._matrices.study):
                    with suppress(NoClosedForm), budget(_MOST_WORK):
                        named = _derived(self._matrices, values, here, state, keeps_names=True)
                        self._verify(scenario, named, here, state)
                        text = named
                self._found.append((state.totals, text))
                return text, self._noted(text, note)
            except NoClosedForm as why:
                self._why = str(why)
        return "", f"No closed form: {self._why}."

    def _noted(self, text: str, note: str) -> str:
        """`note`, and what any definitions in the formula stand for."""
        used = [name for name in parse(text).names if name in self._matrices.model.definitions]
        meaning = f"Here, these definitions take their disease-free values: {', '.join(used)}."
        return f"{note} {meaning}".strip() if used else note

    def _verify(self, scenario: Scenario, text: str, here: Threshold, state: DiseaseFree) -> None:
        """The formula must give the number, here and nearby: equal values can hide a wrong one."""
        values, random = self._matrices.study.values(scenario), np.random.default_rng(0)
        if not self._agrees(text, values, here):
            raise NoClosedForm("the one that was found does not give the number")
        for _ in range(3):
            nearby = {name: x * random.uniform(0.999, 1.001) for name, x in values.items()}
            try:
                there = self._matrices.at(scenario, list(nearby.values()))
            except ConfigError:
                continue
            same_kind = there.disease_free and there.disease_free.totals == state.totals
            if same_kind and there.r0 >= 0 and not self._agrees(text, nearby, there):
                raise NoClosedForm("the one that was found holds only at these exact values")

    def _agrees(self, text: str, values: Mapping[str, float], here: Threshold) -> bool:
        states = here.disease_free.values if here.disease_free else {}
        try:
            # The states may enter only through a definition.
            if not states.keys().isdisjoint(parse(text).names):
                return False
            found = self._matrices.study.value(text, {**values, **states})
            return abs(found - here.r0) <= 1e-9 * here.r0
        except (ConfigError, KeyError):  # SymPy wrote something that config cannot say
            return False


def _has_branches(matrices: NextGeneration, state: DiseaseFree) -> bool:
    """Whether a where() takes part in F and V, or in the disease-free values that they use."""

    def chooses(exprs: list[Expr]) -> bool:
        return any(expr.op == "select" for expr in walk(exprs))

    model, read = matrices.model, [*matrices.f.values(), *matrices.v.values()]
    read += [x for block in state.blocks_behind(names(read)) for x in block.equations]
    # The derivative of a min or a max is a select too, so the model as written must have one.
    written = [*model.rates.values(), *model.infection_rates.values(), *state.known.values()]
    return chooses(written) and chooses(substitute(read, state.known))


def _derived(
    matrices: NextGeneration,
    values: dict[str, float],
    here: Threshold,
    state: DiseaseFree,
    keeps_names: bool = False,
) -> str:
    size = len(matrices.model.infected)
    _refuse_high_degree(here)
    study, exprs = matrices.study, [*matrices.f.values(), *matrices.v.values()]
    if keeps_names:
        exprs = with_names(study, exprs, dict.fromkeys(matrices.model.infected, ZERO))
        at_rest = values | state.values
        values = values | {n: study.value(n, at_rest) for n in nonlinear_definitions(study)}
    algebra = Algebra(values | state.values)
    exprs = substitute(exprs, state.known)
    needed = names(exprs)
    if any(len(block.unknowns) > _MOST_UNKNOWNS for block in state.blocks_behind(needed)):
        raise NoClosedForm("a state at rest has no small one")
    solved = disease_free_formulas(algebra, state, needed)
    entries = iter(tidy(entry.xreplace(solved)) for entry in algebra.convert(exprs))
    f, v = (sympy.zeros(size) for _ in "fv")
    for matrix, cells in ((f, matrices.f), (v, matrices.v)):
        for cell in cells:
            matrix[cell] = next(entries)
    text = _radius(algebra, _next_generation_matrix(f, v), list(values))
    if len(text) > _LONGEST:
        raise NoClosedForm("it would be too large to read")
    return text


def _refuse_high_degree(here: Threshold) -> None:
    """The numbers can show that no formula exists before any algebra is done."""
    entered = np.flatnonzero(here.f.any(axis=1))
    k = (here.f @ np.linalg.inv(here.v))[np.ix_(entered, entered)]
    present = np.abs(k) > 1e-14 * np.abs(k).max(initial=0)
    for group in blocks(present):
        cells = np.ix_(group, group)
        rank = np.linalg.matrix_rank(k[cells], rtol=1e-11)
        if rank > 2 and present[cells].sum() > len(group):
            raise NoClosedForm(f"R0 is a root of a polynomial of degree {rank}")


def _next_generation_matrix(f: Symbolic, v: Symbolic) -> Symbolic:
    """FV⁻¹ on the states that new infections enter, by elimination on V's columns."""
    size = f.rows
    entered = [i for i in range(size) if any(f.row(i))]
    both = v.col_join(f.extract(entered, range(size)))
    for k in range(size):
        if both[k, k] == 0:
            raise NoClosedForm("V has no small inverse")
        both[:, k] = (both[:, k] / both[k, k]).applyfunc(tidy)
        for j in range(size):
            if j != k and both[k, j] != 0:
                both[:, j] = (both[:, j] - both[k, j] * both[:, k]).applyfunc(tidy)
    return both.extract(range(size, both.rows), entered)


def _radius(algebra: Algebra, k: Symbolic, parameters: list[str]) -> str:
    """The spectral radius of the next-generation matrix `k`: the greatest of its groups' radii."""
    if not k.rows:
        return "0"
    pattern = np.array([[entry != 0 for entry in row] for row in k.tolist()])
    groups = sorted(blocks(pattern))
    parts = [_group_radius(algebra, k.extract(group, group), parameters) for group in groups]
    parts = [part for part in dict.fromkeys(parts) if part != "0"] or ["0"]
    return parts[0] if len(parts) == 1 else f"max({', '.join(parts)})"


def _group_radius(algebra: Algebra, k: Symbolic, parameters: list[str]) -> str:
    """The spectral radius within one group, if that is a cycle or has a rank of at most 2."""
    size = k.rows
    entries = [entry for entry in k if entry != 0]
    if size == 1:
        return as_text(tidy(k[0, 0]))
    if len(entries) == size:  # one cycle, such as host to vector to host
        product = as_text(tidy(sympy.Mul(*entries)))
        return f"sqrt({product})" if size == 2 else f"({product})^(1/{size})"
    # The rank at arbitrary values is the rank for all values.
    random = np.random.default_rng(0)
    anywhere = {name: random.uniform(0.2, 0.9) for name in parameters}
    numbers = np.array([[algebra.value(entry, anywhere) for entry in row] for row in k.tolist()])
    rank = np.linalg.matrix_rank(numbers) if np.isfinite(numbers).all() else size
    trace = _shorter(k.trace())
    if rank == 1:
        return as_text(trace)
    if rank > 2:
        raise NoClosedForm(f"R0 is a root of a polynomial of degree {rank}")
    # With rank 2, the eigenvalues that are not 0 solve x² = trace·x + minors.
    pairs = [(i, j) for i in range(size) for j in range(i)]
    minors = sum(tidy(k[i, j] * k[j, i]) - tidy(k[i, i] * k[j, j]) for i, j in pairs)
    if trace == 0:
        return f"sqrt({as_text(_shorter(minors))})"
    under = trace**2 + 4 * minors
    if size == 2:
        under = (k[0, 0] - k[1, 1]) ** 2 + 4 * tidy(k[0, 1] * k[1, 0])
    return f"({as_text(trace)} + sqrt({as_text(under)}))/2"


def _shorter(expr: Symbolic) -> Symbolic:
    return min((sympy.factor_terms(expr), tidy(expr)), key=sympy.count_ops)
