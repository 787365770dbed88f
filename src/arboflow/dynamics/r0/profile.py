"""R0 as a function of one parameter."""

from __future__ import annotations

import math
from collections.abc import Sequence

from arboflow.core.errors import ConfigError
from arboflow.dynamics.equilibria.disease_free import Unsettled
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.expression.calculus import landmarks
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import Expr, names, substitute, walk
from arboflow.model.parameter_sets import ParameterSets
from arboflow.model.study import Scenario
from arboflow.numerics.fuzzy.profile import Profile

_MOST_JUMPS = 400


class R0Profile(Profile):
    """`marks` are further points that must be looked at. `notes` gathers R0's, once each."""

    def __init__(
        self,
        model: NextGeneration,
        scenario: Scenario,
        variable: str,
        domain: tuple[float, float],
        marks: Sequence[float],
    ) -> None:
        self._model, self._scenario, self._variable = model, scenario, variable
        self.sets = ParameterSets(model.study, scenario, [variable])
        self.notes: dict[str, str] = {}
        self._unsettled: Unsettled | None = None
        # A search that fails is slow, so a model with no disease-free state is refused early.
        inside = [x for x in marks if domain[0] <= x <= domain[1]]
        probes = (domain[0] + (domain[1] - domain[0]) * i / 8 for i in range(9))
        if all(math.isnan(self._r0(x)) for x in (*probes, *inside)) and self._unsettled:
            raise self._unsettled
        super().__init__(self._r0, *domain, [*marks, *self._features(domain)])

    def _r0(self, x: float) -> float:
        try:
            found = self._model.at(self._scenario, self.sets.at(x))
            r0, notes = found.r0, found.notes
        except Unsettled as unsettled:
            self._unsettled = unsettled
            r0, notes = math.nan, [str(unsettled)]
        for note in notes:
            place = f"R0 is undefined at {self._variable} = {x:.6g}, so what needs it is empty: "
            self.notes.setdefault(note, place * math.isnan(r0) + note)
        return r0

    def _features(self, domain: tuple[float, float]) -> list[float]:
        """Kinks and the edges of narrow bumps, read from the expressions so that none is missed."""
        model = self._model
        rates = model.study.model.rates.values()
        exprs: list[Expr] = [*model.f.values(), *model.v.values(), *rates]
        exprs = [*self.sets.exprs.values(), *substitute(exprs, self.sets.exprs)]
        found = self._jumps(exprs, domain)
        for a, b in landmarks(exprs, flanks=True):
            if names([a - b]) == [self._variable]:
                gap = Compiled([a - b], [self._variable])
                profile = Profile(lambda x, gap=gap: gap([x])[0], *domain, found)  # type: ignore[misc]
                found += [*profile.crossings(0.0), *(x for x in profile.turns if profile(x) == 0)]
        return found

    def _jumps(self, exprs: list[Expr], domain: tuple[float, float]) -> list[float]:
        """Each jump of a floor, and a point close by on either side of it."""
        found: list[float] = []
        for expr in walk(exprs):
            if expr.op == "floor" and names([expr]) == [self._variable]:
                inner = Compiled(expr.args, [self._variable])
                profile = Profile(lambda x, inner=inner: inner([x])[0], *domain, found)  # type: ignore[misc]
                jumps = profile.whole_crossings(_MOST_JUMPS)
                if jumps is None:
                    cause = f"a floor, ceil or mod jumps too often as {self._variable} varies"
                    raise ConfigError(cause, "Narrow the range, or leave the rounding out.")
                beside = 1e-13 * max(map(abs, domain))
                found += [x + side for x in jumps for side in (-beside, 0, beside)]
        return found
