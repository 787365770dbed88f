"""A start at the stable endemic equilibrium, or at the disease-free state.

The start x solves f(x, p) = 0, so by the implicit function theorem it moves with the parameters as
dx = -(∂f/∂x)⁻¹·(∂f/∂p)·dp. A conserved total takes the place of one equation.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from arboflow.core.errors import ConfigError, Keys
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.block import Block
from arboflow.dynamics.equilibria.disease_free import DiseaseFreeSolver
from arboflow.dynamics.equilibria.finder import Equilibria, Equilibrium, EquilibriumFinder
from arboflow.dynamics.equilibria.in_transit import BEFORE_THE_START, UNCOUNTED
from arboflow.dynamics.equilibria.sparse_disease_free import SparseDiseaseFreeSolver
from arboflow.dynamics.size import is_large
from arboflow.dynamics.starts.counts import UnreadStates
from arboflow.dynamics.starts.only_endemic import OnlyEndemic
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, Expr, evaluate_named, substitute, substitute_named
from arboflow.expression.sparse_jacobian import SparseJacobian
from arboflow.model.conserved import Totals, sizes_of
from arboflow.model.perturbation import off_rest
from arboflow.model.study import Scenario, Study
from arboflow.numerics.sparse import factorised
from arboflow.solve.starts import NoDerivative, StartFinder, parameters_behind

_NO_START = "there is no endemic equilibrium to start from"
_BURN_IN = "start: {burn_in: 3650}"
_NEEDS = "Infection lasts only if R0 is above 1, and births or waning renew the susceptibles."
_SEVERAL = Note(
    "Several endemic equilibria are stable. The start is the one that the initial values lead to."
)


@dataclass
class _Rest:
    """An equilibrium, with the equations that hold it in place.

    Attributes:
        values: Those of the states that some equation reads.
        equations: For each that is solved for, what is 0 there, in terms of those and parameters.
        given: For each of the others, its expression in the parameters.
        totals: The conserved totals.
        notes: What a reader should know.
    """

    values: dict[str, float]
    equations: dict[str, Expr]
    given: dict[str, Expr]
    totals: Totals
    notes: list[Note]


class _AtRest(StartFinder):
    def __init__(self, study: Study, scenario: Scenario, rates: dict[str, Expr]) -> None:
        self.study, self.scenario, self._rates = study, scenario, rates
        model = study.model
        declared = [model.inline(x) for x in model.disease_free.values()]
        # That births equal deaths may show only in the values from which both are derived.
        spelt_out = study.in_terms_of(scenario, study.underived(scenario))
        declared += [spelt_out[name] for name in parameters_behind(study, scenario, declared)]
        self.parameters = parameters_behind(study, scenario, declared)
        self._usual, self._unread = study.values(scenario), UnreadStates(study, scenario)
        self._read = [state for state in model.states if state not in self._unread.formulas]
        self._inputs = [*self._read, *self.parameters]
        self._of_unread = Compiled(list(self._unread.formulas.values()), self._inputs)
        self._keys: Keys = study.start_keys(scenario)
        self._at = lru_cache(maxsize=4)(self._found)
        self._jacobian = lru_cache(maxsize=8)(self._compiled)

    @abstractmethod
    def _find(self, values: dict[str, float]) -> _Rest:
        """The equilibrium at these values of all the parameters, or else a `ConfigError`."""

    def _found(self, row: tuple[float, ...]) -> _Rest:
        if not all(map(math.isfinite, row)):
            raise ConfigError("a parameter is not a finite number", "Check its value.", self._keys)
        quickly = self._quickly(np.array([row])).get(0)
        return quickly or self._find(self._usual | dict(zip(self.parameters, row, strict=True)))

    def _quickly(self, rows: Array) -> dict[int, _Rest]:
        """The equilibria of those rows, by their positions, for which there is a quick way."""
        return {}

    def states(self, rows: Array) -> list[Array | ConfigError]:
        found: list[Array | ConfigError] = []
        quickly = self._quickly(rows) if len(rows) > 1 else {}
        for i, row in enumerate(rows.tolist()):
            try:
                values = (quickly.get(i) or self._at(tuple(row))).values
            except ConfigError as error:
                found.append(error)
                continue
            unread = self._of_unread([*(values[state] for state in self._read), *row])
            values = values | dict(zip(self._unread.formulas, unread, strict=True))
            found.append(np.array([values[state] for state in self.study.model.states]))
        return found

    def notes(self, row: Array) -> list[Note]:
        return [*self._at(tuple(row.tolist())).notes, *self._unread.notes()]

    def derivative(self, row: Array, direction: Array) -> Array:
        rest, count = self._at(tuple(row.tolist())), len(self._read)
        self._require_totals_kept(rest, row, direction)
        point = [*(rest.values[state] for state in self._read), *row]
        unknown = [i for i, state in enumerate(self._read) if state in rest.equations]
        moves = np.concatenate([np.zeros(count), direction])
        if unknown:
            matrix = self._jacobian(tuple(rest.equations.values()))(point)
            if (push := matrix @ moves).any():
                factors = factorised(matrix[:, unknown])
                moves[unknown] = factors.solve(-push) if factors else np.nan
        formulas = rest.given | substitute_named(self._unread.formulas, rest.given)
        found = dict(zip(self._read, moves.tolist(), strict=False))
        if formulas:
            slopes = self._jacobian(tuple(formulas.values()))(point) @ moves
            found |= dict(zip(formulas, slopes.tolist(), strict=True))
        result = np.array([found[state] for state in self.study.model.states])
        if not np.isfinite(result).all():
            cause = "the equilibrium is at a threshold, or a rate has no slope there"
            raise NoDerivative(cause, "Change the parameters a little.", self._keys)
        return result

    def _compiled(self, exprs: tuple[Expr, ...]) -> SparseJacobian:
        return SparseJacobian(exprs, self._inputs, self._inputs)

    def _require_totals_kept(self, rest: _Rest, row: Array, direction: Array) -> None:
        """Births may equal deaths only at the values given. The equilibrium then vanishes."""
        if not rest.totals:
            return
        drifts = self._jacobian(tuple(sizes_of(rest.totals, self._rates).values()))
        point = [*off_rest({state: rest.values[state] for state in self._read}).values(), *row]
        moves = np.concatenate([np.zeros(len(self._read)), direction])
        if (np.abs(drifts(point) @ moves) > 1e-9 * (drifts.magnitudes(point) @ abs(moves))).any():
            cause = "a change in this parameter would end or reweigh a conserved total"
            raise NoDerivative(cause, "Write births in terms of the death rate.", self._keys)


class EndemicStart(_AtRest):
    """The stable endemic equilibrium. Of several, it is the one that `initial` leads to."""

    def __init__(self, study: Study, scenario: Scenario) -> None:
        super().__init__(study, scenario, study.model.rates)
        self._finder = EquilibriumFinder(study)

    def _find(self, values: dict[str, float]) -> _Rest:
        found = self._finder.at(self.scenario, values)
        endemic = [point for point in found.points if point.kind == "endemic" and point.feasible]
        stable = [point for point in endemic if point.stability == "stable"]
        if UNCOUNTED in found.notes:
            cause = f"{_NO_START}, since it would leave out those who are within a delay"
            fix = "Remove 'start', and let the study's time begin earlier, from 'initial'."
            raise ConfigError(cause, fix, self._keys)
        if not stable:
            raise self._why_none(found, endemic)
        point = stable[0] if len(stable) == 1 else self._reached(stable, values)
        equations = substitute([found.equations[state] for state in self._read], found.known)
        notes = [note for note in found.notes if not note.template.startswith("No equation reads")]
        notes = [note for note in notes if note != BEFORE_THE_START]  # The start is the history.
        return _Rest(
            {state: point.values[state] for state in self._read},
            dict(zip(self._read, equations, strict=True)),
            {},
            found.totals,
            [*notes, _SEVERAL] if len(stable) > 1 else notes,
        )

    def _quickly(self, rows: Array) -> dict[int, _Rest]:
        if self._shortcut is None:
            return {}
        usual, only = self._shortcut
        which, points = only.at(dict(zip(self.parameters, rows.T, strict=True)), len(rows))
        return {
            i: replace(usual, values=dict(zip(self._read, point, strict=True)))
            for i, point in zip(which.tolist(), points.tolist(), strict=True)
        }

    @cached_property
    def _shortcut(self) -> tuple[_Rest, OnlyEndemic] | None:
        """The equilibrium at the scenario's own values, if the others can be found from it."""
        model = self.study.model
        if is_large(model) or model.has_delays:
            return None
        try:
            usual = self._find(self._usual)
        except ConfigError:
            return None
        block = Block(usual.equations, [pivot for pivot, _ in usual.totals])
        only = OnlyEndemic(block, self._rates, model.infected, usual.values)
        # The weights of a total are numbers here, but all except 1 may move with the parameters.
        is_plain = all(abs(weight) == 1 for _, weights in usual.totals for _, weight in weights)
        return (usual, only) if is_plain and only.is_certain(self._usual) else None

    def _why_none(self, found: Equilibria, endemic: list[Equilibrium]) -> ConfigError:
        if any(point.stability == "unstable" for point in endemic):
            why = "that is stable: the solution leaves each one, perhaps for a cycle"
            cause, fix = f"{_NO_START} {why}", f"Use {_BURN_IN}."
        elif endemic:
            cause = f"{_NO_START} that is clearly stable: it lies at a threshold, kink or continuum"
            fix = f"Change the parameters a little, or use {_BURN_IN}."
        elif any(point.feasible and point.stability == "stable" for point in found.points):
            cause = f"{_NO_START}, since infection dies out, as it does where R0 is below 1"
            fix = "Raise the transmission, or use start: disease_free."
        elif found.complete:
            cause = f"{_NO_START}, since infection lasts at none of the model's equilibria"
            fix = _NEEDS
        else:
            cause = f"{_NO_START} that could be found"
            fix = " ".join([*map(str, found.notes), _NEEDS, f"Otherwise use {_BURN_IN}."])
        return ConfigError(cause, fix, self._keys)

    def _reached(self, stable: list[Equilibrium], values: dict[str, float]) -> Equilibrium:
        if self.study.model.has_delays:
            cause = "several endemic equilibria are stable, and with a delay none is chosen"
            fix = "Remove 'start', and give one under 'initial'. The kind 'equilibria' lists them."
            raise ConfigError(cause, fix, self._keys)
        if initial := self.study.written_initial(self.scenario):
            first = evaluate_named(initial, values)
            block = Block({state: self._rates[state] for state in self._read})
            end = block.reached(np.array([first[state] for state in self._read]), values)
            points = np.array([[point.values[state] for state in self._read] for point in stable])
            is_near = (np.abs(points - end) <= 1e-4 * points.max(axis=0) + 1e-12 * end.max()).all(1)
            if is_near.sum() == 1:
                return stable[int(is_near.argmax())]
        cause = "several endemic equilibria are stable, and 'initial' leads to none of them"
        fix = "Give initial values near the one to start from. The kind 'equilibria' lists them."
        raise ConfigError(cause, fix, self._keys)


class DiseaseFreeStart(_AtRest):
    """The state at which R0 is found. It is stable as long as there is no infection."""

    def __init__(self, study: Study, scenario: Scenario) -> None:
        kind = SparseDiseaseFreeSolver if is_large(study.model) else DiseaseFreeSolver
        read, infected = EquilibriumFinder(study).states, set(study.model.infected)
        self._solver = kind(study, [state for state in read if state not in infected])
        super().__init__(study, scenario, self._solver.rates)

    def _find(self, values: dict[str, float]) -> _Rest:
        try:
            found = self._solver.solve(self.scenario, values)
        except ConfigError as error:
            cause = f"there is no disease-free state to start from, since {error.cause}"
            raise ConfigError(cause, error.fix, self._keys) from None
        known = found.known | dict.fromkeys(self.study.model.infected, ZERO)
        equations = self._solver.equations(found.totals)
        solved = {state: equations[state] for state in self._read if state in equations}
        return _Rest(
            {state: found.values[state] for state in self._read},
            substitute_named(solved, known),
            {state: known[state] for state in self._read if state not in solved},
            found.totals,
            found.notes,
        )
