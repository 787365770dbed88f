"""The parameter table, and the initial values, of every scenario."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.group_studies import (
    EarlierFit,
    listed_groups,
    named_after,
    stacked_groups,
    study_for_each_group,
)
from arboflow.analyses.groups import GroupOptions, group_key
from arboflow.analyses.meanings import VALUES
from arboflow.analyses.provenance import (
    FITTED,
    Origin,
    Provenance,
    declared_origin,
    declared_origins,
    file_name,
)
from arboflow.analyses.tables import Table, Tables, frame
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import Labelled
from arboflow.expression.graph import evaluate, names
from arboflow.expression.subscripts import declared_name, respelt
from arboflow.model.needs import Needs
from arboflow.model.study import Study
from arboflow.model.table_entries import listed_values

NEEDS = Needs(equations=False, every_parameter=True)
TABLES = {
    "parameters": Table(
        {"parameter": None}, caption="Parameter values", headline=["value"], meanings=VALUES
    ),
    "initial": Table(
        {"state": None}, caption="Initial values", headline=["value"], meanings=VALUES
    ),
}
_COLUMNS = [
    "value", "unit", "origin", "description", "note", "rests_on", "uses_assumed", "estimated_by",
]  # fmt: skip


def labels(
    config: StudyConfig,
    analyses: Mapping[str, Analysis] | None = None,
    fits: Mapping[str, Analysis] | None = None,
) -> dict[str, Any]:
    """The text of both tables: what each name means, and where each value comes from.

    `analyses` are all the study's. `fits` are those whose estimates the tables show, the earliest
    first.
    """
    origins = declared_origins(config, NEEDS, analyses or {}, fits or {})
    _name_files(config, origins)
    return {
        "meanings": _meanings(config),
        "origins": origins | {"study": _once_for_each_name(origins["study"])},
        "groups": [
            {group_key(name): origins_in_group(group) for name, group in listed_groups([fit])}
            for fit in (fits or {}).values()
        ],
    }


def _meanings(config: StudyConfig) -> dict[str, list[str]]:
    """Each name's unit and description. An element has its own only where they differ."""
    found: dict[str, list[str]] = {}
    seen: dict[str, object] = {}
    for name, entry in (*config.file.parameters.items(), *config.model.states.items()):
        declared = declared_name(name)
        own = (entry.unit, entry.description, id(config.model.parameters.get(name)))
        if declared not in seen or seen[declared] != own:
            described = config.described(name)
            found[name if declared in seen else declared] = [described.unit, described.description]
            seen.setdefault(declared, own)
    return found


def _name_files(config: StudyConfig, origins: dict[str, Any]) -> None:
    """Add to the note of each value that was read from a table which file that was."""
    written = config.written_file
    parts: list[tuple[dict[str, Any], Any]] = [(origins["study"], written)]
    parts += [(origins["scenarios"][name], own) for name, own in written.scenarios.items()]
    for entries, part in parts if config.whole.model.indexed else ():
        lines = {respelt(key, ()): x for key, x in (part.parameters | (part.initial or {})).items()}
        files: dict[str, set[str]] = {}
        for key, entry in lines.items():
            if file := getattr(entry, "file", ""):
                files.setdefault(declared_name(key), set()).add(file_name(file))
        for name, entry in entries.items() if files else ():
            own = files.get(declared_name(name))
            is_overridden = name in lines and not hasattr(lines[name], "file")
            if own and not is_overridden and entry["origin"] != FITTED:
                source = f"From {' or '.join(sorted(own))}"
                entries[name] = entry | {"note": "; ".join(filter(None, [source, entry["note"]]))}


def _once_for_each_name(entries: Mapping[str, Any]) -> dict[str, Any]:
    """`entries`, with one under "C[]" for all the elements of C that agree with its first."""
    found: dict[str, Any] = {}
    for name, entry in entries.items():
        if "[" not in name or found.setdefault(f"{declared_name(name)}[]", entry) != entry:
            found[name] = entry
    return found


def _for_each_element(text: dict[str, Any], study: Study) -> dict[str, Any]:
    """`text`, with the origins that `_once_for_each_name` left out."""
    given = text["origins"]["study"]
    names = (*study.parameters, *study.model.states, *study.model.definitions)
    shared = {
        x: given[key] for x in names if "[" in x and (key := f"{declared_name(x)}[]") in given
    }
    return text | {"origins": text["origins"] | {"study": shared | given}}


def origins_in_group(group: GroupOptions) -> dict[str, Any]:
    """Where each of a group's own values comes from, as `declared_origins` has the study's."""
    entries = (group.parameters | group.initial | group.inputs).items()
    return {name: declared_origin(entry) for name, entry in entries if isinstance(entry, Labelled)}


def parameter_tables(
    study: Study, text: dict[str, Any], estimates: dict[str, float] | None = None
) -> Tables:
    """`text` comes from `labels`, which says what the `estimates` rest on."""
    estimates, text = estimates or {}, _for_each_element(text, study)

    def cells(name: str, value: float, origin: Origin) -> tuple[Any, ...]:
        unit, description = text["meanings"].get(name) or text["meanings"][declared_name(name)]
        basis = (origin.rests_on, origin.uses_assumed, ", ".join(origin.fits))
        return (name, value, unit, origin.kind, description, origin.note, *basis)

    parameters, initial = [], []
    for part in map(_with_initial_series, study.with_estimates(estimates).split_by_inputs()):
        for scenario in part.scenarios:
            origins = Provenance(part, scenario, text["origins"], estimates)
            values, exprs = part.values(scenario), part.written_initial(scenario) or {}
            shared = {name: cells(name, 0, origins.of_parameter(name))[2:] for name in values}
            listed = list(listed_values(part, scenario))
            for factor in _with_zeros_left_out(part, listed) & shared.keys():
                unit, kind, description, note, *basis = shared[factor]
                note = "; ".join(filter(None, [note, "entries that are 0 are not listed"]))
                shared[factor] = (unit, kind, description, note[0].upper() + note[1:], *basis)
            for name, value, like in listed:
                parameters.append((scenario.name, name, value, *shared[like]))
            for name, value in zip(exprs, evaluate(list(exprs.values()), values), strict=True):
                initial.append((scenario.name, *cells(name, value, origins.of_state(name))))
    return {
        "parameters": frame(["scenario", "parameter", *_COLUMNS], parameters),
        "initial": frame(["scenario", "state", *_COLUMNS], initial),
    }


def _with_zeros_left_out(study: Study, listed: Sequence[tuple[str, float, str]]) -> set[str]:
    """The factors of the large tables that do not have a row for every entry."""
    tables = study.model.tables
    counts = Counter(declared_name(name) for name, _, _ in listed) if tables else Counter[str]()
    sparse = [table for name, table in tables.items() if counts[name] < math.prod(table.shape)]
    return {factor for table in sparse for factor in table.factors}


def fitted_tables(study: Study, text: dict[str, Any], fits: Sequence[EarlierFit]) -> Tables:
    """The tables at the estimates of `fits`, the earliest first, for each of their groups."""
    found, origins = [], _for_each_element(text, study)["origins"]
    for group, own in study_for_each_group(study, fits).items():
        declared, fitted = dict(origins["study"]), set[str]()
        for fit, of_groups in zip(fits, text["groups"], strict=True):
            fixed = of_groups.get(group_key(group), {})
            estimated = {name for estimates in fit.estimates.values() for name in estimates}
            declared |= fixed | {name: origins["study"][name] for name in estimated}
            fitted = fitted - fixed.keys() | estimated
        values = own.values(own.scenarios[0])
        estimates = {name: values[name] for name in fitted}
        own_text = text | {"origins": origins | {"study": declared}}
        found.append(named_after(group, parameter_tables(own, own_text, estimates)))
    return stacked_groups(found)


def _with_initial_series(study: Study) -> Study:
    """`study`, after reading the input files that its initial values use."""
    used = names(x for v in study.scenarios for x in (study.written_initial(v) or {}).values())
    inputs = {name: options for name, options in study.input_files.items() if name in used}
    if not inputs:
        return study
    from arboflow.data.inputs import with_series

    scenarios = [replace(scenario, inputs={}) for scenario in study.scenarios]
    study = replace(study, input_files=inputs, scenarios=scenarios)
    return with_series(study, until=study.start)[0]
