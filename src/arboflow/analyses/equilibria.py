"""`equilibria`: every real equilibrium, with its eigenvalues, stability and formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import NoteLog, Table, Tables, frame
from arboflow.analyses.views import Series, View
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

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        return {
            "equilibria": Table(
                _WHICH, ["stability", "complete", *config.model.states], "Equilibria."
            ),
            "eigenvalues": Table(
                _WHICH, ["real", "imaginary"], "Eigenvalues of the Jacobian at each equilibrium."
            ),
            "routh_hurwitz": Table(
                {**_WHICH, "part": None, "order": None},
                _HURWITZ,
                "Characteristic polynomials and Hurwitz determinants.",
            ),
            "formulas": Table(formula_files=["tex"]),
        }

    def views(self, labels: Labels) -> list[View]:
        series = {"imaginary": Series("Imaginary part", "Imaginary part")}
        axes = {"real": f"Real part (1/{labels.config.model.time_unit})"}
        axes |= dict.fromkeys(("equilibrium", "kind", "feasible"), "")
        caption = "Eigenvalues at each equilibrium. "
        caption += "An equilibrium is stable if all its eigenvalues lie left of the dotted line."
        return [View("eigenvalues", ("points",), series, axes, caption)]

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
    """The Routh-Hurwitz rows of the Jacobian, and of its infected block if there is no disease."""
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
