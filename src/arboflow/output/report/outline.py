"""What the page says of a study's config, as plain data. This runs while Snakemake plans."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels
from arboflow.analyses.provenance import file_name
from arboflow.analyses.tables import date_at
from arboflow.config.study import StudyConfig
from arboflow.expression.parser import Parsed, canonical
from arboflow.output.labels import assumptions

_MOST_EQUATIONS = 60
_MOST_SCENARIOS = 40


def literal(text: str) -> str:
    """Text in a label, where only mathematics may stand between dollar signs."""
    return text.replace("&", "&amp;").replace("$", "&#36;")


def outline(name: str, config: StudyConfig, analyses: Mapping[str, Analysis]) -> dict[str, Any]:
    labels, model, file = Labels(config, literal), config.model, config.file
    declared = {*model.names, "pi"}
    states = list(islice(model.states, _MOST_EQUATIONS))
    definitions = islice(config.written.items(), _MOST_EQUATIONS)
    return {
        "name": name,
        "title": file.title,
        "citation": file.source.citation if file.source else "",
        "doi": file.source.doi if file.source else "",
        "notes": file.notes,
        "model": model.title or file.model,
        "time_unit": model.time_unit,
        "symbols": labels.symbols,
        "symbols_in_claims": labels.symbols_in_claims,
        "states": {state: config.described(state).description for state in states},
        "equations": {state: canonical(model.equations[state], declared) for state in states},
        "definitions": {key: canonical(text, declared) for key, text in definitions},
        "infected": config.whole.model.infected,
        "ranges": dict(islice(model.ranges.items(), _MOST_EQUATIONS)),
        "counts": {
            "states": len(model.states),
            "definitions": len(config.written),
            "scenarios": len(config.scenarios),
        },
        "titles": {key: labels.scenario(key) for key, s in config.scenarios.items() if s.title},
        "scenarios": [
            {
                "name": scenario.name,
                "parameters": _texts(scenario.parameters),
                "inputs": {
                    key: {"formula": given.text} if isinstance(given, Parsed) else _series(given)
                    for key, given in scenario.inputs.items()
                },
                "scale": _texts(scenario.scale),
                "initial": _texts(scenario.initial),
                "changes": [
                    {"name": c.parameter or c.state, "jump": bool(c.state), "action": c.action}
                    | _texts(c.expressions)
                    | {"dates": _dates(config, c.expressions)}
                    for c in scenario.changes
                ],
                "assumed": config.scenarios[scenario.name].assumed,
            }
            for scenario in config.whole.scenarios[:_MOST_SCENARIOS]
        ],
        "analyses": [_analysis(key, analysis, labels) for key, analysis in analyses.items()],
    }


def _texts(named: Mapping[str, Parsed]) -> dict[str, str]:
    return {name: parsed.text for name, parsed in named.items()}


def _series(options: Mapping[str, Any]) -> dict[str, Any]:
    return {"file": file_name(options["file"]), "column": options.get("value") or ""}


def _dates(config: StudyConfig, change: Mapping[str, Parsed]) -> dict[str, str]:
    """The date of each of a change's times that is a plain number, if the study has dates."""
    whole = config.whole
    times = {role: change[role] for role in ("start", "end", "until") if role in change}
    return {
        role: date_at(whole, whole.value(time, {}))
        for role, time in times.items()
        if whole.origin and not time.names
    }


def _analysis(name: str, analysis: Analysis, labels: Labels) -> dict[str, Any]:
    config, tables = labels.config, analysis.tables(labels.config)
    printed = {name: table.caption for name, table in tables.items() if table.caption}
    scenarios = analysis.chosen(config)
    return {
        "name": name,
        "summary": (type(analysis).__doc__ or "").strip().partition("\n")[0],
        "parameters_from": analysis.parameters_from,
        "gives_estimates": analysis.gives_estimates,
        "assumed": assumptions(config, [(analysis, scenarios)]),
        # The overview leads with the first scenario's R0, which may rest on less.
        "assumed_r0": "r0" in printed and bool(assumptions(config, [(analysis, scenarios[:1])])),
        "quantities": labels.quantities(analysis.quantities),
        "printed": printed,
        "tables": [table for table in tables if table not in printed],
    }
