"""What the page says of a study's config, as plain data. This runs while Snakemake plans."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import islice
from typing import Any

from arboflow.analyses import meanings, parameters
from arboflow.analyses.as_written import (
    dimension_remarks,
    is_formula,
    without_bindings,
    written_model,
)
from arboflow.analyses.base import Analysis
from arboflow.analyses.fit import Fit
from arboflow.analyses.labels import Labels
from arboflow.analyses.posterior import Posterior
from arboflow.analyses.provenance import file_name, labelled_values, names_used
from arboflow.analyses.structure import MOST_STATES
from arboflow.analyses.tables import Table, date_at
from arboflow.config.inputs import series_of
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import Labelled
from arboflow.expression.parser import MEMBERSHIPS, Parsed, parse
from arboflow.expression.subscripts import declared_name
from arboflow.model.start import Start
from arboflow.model.study import BASELINE, Scenario
from arboflow.model.timeline import Change
from arboflow.output.labels import assumptions, with_elements_gathered
from arboflow.output.tables.symbols import literal

_MOST_EQUATIONS = 60
_MOST_SCENARIOS = 40
_MOST_FORMULAS = 100
_WRITTEN_FLOWS = {
    **meanings.FLOWS,
    "transition": "Which elements it joins, where they do not simply have the same labels.",
}
_STUDY_TABLES = parameters.TABLES | {
    "flows": Table(first_column="source", meanings=meanings.FLOWS),
    "flows_as_written": Table(first_column="source", meanings=_WRITTEN_FLOWS),
    "next_generation": Table(first_column="matrix", meanings=meanings.NEXT_GENERATION),
}
# The report says these in words.
_UNLISTED_OPTIONS = {"kind", "scenarios", "parameters_from", "assumed"}


def outline(name: str, config: StudyConfig, analyses: Mapping[str, Analysis]) -> dict[str, Any]:
    labels, model, file = Labels(config, literal), config.model, config.file
    written = written_model(config)
    equations = written.whole_equations()
    states = [without_bindings(key) for key in islice(written.states.values(), _MOST_EQUATIONS)]
    shown = set(map(declared_name, states))
    inputs = {declared_name(key): key for key in reversed(model.inputs)}
    ranges = {declared_name(key): ends for key, ends in model.ranges.items()}
    return {
        "name": name,
        "title": file.title,
        "citation": file.source.citation if file.source else "",
        "doi": file.source.doi if file.source else "",
        "notes": file.notes,
        "model": model.title or file.model,
        "time_unit": model.time_unit,
        "time": file.time and file.time.model_dump(include={"start", "end", "origin"}),
        "start": _start(config.whole.start_from),
        "symbols": labels.symbols_in_claims,
        "descriptions": {
            key: text for key in labels.symbols if (text := labels.declaration(key).description)
        },
        "states": states,
        "equations": {key: text for key, text in equations.items() if declared_name(key) in shown},
        "definitions": dict(islice(written.definitions.items(), _MOST_EQUATIONS)),
        "dimensions": dimension_remarks(config),
        "inputs": [
            _input(config, key) for key in islice(reversed(inputs.values()), _MOST_EQUATIONS)
        ],
        "infected": config.whole.model.infected[:MOST_STATES],
        "has_matrices": len(model.states) <= MOST_STATES,
        "ranges": dict(islice(ranges.items(), _MOST_EQUATIONS)),
        "derived": _formulas(config, config.whole.parameters, config.written_file.parameters),
        "derived_initial": _formulas(
            config, config.whole.initial or {}, config.written_file.initial or {}
        ),
        "functions": _functions_used(config, equations),
        "assumed": _assumed(config, analyses),
        "tables": {key: _declared(table) for key, table in _STUDY_TABLES.items()},
        "counts": {
            "states": len(written.states),
            "definitions": len(written.definitions),
            "scenarios": len(config.scenarios),
        },
        "titles": {key: labels.scenario(key) for key, s in config.scenarios.items() if s.title},
        "plain_titles": {
            key: re.sub(r"\{(\w+)\}", r"\1", s.title)
            for key, s in config.scenarios.items()
            if s.title
        },
        "scenarios": [_scenario(config, x) for x in config.whole.scenarios[:_MOST_SCENARIOS]],
        "analyses": [_analysis(key, analyses, labels) for key in analyses],
    }


def _scenario(config: StudyConfig, scenario: Scenario) -> dict[str, Any]:
    """What a scenario changes. With dimensions, that is as it was written."""
    found: dict[str, Any] = {
        "name": scenario.name,
        "assumed": config.scenarios[scenario.name].assumed,
        "start": _start(scenario.start_from),
    }
    if not config.whole.model.indexed:
        return found | {
            "parameters": _texts(scenario.parameters),
            "inputs": {
                key: {"formula": given.text} if isinstance(given, Parsed) else _series(given)
                for key, given in scenario.inputs.items()
            },
            "scale": _texts(scenario.scale),
            "initial": _texts(scenario.initial),
            "changes": [_change(config, c) for c in scenario.changes],
        }
    file = config.written_file
    own = file.scenarios.get(scenario.name) or config.scenarios[scenario.name]
    values = own.parameters | own.inputs
    return found | {
        "parameters": {key: x.value for key, x in values.items() if is_formula(x)},
        "inputs": {key: _elsewhere(x) for key, x in values.items() if not is_formula(x)},
        "scale": dict(own.scale),
        # The page shows three dots for a list or a table.
        "initial": {key: x.value if is_formula(x) else "" for key, x in own.initial.items()},
        "changes": [_change(config, c.as_change(parse)) for c in (*file.changes, *own.changes)],
    }


def _start(start: Start | None) -> str:
    """Where time courses start, for the end of a sentence. It is empty if that is not said."""
    if start is None:
        return ""
    return {
        "initial": "at the initial values",
        "endemic": "at the stable endemic equilibrium",
        "disease_free": "at the disease-free state",
        "burn_in": f"after a burn-in of length {start.length:g} from the initial values",
    }[start.kind]


def _change(config: StudyConfig, change: Change) -> dict[str, Any]:
    found = {"name": change.parameter or change.state, "jump": bool(change.state)}
    found |= {"action": change.action, "to": change.target, "once": change.once}
    return found | _texts(change.expressions) | {"dates": _dates(config, change.expressions)}


def _elsewhere(entry: Any) -> dict[str, Any]:
    """A value that is given in a file, or as a list."""
    if file := getattr(entry, "file", ""):
        return {"file": file_name(file), "column": ""}
    return {"file": "a list of values", "column": ""}


def _texts(named: Mapping[str, Parsed]) -> dict[str, str]:
    return {name: parsed.text for name, parsed in named.items()}


def _series(options: Mapping[str, Any]) -> dict[str, Any]:
    return {"file": file_name(options["file"]), "column": options.get("value") or ""}


def _input(config: StudyConfig, name: str) -> dict[str, Any]:
    """An input that varies in time. One that is a number is listed with the parameters."""
    series = series_of(config.file).get(name)
    options = series and series.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return {
        "name": declared_name(name),
        "unit": config.described(name).unit,
        "options": _listed_options(options),
        "is_stepped": bool(series and series.interpolate == "step"),
    }


def _dates(config: StudyConfig, change: Mapping[str, Parsed]) -> dict[str, str]:
    """The date of each of a change's times that is a plain number, if the study has dates."""
    whole = config.whole
    times = {role: change[role] for role in ("start", "end", "until") if role in change}
    return {
        role: date_at(whole, whole.value(time, {}))
        for role, time in times.items()
        if whole.origin and not time.names
    }


def _formulas(
    config: StudyConfig, values: Mapping[str, Parsed], written: Mapping[str, Any]
) -> dict[str, str]:
    """The values that are written in terms of others. With dimensions, each line stands once."""
    if config.whole.model.indexed:
        values = {key: parse(entry.value) for key, entry in written.items() if is_formula(entry)}
    derived = ((name, parsed.text) for name, parsed in values.items() if parsed.names)
    return dict(islice(derived, _MOST_FORMULAS))


def _functions_used(config: StudyConfig, equations: Mapping[str, str]) -> list[str]:
    """The built-in functions in the study's formulas that a reader cannot be expected to know."""
    whole = config.whole
    parts = [whole.parameters, whole.model.definitions, whole.model.equations, whole.initial or {}]
    parts += [scenario.parameters for scenario in whole.scenarios]
    used = [
        *(parsed for part in parts for parsed in part.values()),
        *map(parse, equations.values()),
    ]
    called = {call[0] for parsed in used for call in parsed.calls}
    return [name for name in (*MEMBERSHIPS, "where") if name in called]


def _assumed(config: StudyConfig, analyses: Mapping[str, Analysis]) -> list[str]:
    """All that the study marks as assumed, in words."""
    file = config.file
    entries: list[tuple[str, Labelled]] = []
    for name in config.scenarios:
        entries += labelled_values(config, name).items()
        entries += [(f"the initial {x}", own) for x, own in config.labelled_initial(name).items()]
    entries += [(f"the disease-free {state}", own) for state, own in file.disease_free.items()]
    marks = [(what, entry.assumed) for what, entry in entries]
    marks.append(("the time span", file.time.assumed if file.time else None))
    marks += [(f"the scenario {name}", own.assumed) for name, own in config.scenarios.items()]
    marks += [(f"the options of {name}", own.assumed) for name, own in analyses.items()]
    return with_elements_gathered([what for what, why in marks if why is not None])


def _declared(table: Table) -> dict[str, Any]:
    """The arguments of `excerpts.Declared`."""
    return {
        "caption": table.caption,
        "row_columns": table.row_columns,
        "meanings": {**meanings.SHARED, **table.meanings},
        "named_columns": table.named_columns,
        "ranked_by": table.ranked_by,
        "leading": list(table.leading),
        "sideways": table.sideways,
        "formula_of": table.formula_of,
        "holds_formulas": bool(table.formula_files),
    }


def _analysis(name: str, analyses: Mapping[str, Analysis], labels: Labels) -> dict[str, Any]:
    analysis, config = analyses[name], labels.config
    tables, scenarios = analysis.tables(config), analysis.chosen(config)
    r0_table = next((key for key, table in tables.items() if _lists_r0(table)), "")
    r0_interval = next((key for key, table in tables.items() if _bounds_r0(table)), "")
    has_r0 = r0_table or r0_interval
    options = analysis.model_dump(
        mode="json", by_alias=True, exclude_unset=True, exclude=_UNLISTED_OPTIONS
    )
    return {
        "name": name,
        "summary": (type(analysis).__doc__ or "").strip().partition("\n")[0],
        "options": _listed_options(options),
        "parameters_from": analysis.parameters_from,
        "gives_estimates": analysis.gives_estimates,
        "made_up": _made_up_files(config, analysis, analyses),
        "assumed": assumptions(config, [(analysis, scenarios)]),
        "r0_table": r0_table,
        "r0_interval": r0_interval,
        "likelihood": _likelihood(analysis) if isinstance(analysis, Fit | Posterior) else None,
        # The first scenario's R0 may rest on less than the others do.
        "assumed_r0": bool(has_r0 and assumptions(config, [(analysis, scenarios[:1])])),
        "quantities": labels.quantities(analysis.quantities),
        "tables": {key: _declared(table) for key, table in tables.items()},
    }


def _lists_r0(table: Table) -> bool:
    """Whether it has one R0 for each scenario. The overview leads with any such table."""
    return "R0" in table.headline and table.row_columns == ["scenario"]


def _bounds_r0(table: Table) -> bool:
    """Whether it has R0's median and interval for each scenario, which the overview shows too."""
    quantities = table.keys.get("quantity")
    has_r0 = isinstance(quantities, list) and "R0" in quantities
    return has_r0 and len(table.keys) == 1 and {"median", "low", "high"} <= {*table.headline}


def _likelihood(analysis: Fit | Posterior) -> dict[str, Any]:
    """What `comparison` must know to tell whether two likelihoods can be compared."""
    series = analysis.all_series
    return {
        "files": list(dict.fromkeys(file_name(own.data.file) for own in series.values())),
        "losses": list(dict.fromkeys(own.loss for own in series.values())),
        "densities": [key for key, x in series.items() if x.loss in ("least_squares", "lognormal")],
        "is_cumulative": any(own.observe.cumulative for own in series.values()),
    }


def _listed_options(options: Any) -> Any:
    """Options as the user gave them, but for the folders of files, which may be private."""
    if isinstance(options, list):
        return [_listed_options(item) for item in options]
    if not isinstance(options, dict):
        return options
    return {
        key: file_name(value)
        if key == "file" and isinstance(value, str)
        else _listed_options(value)
        for key, value in options.items()
        if value is not None
    }


def _made_up_files(
    config: StudyConfig, analysis: Analysis, analyses: Mapping[str, Analysis]
) -> list[str]:
    """The files marked `synthetic` that it reads, itself or through what it builds on."""
    needs = config.resolved(analysis.needs())
    scenarios = [*analysis.chosen(config), *([BASELINE] if needs.baseline else [])]
    files = list(analysis.files().values())
    for scenario in scenarios if needs.course else ():
        inputs = series_of(config.with_own_inputs.get(scenario, config).file)
        if any(data.synthetic for data in inputs.values()):
            used = names_used(config, analysis, [scenario], ())
            files += [data for name, data in inputs.items() if name in used]
    found = [file_name(data.file) for data in files if data.synthetic]
    if tables := {keys: x for keys, x in config.table_files.items() if x.synthetic}:
        used = set(map(declared_name, names_used(config, analysis, scenarios, ())))
        if needs.course:
            used |= set(map(declared_name, config.model.states))  # for their initial values
        found += [
            file_name(x.file) for keys, x in tables.items() if declared_name(str(keys[-1])) in used
        ]
    for source in analysis.sources().values():
        found += _made_up_files(config, analyses[source], analyses)
    return list(dict.fromkeys(found))
