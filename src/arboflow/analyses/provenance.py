"""Where each value comes from, and what it rests on.

With `I0: {value: 10, assumed: a guess}` and the initial value `S: N - I0`, the origin of S is
"derived", and it rests on "I0 (assumed); N (given)".

`declared_origins` collects what config says, as plain data that a job's spec can hold. `Provenance`
then follows each expression of one scenario back to those declarations.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import Labelled
from arboflow.expression.order import in_order
from arboflow.expression.parser import Parsed, parse
from arboflow.model.elements import declared_name
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE, Scenario, Study
from arboflow.model.table_entries import without_factors

GIVEN, ASSUMED, FITTED, STARTING_GUESS = "given", "assumed", "fitted", "starting_guess"
DERIVED, DEFAULT, DATA = "derived", "default", "data"
_ORDER = (ASSUMED, STARTING_GUESS, FITTED, DATA, GIVEN)

# Each thing that a value rests on, with its own origin: [("I0", "assumed"), ("N", "given")].
Basis = list[tuple[str, str]]


def file_name(path: str) -> str:
    """Results name a file without its folder, which may be private, and differs in an archive."""
    return PureWindowsPath(path).name


def names_used(
    config: StudyConfig, analysis: Analysis, scenarios: Sequence[str], estimated: Iterable[str]
) -> set[str]:
    """The names that its results depend on. An estimate no longer follows the study's formula."""
    parameters = config.file.parameters
    number = Labelled.model_validate({"value": "1"})
    numbers = {name: number for name in estimated if parse(parameters[name].value).uses}
    if numbers:
        file = config.file.model_copy(update={"parameters": parameters | numbers})
        config = replace(config, file=file)
    needs = config.resolved(analysis.needs())
    return config.reached(replace(needs, every_parameter=False), scenarios, needs.course)


def labelled_values(config: StudyConfig, scenario: str) -> dict[str, Labelled]:
    """One scenario's parameters, and those of its inputs that are written as expressions."""
    entries = config.labelled_parameters(scenario) | config.file.inputs
    entries |= config.scenarios[scenario].inputs
    return {name: entry for name, entry in entries.items() if isinstance(entry, Labelled)}


def declared_origins(
    config: StudyConfig,
    needs: Needs,
    analyses: Mapping[str, Analysis],
    fits: Mapping[str, Analysis],
) -> dict[str, Any]:
    """What config says of each value that `needs` reaches.

    `fits` are those whose estimates replace the study's values, the earliest first. What the other
    `analyses` estimate is still a starting guess.
    """
    estimators: dict[str, list[str]] = {}
    for name, analysis in analyses.items():
        for parameter in analysis.estimated:
            estimators.setdefault(parameter, []).append(name)

    shown = config.reached(needs, list(config.scenarios)) | {*config.model.states}
    entries = labelled_values(config, BASELINE) | config.labelled_initial(BASELINE)
    study = {name: declared_origin(x, estimators.get(name, ())) for name, x in entries.items()}
    for name, fit in fits.items():
        basis = _basis_of_fit(config, name, fit, study)
        for parameter in fit.estimated:
            study[parameter] = {"origin": FITTED, "note": "", "fits": [name], "basis": basis}

    scenarios = {}
    for name, scenario in config.scenarios.items():
        entries = scenario.parameters | scenario.initial
        entries |= {
            key: entry
            for key, entry in scenario.inputs.items()
            if key in shown and isinstance(entry, Labelled)
        }
        scenarios[name] = {key: declared_origin(entry) for key, entry in entries.items()}
        if scenario.assumed is not None:
            assumed = {"origin": ASSUMED, "note": scenario.assumed, "fits": [], "basis": []}
            scenarios[name] |= dict.fromkeys(entries, assumed)
    return {
        "study": {name: entry for name, entry in study.items() if name in shown},
        "scenarios": scenarios,
        "assumed_scales": {name: s.assumed for name, s in config.scenarios.items() if s.scale},
    }


def declared_origin(entry: Labelled, fits: Sequence[str] = ()) -> dict[str, Any]:
    origin = GIVEN
    if entry.assumed is not None:
        origin = ASSUMED
    elif fits and not entry.source:
        origin = STARTING_GUESS
    note = "; ".join(filter(None, (entry.source, entry.assumed)))
    return {"origin": origin, "note": note, "fits": list(fits), "basis": []}


def _basis_of_fit(config: StudyConfig, name: str, fit: Analysis, study: dict[str, Any]) -> Basis:
    """A fit's data, and whatever it held fixed that was not given."""
    own = fit.estimated
    earlier = [key for key, entry in study.items() if entry["origin"] == FITTED]
    used = names_used(config, fit, [BASELINE], [*own, *earlier]).difference(own)
    basis = [(file_name(data.file), DATA) for data in fit.files().values()]
    basis += [
        (file_name(x["file"]), DATA) for key, x in config.whole.input_files.items() if key in used
    ]
    for key, entry in study.items():
        if entry["origin"] != GIVEN and key in config.model.states:
            basis.append((f"the initial {key}", entry["origin"]))
        elif entry["origin"] != GIVEN and key in used:
            basis += [(key, entry["origin"]), *entry["basis"]]
    if fit.assumed is not None:
        basis.append((f"the options of {name}", ASSUMED))
    return list(dict.fromkeys(basis))


@dataclass(frozen=True)
class Origin:
    """Where one value comes from."""

    kind: str
    note: str
    basis: Basis
    fits: Sequence[str] = ()  # those that estimate it

    @property
    def uses_assumed(self) -> bool:
        return self.kind == ASSUMED or any(kind == ASSUMED for _, kind in self.basis)

    @property
    def rests_on(self) -> str:
        """The basis in words, with what is least certain first."""
        groups = {kind: [what for what, own in self.basis if own == kind] for kind in _ORDER}
        return "; ".join(
            f"{', '.join(things)} ({kind.replace('_', ' ')})"
            for kind, things in groups.items()
            if things
        )


class Provenance:
    """The origins of one scenario's values. `study` holds the estimates, if there are any."""

    def __init__(
        self,
        study: Study,
        scenario: Scenario,
        declared: Mapping[str, Any],
        estimated: Iterable[str],
    ) -> None:
        self._scenario, self._model = scenario, study.model
        self._of_sums: dict[str, Basis] = {}
        fitted = {
            name: declared["study"][name] | {"origin": FITTED}
            for name in estimated
            if name in study.parameters
        }
        self._declared = declared["study"] | fitted | declared["scenarios"][scenario.name]
        self._assumed_scale = declared["assumed_scales"].get(scenario.name)
        self._initial = (study.initial or {}) | scenario.initial
        self._texts = study.model.definitions | study.parameters | scenario.parameters
        self._texts |= study.model.shapes.formulas
        self._origins: dict[str, Origin] = {}
        # What a value inherits from each name that it uses.
        self._inherited: dict[str, Basis] = {
            name: [(file_name(options["file"]), DATA)]
            for name, options in study.input_files.items()
        }
        for name in in_order(
            study.model.definitions | study.parameters_in(scenario), shapes=study.model.shapes
        ):
            if name in self._declared:
                self._trace(name)
            else:  # a definition or a function, which has no source of its own
                self._inherited[name] = self._basis(self._texts[name])

    def of_parameter(self, name: str) -> Origin:
        return self._origins[name]

    def of_state(self, name: str) -> Origin:
        if name not in self._initial:
            return Origin(DEFAULT, "", [])
        return self._unscaled(name, self._initial[name])

    def _trace(self, name: str) -> None:
        origin = self._unscaled(name, self._texts[name])
        (shown,) = without_factors(self._model, [name]) or [declared_name(name)]
        inherited = _passed_on(shown, origin)
        if name in self._scenario.scale:
            factor = self._basis(self._scenario.scale[name])
            basis = _distinct(_passed_on(f"the unscaled {shown}", origin), factor)
            inherited = _distinct(inherited, factor)
            if self._assumed_scale is not None:
                origin = Origin(ASSUMED, self._assumed_scale, basis)
                inherited = _distinct([(shown, ASSUMED)], basis)
            elif origin.kind == ASSUMED:
                origin = Origin(ASSUMED, origin.note, _distinct(origin.basis, factor))
            else:
                origin = Origin(_computed_from(basis), origin.note, basis)
        self._origins[name], self._inherited[name] = origin, inherited

    def _unscaled(self, name: str, written: Parsed) -> Origin:
        entry = self._declared[name]
        basis = _distinct(map(tuple, entry["basis"]), self._basis(written))
        kind = _computed_from(basis) if entry["origin"] == GIVEN else entry["origin"]
        return Origin(kind, entry["note"], basis, entry["fits"])

    def _basis(self, written: Parsed) -> Basis:
        return _distinct(*map(self._passed_on_by, self._model.shapes.behind(written.uses)))

    def _passed_on_by(self, name: str) -> Basis:
        """A sum rests on all the elements of its name, which are listed under that name."""
        if name not in self._model.indexed:
            return self._inherited.get(name, [])
        if name in self._of_sums:
            return self._of_sums[name]
        elements = self._model.elements(name)
        basis = _distinct(
            (name if what.startswith(f"{name}[") else what, kind)
            for element in elements
            for what, kind in self._inherited.get(element, ())
        )
        # A sum may be the value of one of those elements, which are then not all traced yet.
        if all(x in self._inherited for x in elements if x in self._texts):
            self._of_sums[name] = basis
        return basis


def _computed_from(basis: Basis) -> str:
    """What follows from given values alone is as good as given."""
    return GIVEN if all(kind == GIVEN for _, kind in basis) else DERIVED


def _passed_on(name: str, origin: Origin) -> Basis:
    """A step in a chain is named only if it brings in something of its own."""
    if origin.basis and origin.kind in (GIVEN, DERIVED):
        return origin.basis
    return [(name, origin.kind), *origin.basis]


def _distinct(*parts: Iterable[Any]) -> Basis:
    return list(dict.fromkeys(item for part in parts for item in part))
