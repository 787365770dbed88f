"""R0 as a function of one parameter."""

from __future__ import annotations

import math
from collections.abc import Sequence

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.disease_free import Unsettled
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.expression.calculus import landmarks
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import Expr, names, substitute, walk
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario
from arboflow.numerics.fuzzy.profile import Profile

_MOST_JUMPS = 400
_UNDEFINED = "R0 is undefined at {variable} = {value:.6g}, so what needs it is empty: {why}"


class R0Profile(Profile):
    """R0 over a parameter's range, with its extremes and where it crosses a level.

    Args:
        matrices: The model's F and V.
        scenario: Gives the other parameters, which follow `variable` if they are derived from it.
        variable: The parameter that varies.
        domain: Its least and greatest value.
        marks: Further values of it that must be looked at.

    Attributes:
        notes: Each note that R0 has earned, with the form in which to show it.
    """

    def __init__(
        self,
        matrices: NextGeneration,
        scenario: Scenario,
        variable: str,
        domain: tuple[float, float],
        marks: Sequence[float],
    ) -> None:
        self._matrices, self._scenario, self._variable = matrices, scenario, variable
        self.sets = ParameterSets(matrices.study, scenario, [variable])
        self.notes: dict[Note, Note] = {}
        self._unsettled: Unsettled | None = None
        # A search that fails is slow, so a model with no disease-free state is refused early.
        inside = [x for x in marks if domain[0] <= x <= domain[1]]
        probes = (domain[0] + (domain[1] - domain[0]) * i / 8 for i in range(9))
        if all(math.isnan(self._r0(x)) for x in (*probes, *inside)) and self._unsettled:
            raise self._unsettled
        super().__init__(self._r0, *domain, [*marks, *self._features(domain)])

    def _r0(self, x: float) -> float:
        try:
            found = self._matrices.at(self._scenario, self.sets.at(x))
            r0, notes = found.r0, found.notes
        except Unsettled as unsettled:
            self._unsettled = unsettled
            r0, notes = math.nan, [Note.of("{why}", why=str(unsettled))]
        for note in notes:
            undefined = Note.of(_UNDEFINED, variable=self._variable, value=x, why=str(note))
            self.notes.setdefault(note, undefined if math.isnan(r0) else note)
        return r0

    def _features(self, domain: tuple[float, float]) -> list[float]:
        """Kinks and the edges of narrow bumps, read from the expressions so that none is missed."""
        matrices = self._matrices
        rates = matrices.model.rates.values()
        own = (
            matrices.sparse.rows
            if matrices.sparse
            else [*matrices.f.values(), *matrices.v.values()]
        )
        exprs: list[Expr] = [*own, *rates]
        exprs = [*self.sets.exprs.values(), *substitute(exprs, self.sets.exprs)]
        found = self._jumps(exprs, domain)
        for a, b in landmarks(exprs, flanks=True):
            if names([a - b]) == [self._variable]:
                profile = self._profile_of(a - b, domain, found)
                found += [*profile.crossings(0.0), *(x for x in profile.turns if profile(x) == 0)]
        return found

    def _profile_of(self, expr: Expr, domain: tuple[float, float], marks: list[float]) -> Profile:
        function = Compiled([expr], [self._variable])
        return Profile(lambda x: function([x])[0], *domain, marks)

    def _jumps(self, exprs: list[Expr], domain: tuple[float, float]) -> list[float]:
        """Each jump of a floor, and a point close by on either side of it."""
        found: list[float] = []
        for expr in walk(exprs):
            if expr.op == "floor" and names([expr]) == [self._variable]:
                jumps = self._profile_of(expr.args[0], domain, found).whole_crossings(_MOST_JUMPS)
                if jumps is None:
                    cause = f"a floor, ceil or mod jumps too often as {self._variable} varies"
                    raise ConfigError(cause, "Narrow the range, or leave the rounding out.")
                beside = 1e-13 * max(map(abs, domain))
                found += [x + offset for x in jumps for offset in (-beside, 0, beside)]
        return found
