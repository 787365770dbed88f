"""How studies and results look in Jupyter and at Python's prompt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from arboflow.analyses.as_written import written_model
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import Tables
from arboflow.api.definition import Definition
from arboflow.api.runs import Run
from arboflow.config.study import StudyConfig
from arboflow.core.errors import listed
from arboflow.expression.subscripts import declared_name
from arboflow.model.table_entries import listed_values

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS, _MOST_COLUMNS = 20, 16
# These classes keep Jupyter from reading a user's dollar signs as mathematics.
_BOX = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def study_text(definition: Definition) -> str:
    facts = "".join(f"\n  {name}: {text}" for name, text in _facts(definition).items())
    return f"<Study: {_title(definition)}{facts}>"


def study_html(definition: Definition) -> str:
    config = definition.config
    model, labels = written_model(config, as_typed=True), Labels(config, str)
    values: dict[str, list[float]] = {}
    for name, value, _ in listed_values(config.whole, config.whole.scenarios[0]):
        values.setdefault(declared_name(name), []).append(value)
    for name, table in config.whole.model.tables.items():
        if name in values and len(values[name]) < math.prod(table.shape):
            values[name].append(0.0)  # A very large table does not list its zeros.
    parameters = [
        (_with_dimensions(config, name), _range(own), described.unit, described.description)
        for name, own in values.items()
        for described in [labels.declaration(name)]
    ]
    lines = [(key, rate) for key, rates in model.transitions.items() for rate in rates]
    lines += [(f"d{state}/dt", text) for state, text in model.whole_equations().items()]
    lines += model.definitions.items()
    parts = [
        f"<p><b>{escape(_title(definition))}</b></p>",
        _rows([], list(_facts(definition).items())),
        _folded("Equations", _rows([], lines)),
        _folded("Parameters", _rows(["name", "value", "unit", "meaning"], parameters), True),
    ]
    return _BOX.format("".join(parts))


def _with_dimensions(config: StudyConfig, name: str) -> str:
    dimensions = config.whole.model.indexed.get(name)
    return f"{name}[{', '.join(dimensions)}]" if dimensions else name


def _range(values: Sequence[float]) -> str:
    """One value, or the least and greatest of a name's elements."""
    return " to ".join(dict.fromkeys(f"{x:.6g}" for x in (min(values), max(values))))


def result_text(run: Run, tables: Tables) -> str:
    parts = [f"<Result of {run.options['kind']}, with the tables {', '.join(map(str, tables))}>"]
    for name in _captions(run, tables):
        text = tables[name].to_string(index=False, max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS)
        parts.append(f"{name}:\n{text}")
    return "\n\n".join(parts)


def result_html(run: Run, tables: Tables) -> str:
    """The tables that the report would show come first, and are open. The others are folded."""
    captions = _captions(run, tables)
    parts = [f"<p><b>{escape(run.options['kind'])}</b>: {escape(_title(run.definition))}</p>"]
    for name in dict.fromkeys([*captions, *tables]):
        table = tables[name]
        if name == "notes" and not len(table):
            continue
        size = "1 row" if len(table) == 1 else f"{len(table):,} rows"
        summary = f'<code>["{escape(str(name))}"]</code> {escape(captions.get(name, ""))} ({size})'
        parts.append(_folded(summary, _frame(table), name in captions or name == "notes"))
    return _BOX.format("".join(parts))


def _title(definition: Definition) -> str:
    config = definition.config
    return config.file.title or config.model.title or definition.name


def _facts(definition: Definition) -> dict[str, str]:
    config, facts = definition.config, {}
    states = dict.fromkeys(map(declared_name, config.written_model.states))
    facts["states"] = listed([_with_dimensions(config, state) for state in states])
    for name, labels in config.whole.model.dimensions.items():
        facts[f"labels of {name}"] = listed(labels)
    if time := config.file.time:
        facts["time"] = f"{time.start:g} to {time.end:g} {config.model.time_unit}s"
        if time.origin:
            facts["time"] += f", from {time.origin}"
    facts["scenarios"] = listed(config.scenarios)
    if config.file.analyses:
        facts["analyses"] = listed(config.file.analyses)
    return facts


def _captions(run: Run, tables: Tables) -> dict[str, str]:
    """The tables to show at once: those with a caption, or else the first."""
    declared = run.analysis.tables(run.definition.config)
    found = {name: x.caption for name, x in declared.items() if x.caption and name in tables}
    return found or dict.fromkeys([name for name in declared if name in tables][:1], "")


def _frame(table: DataFrame) -> str:
    import pandas as pd

    with pd.option_context("display.max_colwidth", None):  # A note is no use if it is cut short.
        return str(table.to_html(max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, border=0, na_rep=""))


def _folded(summary: str, body: str, is_open: bool = False) -> str:
    return f"<details{' open' if is_open else ''}><summary>{summary}</summary>{body}</details>"


def _rows(header: list[str], rows: Sequence[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(f'<{tag} style="text-align: left">{escape(x)}</{tag}>' for x in cells)
        return f"<tr>{inner}</tr>"

    lines = [row("th", header)] if header else []
    lines += [row("td", cells) for cells in rows[: 2 * _MOST_ROWS]]
    rest = f"<p>{2 * _MOST_ROWS} of {len(rows)} rows.</p>" if len(rows) > 2 * _MOST_ROWS else ""
    return f"<table>{''.join(lines)}</table>{rest}"
