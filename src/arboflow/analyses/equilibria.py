"""`equilibria`: every real equilibrium, with its eigenvalues, stability and formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arboflow.analyses.base import Analysis, NoteLog, Shape, Shapes, Tables, frame
from arboflow.config.study import StudyConfig
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within

if TYPE_CHECKING:
    from arboflow.dynamics.equilibria.finder import Equilibrium

_WHICH = {"equilibrium": None, "kind": None, "feasible": None}
_HURWITZ = ["coefficient", "determinant", "holds"]


class Equilibria(Analysis):
    """Every real equilibrium, and its stability."""

    def needs(self) -> Needs:
        return Needs(r0=True)

    def table_names(self) -> list[str]:
        return ["equilibria", "eigenvalues", "routh_hurwitz", "formulas"]

    def printed(self) -> dict[str, str]:
        return {
            "equilibria": "Equilibria.",
            "eigenvalues": "Eigenvalues of the Jacobian at each equilibrium.",
            "routh_hurwitz": "Characteristic polynomials and Hurwitz determinants.",
        }

    def shapes(self, config: StudyConfig) -> Shapes:
        return {
            "equilibria": Shape(_WHICH, ["stability", "complete", *config.model.states]),
            "eigenvalues": Shape(_WHICH, ["real", "imaginary"]),
            "routh_hurwitz": Shape({**_WHICH, "part": None, "order": None}, _HURWITZ),
        }

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.equilibria.finder import EquilibriumFinder
        from arboflow.dynamics.equilibria.formulas import EquilibriumFormulas

        finder, formulas = EquilibriumFinder(study), EquilibriumFormulas(study)
        points, eigenvalues, hurwitz, closed = [], [], [], []
        for scenario in study.scenarios:
            values = study.values(scenario)
            with within(scenario):
                found = finder.at(scenario, values)
            notes.add(scenario.name, *found.notes)
            if not found.notes and not found.points:
                notes.add(scenario.name, "The equations have no equilibrium.")
            for i, point in enumerate(found.points, 1):
                key, which = (scenario.name, i), (point.kind, point.feasible)
                points.append(
                    (*key, *which, point.stability, found.complete, *point.values.values())
                )
                eigenvalues += [(*key, x.real, x.imag, *which) for x in point.eigenvalues]
                hurwitz += [(*key, *which, *row) for row in _hurwitz(study, point)]
                closed += [(*key, *item) for item in formulas.of(found, point, values).items()]
        key_columns = ["scenario", "equilibrium"]
        return {
            "equilibria": frame(
                ["scenario", *_WHICH, "stability", "complete", *study.model.states], points
            ),
            "eigenvalues": frame(
                [*key_columns, "real", "imaginary", "kind", "feasible"], eigenvalues
            ),
            "routh_hurwitz": frame(["scenario", *_WHICH, "part", "order", *_HURWITZ], hurwitz),
            "formulas": frame([*key_columns, "state", "formula"], closed),
        }


def _hurwitz(study: Study, point: Equilibrium) -> list[tuple[Any, ...]]:
    """Of the whole Jacobian and, without disease, of the infected states' factor of it."""
    from arboflow.dynamics.equilibria.routh_hurwitz import MOST_STATES, conditions

    parts = {"whole": point.jacobian} if point.eigenvalues else {}
    infected = [i for i, state in enumerate(point.free) if state in study.model.infected]
    if parts and point.kind == "disease_free" and len(infected) == len(study.model.infected):
        parts["infected"] = point.jacobian[infected][:, infected]
    return [
        (part, order, *row)
        for part, matrix in parts.items()
        if len(matrix) <= MOST_STATES
        for order, row in enumerate(conditions(matrix), 1)
    ]
