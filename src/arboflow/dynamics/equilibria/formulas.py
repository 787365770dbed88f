"""An equilibrium as formulas in the parameters, where they are small."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from arboflow.core.errors import ConfigError
from arboflow.dynamics.equilibria.disease_free import DiseaseFree
from arboflow.dynamics.equilibria.finder import Equilibria, Equilibrium
from arboflow.expression.graph import are_zero, substitute
from arboflow.model.study import Study
from arboflow.symbolic.algebra import Algebra, NoClosedForm, Symbolic, as_text, budget
from arboflow.symbolic.elimination import eliminate

_MOST_STATES = 10
_LONGEST = 700
_MOST_WORK = 20_000
_MOST_DERIVATIONS = 6


def disease_free_formulas(
    algebra: Algebra, state: DiseaseFree, needed: list[str]
) -> dict[Symbolic, Symbolic]:
    """Formulas for the `needed` states without infection, and for those on which they depend."""
    solved: dict[Symbolic, Symbolic] = {}
    for block in state.blocks_behind(needed):
        equations = algebra.convert(substitute(block.equations, state.known))
        unknowns = [algebra.symbol(name) for name in block.unknowns]
        solved |= eliminate(algebra, [e.xreplace(solved) for e in equations], unknowns)
    return solved


class EquilibriumFormulas:
    """Reuses the formulas of an earlier scenario wherever they give the numbers."""

    def __init__(self, study: Study) -> None:
        self._study, self._tries_left = study, _MOST_DERIVATIONS
        self._found: list[tuple[object, dict[str, str]]] = []

    def of(
        self, found: Equilibria, point: Equilibrium, values: Mapping[str, float]
    ) -> dict[str, str]:
        """A formula for each state of `point`, or none if they would be too large.

        Args:
            found: The equilibria of one scenario, with their equations.
            point: The one whose formulas are wanted. Its numbers choose among the roots.
            values: The parameters' values.
        """
        for totals, texts in self._found:
            if totals == found.totals and self._gives(texts, point, values):
                return texts
        if self._tries_left <= 0 or found.block is None or len(found.block.unknowns) > _MOST_STATES:
            return {}
        self._tries_left -= 1
        states = found.block.unknowns
        algebra = Algebra({**values, **point.values})
        equations = substitute(found.block.equations, found.known)
        try:
            with budget(_MOST_WORK):
                unknowns = [algebra.symbol(state) for state in states]
                solved = eliminate(algebra, algebra.convert(equations), unknowns)
        except NoClosedForm:
            self._tries_left -= 1  # A failure counts twice, since similar points will fail too.
            return {}
        texts = {state: as_text(solved[algebra.symbol(state)]) for state in states}
        if max(map(len, texts.values())) > _LONGEST or not self._gives(texts, point, values):
            return {}
        # It must still be an equilibrium nearby, and not only at these values.
        random = np.random.default_rng(0)
        nearby = {name: x * random.uniform(0.9999, 1.0001) for name, x in values.items()}
        nearby |= {state: self._study.value(text, nearby) for state, text in texts.items()}
        if not all(are_zero(equations, nearby, 1e-8)):
            return {}
        self._found.append((found.totals, texts))
        return texts

    def _gives(
        self, texts: dict[str, str], point: Equilibrium, values: Mapping[str, float]
    ) -> bool:
        try:
            numbers = {state: self._study.value(text, values) for state, text in texts.items()}
        except (ConfigError, KeyError):  # SymPy wrote something that config cannot say
            return False
        return all(math.isclose(x, point.values[s], rel_tol=1e-9) for s, x in numbers.items())
