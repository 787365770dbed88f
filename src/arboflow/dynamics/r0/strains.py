"""Each strain's R0, and its invasion number where another strain is endemic.

Both are the spectral radius of FV⁻¹ over the states that carry the strain (van den Driessche and
Watmough 2002). For its R0, F and V are taken at the disease-free state. For an invasion number
they are taken at the equilibrium of the model in which only the resident circulates.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property

from arboflow.core.errors import listed
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.finder import EquilibriumFinder
from arboflow.dynamics.r0.matrices import InfectionMatrices
from arboflow.dynamics.r0.next_generation import NextGeneration
from arboflow.dynamics.r0.threshold import LEAST_LEAK, STIFF, Threshold
from arboflow.expression.graph import (
    ZERO,
    Expr,
    are_zero,
    build,
    names,
    number,
    substitute,
    substitute_named,
)
from arboflow.expression.parser import Parsed, parse
from arboflow.expression.terms import expand
from arboflow.model.infection import is_infection
from arboflow.model.model import Model
from arboflow.model.perturbation import sparse_slopes
from arboflow.model.study import Scenario, Study

_NO_R0 = Note("The model has no R0, so no strain has one.")
_SEASONAL = Note(
    "The model is seasonal, so a resident has no equilibrium. Simulate an introduction instead."
)


@dataclass
class StrainNumber:
    """One strain's R0, or its invasion number against one resident.

    Attributes:
        strain: The strain that is rare.
        resident: The strain that is endemic, or "" at the disease-free state.
        value: NaN if there is none, and then a note says why.
        notes: What a reader should know.
    """

    strain: str
    resident: str
    value: float = math.nan
    notes: list[Note] = field(default_factory=list)


@dataclass(frozen=True)
class _Part(Model):
    """A model with other infected states than the `whole` one has.

    Attributes:
        whole: The model whose expressions it uses.
        absent: The states of that model which are 0, and are no states here.
        more_infections: Terms that count as new infections here, but not in the whole model.
    """

    whole: Model = field(default_factory=lambda: Model([]))
    absent: Sequence[str] = ()
    more_infections: Mapping[str, Expr] = field(default_factory=dict)

    @classmethod
    def of(
        cls, whole: Model, infected: list[str], absent: Sequence[str], more: Mapping[str, Expr]
    ) -> _Part:
        own = {each.name: getattr(whole, each.name) for each in fields(Model)}
        gone = set(absent)
        own["states"] = [state for state in whole.states if state not in gone]
        own["infected"] = infected
        own["disease_free"] = {s: x for s, x in whole.disease_free.items() if s not in gone}
        return cls(**own, whole=whole, absent=absent, more_infections=more)

    @cached_property
    def _zeros(self) -> dict[str, Expr]:
        return dict.fromkeys(self.absent, ZERO)

    def inline(self, written: Parsed) -> Expr:
        return substitute([self.whole.inline(written)], self._zeros)[0]

    @cached_property
    def rates(self) -> dict[str, Expr]:
        return substitute_named({s: self.whole.rates[s] for s in self.states}, self._zeros)

    @property
    def delayed_rates(self) -> dict[str, Expr]:
        if not self.has_delays:
            return self.rates
        whole = self.whole.delayed_rates
        return substitute_named({s: whole[s] for s in self.states}, self._zeros)

    @cached_property
    def infection_rates(self) -> dict[str, Expr]:
        parts = (self.whole.infection_rates, self.more_infections)
        new = {s: build("add", *(part.get(s, ZERO) for part in parts)) for s in self.infected}
        return substitute_named({s: x for s, x in new.items() if x is not ZERO}, self._zeros)


class Strains:
    """The R0s and invasion numbers of a model's `strains`.

    found = NextGeneration(study).at(scenario, list(study.values(scenario).values()))
    numbers = list(Strains(study).at(scenario, found))
    """

    def __init__(self, study: Study) -> None:
        self._study, self._model = study, study.model
        self._matrices = cache(self._matrices_of)
        self._alone = cache(self._with_only)

    def at(self, scenario: Scenario, whole: Threshold) -> Iterator[StrainNumber]:
        """Each strain's R0, and then each invasion number. `whole` is the model's own R0."""
        strains, values = list(self._model.strains), self._study.values(scenario)
        is_seasonal = self._study.varies_in_time(self._model.rates.values())
        healthy = whole.disease_free.values if whole.disease_free else None
        for strain in strains:
            if healthy is None:
                yield StrainNumber(strain, "", notes=[_NO_R0])
            elif is_seasonal:
                own = self._started_at(self._carrying(strain), scenario, healthy)
                found = NextGeneration(own).at(own.scenarios[0], list(values.values()))
                yield StrainNumber(strain, "", found.r0, found.notes)
            else:
                yield self._number(strain, "", values | healthy, [])
        for resident in strains if len(strains) > 1 else ():
            point, notes = None, [_NO_R0 if healthy is None else _SEASONAL]
            if healthy is not None and not is_seasonal:
                point, notes = self._endemic(resident, scenario, healthy)
            for strain in (strain for strain in strains if strain != resident):
                if point is None:
                    yield StrainNumber(strain, resident, notes=notes)
                else:
                    yield self._number(strain, resident, values | point, notes)

    def _number(
        self, strain: str, resident: str, point: Mapping[str, float], notes: list[Note]
    ) -> StrainNumber:
        """The spectral radius of a strain's next-generation matrix at `point`."""
        if through := self._returning(strain, point):
            text = (
                "Strain {strain} passes through {states} and comes back, so its own states do not "
                "decide whether it grows. Add those to the strain."
            )
            why = Note.of(text, strain=strain, states=listed(through, 5))
            return StrainNumber(strain, resident, notes=[why])
        self._matrices(strain).fill_at(found := Threshold(), point)
        if found.leak < LEAST_LEAK and math.isfinite(found.r0):
            found.notes.append(Note(f"{STIFF}, so this number has few correct digits."))
        return StrainNumber(strain, resident, found.r0, [*notes, *found.notes])

    def _matrices_of(self, strain: str) -> InfectionMatrices:
        """F and V of one strain. Those who carry only other strains count as uninfected."""
        model, own = self._model, set(self._model.strains[strain])
        infected, more = set(model.infected), dict[str, Expr]()
        for transition in model.transitions:
            changes = transition.changes
            # Superinfection, such as I1 -> I12, is no new infection for R0, but is one of a strain.
            if is_infection(changes, own) and not is_infection(changes, infected):
                for state in (state for state, n in changes.items() if n > 0 and state in own):
                    term = number(changes[state]) * model.inline(transition.rate)
                    parts, counted = expand([term, model.infection_rates.get(state, ZERO)])
                    if not parts.keys() <= counted.keys():
                        more[state] = more.get(state, ZERO) + term
        states = [state for state in model.infected if state in own]
        return InfectionMatrices(replace(self._study, model=_Part.of(model, states, (), more)))

    def _returning(self, strain: str, point: Mapping[str, float]) -> list[str]:
        """The other states that a rare strain feeds, and that feed it in turn, as in relapse."""
        model, own = self._model, self._model.strains[strain]
        inflows = substitute([model.rates[state] for state in own], dict.fromkeys(own, ZERO))
        feeding = [x for x in names(inflows) if x in model.rates]
        feeding = [feeding[j] for _, j in _links(inflows, feeding, point)]
        links = _links(list(model.rates.values()), model.states, point) if feeding else []
        reached, size = set(own), 0
        while size < len(reached):
            size = len(reached)
            reached |= {model.states[i] for i, j in links if model.states[j] in reached}
        return [state for state in dict.fromkeys(feeding) if state in reached]

    def _carrying(self, strain: str) -> _Part:
        """The model without the infected states that do not carry this strain."""
        model, own = self._model, set(self._model.strains[strain])
        absent = [state for state in model.infected if state not in own]
        return _Part.of(model, [state for state in model.infected if state in own], absent, {})

    def _with_only(self, resident: str) -> _Part:
        """The model in which only `resident` circulates."""
        model = self._model
        others = {s for name, states in model.strains.items() if name != resident for s in states}
        absent = others | (set(model.infected) - set(model.strains[resident]))
        # An infected state of no strain, such as those in hospital, stays if the resident fills it.
        while True:
            rates = {state: model.rates[state] for state in absent - others}
            rates = substitute_named(rates, dict.fromkeys(absent, ZERO))
            if not (filled := {state for state, rate in rates.items() if rate is not ZERO}):
                break
            absent -= filled
        infected = [state for state in model.infected if state not in absent]
        return _Part.of(model, infected, sorted(absent), {})

    def _started_at(self, model: _Part, scenario: Scenario, state: Mapping[str, float]) -> Study:
        """A study of `model` that starts at `state`, and so has the whole model's totals."""
        initial = {s: parse(repr(float(state[s]))) for s in model.states if math.isfinite(state[s])}
        own = replace(scenario, initial={}, changes=[], has_changes=False)
        return replace(self._study, model=model, initial=initial, scenarios=[own])

    def _endemic(
        self, resident: str, scenario: Scenario, healthy: Mapping[str, float]
    ) -> tuple[dict[str, float] | None, list[Note]]:
        """The state at which `resident` alone is endemic, if there is one to choose."""

        def said(text: str, **more: str | float) -> Note:
            return Note.of(f"Strain {{strain}} alone {text}", strain=resident, **more)

        model, values = self._alone(resident), self._study.values(scenario)
        if not model.infected:
            return None, [said("has no state of its own, so it has no endemic equilibrium.")]
        if arising := self._arising(model, values):
            text = "gives rise to {states}, so it has no equilibrium without the other strains."
            return None, [said(text, states=listed(arising, 5))]
        study = self._started_at(model, scenario, healthy)
        found = EquilibriumFinder(study).at(study.scenarios[0], values)
        endemic = [point for point in found.points if point.kind == "endemic" and point.feasible]
        stable = [point for point in endemic if point.stability == "stable"]
        notes = [] if found.complete else [said("may have equilibria that the search missed.")]
        if not endemic:
            return None, [said("has no endemic equilibrium, so there is none to invade."), *notes]
        if len(stable or endemic) > 1:
            which = "stable endemic equilibria" if stable else "endemic equilibria, none stable"
            text = f"has {{count}} {which}, so there is no single invasion number."
            return None, [said(text, count=len(stable or endemic)), *notes]
        if len(endemic) > 1:
            text = "has {count} endemic equilibria. This number is taken at the stable one."
            notes.append(said(text, count=len(endemic)))
        elif not stable:
            text = (
                "has an endemic equilibrium that is {verdict}. This number is taken there, but if "
                "the strain does not settle there, it does not say whether another can invade."
            )
            is_unstable = endemic[0].stability == "unstable"
            notes.append(said(text, verdict="unstable" if is_unstable else "not proved stable"))
        return (stable or endemic)[0].values | dict.fromkeys(model.absent, 0.0), notes

    def _arising(self, model: _Part, values: Mapping[str, float]) -> list[str]:
        """The absent states that do not stay empty, as happens with mutation."""
        anywhere = {state: 0.1 + 0.1 / (i + 1) for i, state in enumerate(model.states)}
        point = {**values, **anywhere, **dict.fromkeys(model.absent, 0.0)}
        empty = are_zero([self._model.rates[state] for state in model.absent], point, 1e-12)
        return [state for state, stays in zip(model.absent, empty, strict=True) if not stays]


def _links(
    rates: list[Expr], states: list[str], point: Mapping[str, float]
) -> list[tuple[int, int]]:
    """The row and column of each entry of the Jacobian that is not 0 at `point`."""
    if not states:
        return []
    rows, columns = (abs(sparse_slopes(rates, states, point)) > 0).nonzero()
    return list(zip(rows.tolist(), columns.tolist(), strict=True))
