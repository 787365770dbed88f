"""`equilibria`: every real equilibrium, with its eigenvalues, stability and formulas."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import FLAG_WORDS, NoteLog, Table, Tables, frame
from arboflow.analyses.views import Series, View
from arboflow.config.study import StudyConfig
from arboflow.model.needs import Needs
from arboflow.model.study import Study, within

if TYPE_CHECKING:
    from arboflow.dynamics.equilibria.finder import Equilibrium

_WHICH = {"equilibrium": None, "kind": None, "feasible": None}
_HURWITZ = ["coefficient", "determinant", "holds"]
_CHOICES = {
    "kind": ["disease_free", "endemic"],
    "stability": ["stable", "unstable", "undecided"],
    "part": ["whole", "infected"],
    **dict.fromkeys(("feasible", "complete", "holds"), FLAG_WORDS),
}
_WHICH_MEANINGS = {
    "equilibrium": "The equilibrium's number within its scenario.",
    "kind": "Disease-free if every infected state is 0, and endemic otherwise.",
    "feasible": "Whether no state is negative, so that a real population could be there.",
}
_MEANINGS = {
    "stability": (
        "Stable if every eigenvalue of the Jacobian has a negative real part, and unstable if "
        "one has a positive real part. Otherwise it is undecided. With delays, the characteristic "
        "roots take the place of the eigenvalues."
    ),
    "complete": (
        "Whether exact algebra proves that no equilibrium is missing. If not, the list comes "
        "from a numerical search."
    ),
}
_EIGENVALUE_MEANINGS = {
    "real": (
        "The eigenvalue's real part. A small disturbance grows at this rate, or dies out if it "
        "is negative."
    ),
    "imaginary": (
        "Its imaginary part. If it is not 0, the disturbance oscillates with this angular "
        "frequency."
    ),
}
_HURWITZ_MEANINGS = {
    "part": (
        "Whose characteristic polynomial it is: that of the whole Jacobian, or of its block for "
        "the infected states."
    ),
    "order": "The number k of the coefficient and of the determinant.",
    "coefficient": "The coefficient Aₖ of the characteristic polynomial λⁿ + A₁λⁿ⁻¹ + … + Aₙ.",
    "determinant": "The k-th Hurwitz determinant.",
    "holds": (
        "Whether that determinant is positive. The equilibrium is stable if this holds for every k."
    ),
}
_NO_HURWITZ = (
    "Where a delay feeds back, the characteristic equation is no polynomial. So the eigenvalues "
    "given are its rightmost roots, and there are no Routh-Hurwitz conditions."
)


class Equilibria(Analysis):
    """Every real equilibrium, and its stability."""

    in_summary = False
    takes_delays = True

    def needs(self) -> Needs:
        return Needs(r0=True)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        roots = "Eigenvalues of the Jacobian"
        if config.whole.model.has_delays:
            roots = "The rightmost characteristic roots"
        return {
            "equilibria": Table(
                _WHICH,
                ["stability", "complete", *config.model.states],
                "Equilibria.",
                meanings=_WHICH_MEANINGS | _MEANINGS,
                sideways=True,
                rows_are="equilibria",
                choices=_CHOICES,
                named_columns="The value of that state at the equilibrium.",
            ),
            "eigenvalues": Table(
                _WHICH,
                ["real", "imaginary"],
                f"{roots} at each equilibrium.",
                meanings=_WHICH_MEANINGS | _EIGENVALUE_MEANINGS,
                rows_are="eigenvalues",
                choices=_CHOICES,
                holds="The eigenvalues of the Jacobian at each equilibrium, in order of their "
                "real parts. With delays, the rightmost characteristic roots.",
            ),
            "routh_hurwitz": Table(
                {**_WHICH, "part": None, "order": None},
                _HURWITZ,
                "Characteristic polynomials and Hurwitz determinants.",
                meanings=_WHICH_MEANINGS | _HURWITZ_MEANINGS,
                choices=_CHOICES,
            ),
            "formulas": Table(
                formula_files=["tex"],
                meanings={
                    "equilibrium": _WHICH_MEANINGS["equilibrium"],
                    "state": "A state of the model.",
                    "formula": "The state's value in terms of the parameters.",
                },
                holds="The equilibria as formulas, where there are short ones.",
            ),
        }

    def views(self, labels: Labels) -> list[View]:
        series = {"imaginary": Series("Imaginary part", "Imaginary part")}
        axes = {"real": f"Real part (1/{labels.config.model.time_unit})"}
        axes |= dict.fromkeys(("equilibrium", "kind", "feasible"), "")
        caption = (
            "The eigenvalues of the Jacobian at each equilibrium, as rates per "
            f"{labels.config.model.time_unit}. An equilibrium is stable if all its eigenvalues "
            "have a negative real part, and so lie left of the dotted line."
        )
        if labels.config.whole.model.has_delays:
            caption = caption.replace(
                "eigenvalues of the Jacobian", "rightmost characteristic roots"
            )
            caption = caption.replace("eigenvalues", "roots")
        plots = ("eigenvalues", "points")
        return [View("eigenvalues", plots, series, axes, caption, text_columns=("kind",))]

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
                roots = point.eigenvalues if point.roots is None else point.roots
                eigenvalues += [(*key, x.real, x.imag, *which) for x in roots]
                if point.roots is None:
                    hurwitz += [(*key, *which, *row) for row in _hurwitz(study, point)]
                else:
                    notes.add(scenario.name, _NO_HURWITZ)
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

    parts = {"whole": point.jacobian} if point.eigenvalues and point.free else {}
    infected = [i for i, state in enumerate(point.free) if state in study.model.infected]
    if parts and point.kind == "disease_free" and len(infected) == len(study.model.infected):
        parts["infected"] = point.jacobian[infected][:, infected]
    return [
        (part, order, *row)
        for part, matrix in parts.items()
        if len(matrix) <= MOST_STATES
        for order, row in enumerate(conditions(matrix), 1)
    ]
