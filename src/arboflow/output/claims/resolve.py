"""Checking a study's claims against what its analyses will hold, before any has run."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.by_group import fits_behind, runs_by_group
from arboflow.analyses.fit_data import WithData
from arboflow.analyses.group_studies import listed_groups
from arboflow.analyses.tables import Shape, Shapes, Table
from arboflow.config.dates import with_model_times
from arboflow.config.fields import validated
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.core.scenario_names import group_and_scenario
from arboflow.expression.parser import parse
from arboflow.model.needs import Needs
from arboflow.model.study import BASELINE
from arboflow.output.claims.options import Cells, Claim, printed_number
from arboflow.output.claims.wording import cell_words, column_words
from arboflow.output.labels import assumptions, estimated


@dataclass(frozen=True)
class Resolved:
    """A claim as plain data, which needs only the tables to be judged.

    A selection of cells is a dict. `table`, `row` and `columns` say where they are, `label` and
    `headings` name them, `rows_are` and `empty_means_none` are as the table declares them, and
    `ranked` is the column whose rows a ranking orders. `group` is None unless the table has groups.
    If those are named in its column scenario, `scenarios` lists the study's own.

    Attributes:
        options: The claim's own keys, such as `equals` and `tolerance`.
        own: The selection that is tested, unless the claim tests only expressions.
        named: The selection for each name under `let`.
        constants: The value of each parameter that its expressions use.
        assumed: A sentence on the assumed values that it rests on, if any.
        subject: What is computed, in words.
        sides: Each expression of an `order`, in words. A plain number has "".
        written_out: Each expression of a model with dimensions, with its sums term by term.
    """

    options: dict[str, Any]
    own: dict[str, Any] | None
    named: dict[str, dict[str, Any]]
    constants: dict[str, float]
    assumed: str
    subject: str
    sides: list[str]
    written_out: dict[str, str]

    @property
    def tables(self) -> list[str]:
        return [cells["table"] for cells in (self.own, *self.named.values()) if cells]


class Resolver:
    """Turns a study's claims into `Resolved` ones, or raises a `ConfigError` at the faulty key."""

    def __init__(self, config: StudyConfig, analyses: Mapping[str, Analysis]) -> None:
        self._config, self._analyses = config, analyses
        self._shapes = cache(self._shapes_of)
        self._tables = cache(self._tables_of)
        self._values = cache(self._values_of)

    def all(self) -> list[Resolved]:
        resolved = []
        for i, data in enumerate(self._config.file.claims):
            keys = ("study", "claims", i)
            claim = validated(Claim, data, keys, self._config.calendar)
            resolved.append(self._resolved(claim, keys))
        return resolved

    def _shapes_of(self, analysis: str) -> Shapes:
        return self._analyses[analysis].shapes(self._config)

    def _tables_of(self, analysis: str) -> dict[str, Table]:
        return self._analyses[analysis].tables(self._config)

    def _values_of(self, name: str) -> dict[str, float]:
        whole = self._config.with_own_inputs.get(name, self._config).whole
        return whole.values(next(scenario for scenario in whole.scenarios if scenario.name == name))

    def _resolved(self, claim: Claim, keys: Keys) -> Resolved:
        config, scenario = self._config, claim.scenario or BASELINE
        named_analyses = [
            self._analyses.get(x.analysis or "") for x in (claim, *claim.let.values())
        ]
        if any(analysis and runs_by_group(config, analysis) for analysis in named_analyses):
            scenario = self._split(scenario)[1]
        if scenario not in config.scenarios:
            fix = suggest(scenario, config.scenarios)
            raise ConfigError(f"unknown scenario '{scenario}'", fix, (*keys, "scenario"), scenario)
        uses_own = claim.test not in ("order", "not_checkable") and claim.computed is None
        own = self._cells(claim, claim, keys, claim.test) if uses_own else None
        for text in claim.equals or () if claim.computed else ():
            _check_printed(text, (*keys, "equals"))
        named = {}
        for name, cells in claim.let.items():
            if name in config.scope.of_kind("parameter", "helper value", "definition"):
                cause = f"'{name}' has a meaning already"
                raise ConfigError(cause, "Choose another name.", (*keys, "let", name), name)
            named[name] = self._cells(cells, claim, (*keys, "let", name), "let")
        used: dict[str, None] = {}
        written_out: dict[str, str] = {}
        in_scenario = config.with_own_inputs.get(scenario, config)
        for key, texts in claim.expressions.items():
            for text in texts:
                in_scenario.scope.check(text, "constants", (*keys, key), named)
                if own_calls := [name for name, _, _ in parse(text).calls if name in config.scope]:
                    cause = f"a claim cannot call the model's function {own_calls[0]}"
                    raise ConfigError(cause, "Give its value a helper parameter.", (*keys, key))
                parsed, whole = parse(text), in_scenario.whole
                if whole.model.dimensions:
                    parsed = whole.model.written_out(whole.parsed(text))
                    written_out[text] = parsed.text
                used |= dict.fromkeys(name for name in parsed.names if name not in named)
        values = self._values(scenario)
        constants = {name: in_scenario.whole.value(name, values) for name in used}
        sources = [
            (self._analyses[c["analysis"]], [c["scenario"]]) for c in (own, *named.values()) if c
        ]
        fitted = set().union(*(estimated(config, analysis) for analysis, _ in sources))
        reached = config.reached(Needs(equations=False, expressions=list(used)), [scenario], False)
        for name in sorted(fitted & reached):
            fix = f"Take it from the fit: let: {{x: {{from: FIT, row: {{parameter: {name}}}}}}}."
            raise ConfigError(
                f"this uses the study's own {name}, but its results use the estimate", fix, keys
            )
        fits = [x for own, _ in sources for x in (own, *fits_behind(config, own).values())]
        fixed = {name for _, x in listed_groups(fits) for name in x.parameters | x.inputs}
        for name in sorted(fixed & reached):
            cause = f"this uses the study's own {name}, but the groups have their own"
            raise ConfigError(cause, "Write the group's value as a number.", keys)
        options = claim.model_dump(exclude_none=True, exclude={*Cells.model_fields, "let"})
        assumed = assumptions(config, sources, (list(used), scenario))
        _name_analyses_of_namesakes(list(named.values()))
        subject = own["label"] if own else claim.label or _in_words(claim.computed or "", named)
        sides = [_in_words(text, named) for text in claim.order or ()]
        return Resolved(options, own, named, constants, assumed, subject, sides, written_out)

    def _cells(self, cells: Cells, claim: Claim, keys: Keys, test: str) -> dict[str, Any]:
        """The selection for `cells`, which takes what it does not say from the `claim`."""
        inherits = cells.analysis in (None, claim.analysis)
        name = cells.analysis or claim.analysis
        if name is None:
            raise ConfigError(
                "this claim does not say which result it is about", "Add 'from: ANALYSIS'.", keys
            )
        if name not in self._analyses:
            raise ConfigError(
                f"unknown analysis '{name}'", suggest(name, self._analyses), (*keys, "from"), name
            )
        scenario = cells.scenario or claim.scenario or BASELINE
        analysis = self._analyses[name]
        chosen, is_by_group = analysis.chosen(self._config), runs_by_group(self._config, analysis)
        has_groups = is_by_group or bool(analysis.group_column)
        group = cells.group or (claim.group if inherits or has_groups else None)
        if is_by_group or (not cells.scenario and not inherits):
            in_name, scenario = self._split(scenario)
            group = in_name if in_name and has_groups and not cells.group else group
        if scenario not in chosen:
            cause = f"the analysis '{name}' has no scenario '{scenario}'"
            raise ConfigError(cause, suggest(scenario, chosen), (*keys, "scenario"), scenario)
        row = {**((claim.row or {}) if inherits else {}), **(cells.row or {})}
        group = row.pop("group", group) if analysis.group_column else group
        if group and not has_groups:
            cause = f"the analysis '{name}' has no groups"
            raise ConfigError(cause, "Remove 'group'.", (*keys, "group"))
        columns = cells.column or (claim.column if inherits else None) or []
        columns = ["stability"] if test == "stability" else columns
        table, shape = self._table(
            name, cells.table or (claim.table if inherits else None), row, columns, keys
        )
        declared, as_written = self._tables(name)[table], dict(row)
        for column, value in as_written.items():
            choices, here = declared.choices.get(column), (*keys, "row", column)
            known = shape.keys.get(column) or choices
            if not _is_text(known):
                row[column] = self._without_dates(value, column == "time", here)
            elif "[" in value and value not in (known or ()):
                with suppress(ConfigError):  # The check below then offers the nearest row.
                    row[column] = self._config.scope.shapes.element(value)
            _check_row(column, row[column], known, here, any_case=bool(choices))
        is_shared = _is_about_shared(analysis, shape, row, group)
        if has_groups and not group and not is_shared:
            cause = f"'{name}' has results for each group, and this does not say which"
            raise ConfigError(cause, "Add group: NAME.", keys)
        if group and not is_shared:
            as_written["group"] = group
        columns = columns or list(shape.values[:1])
        loose = [
            key
            for key, known in shape.keys.items()
            if key not in row and len(set(known or "1")) > 1
        ]
        self._check_test(claim, test, shape, declared.choices, columns, loose, keys)
        is_users = declared.symbolic_headings
        headings = [column_words(c, is_users or c in self._config.scope) for c in columns]
        what = headings[0] if len(headings) == 1 else "values"
        if test == "count":
            what = f"number of {declared.rows_are}"
        elif declared.rows_are != Table.rows_are and not declared.named_columns:
            what += f" of the {declared.rows_are}"  # as in "real part of the eigenvalues"
        label = cell_words(what, as_written)
        if scenario != BASELINE:
            title = re.sub(r"\{(\w+)\}", r"\1", self._config.scenarios[scenario].title)
            label += f", in the scenario “{title or scenario}”"
        return {
            "label": cells.label or label,
            "headings": headings,
            "keys": list(shape.keys),
            "rows_are": declared.rows_are,
            "empty_means_none": declared.empty_means_none,
            "analysis": name,
            "table": f"{name}/{table}.csv",
            "scenario": scenario,
            "group": "" if is_shared else group,
            "scenarios": list(self._config.scenarios) if is_by_group else [],
            "row": {"scenario": scenario, **row},
            "columns": columns,
            "ranked": loose[0] if test in ("ranking", "top") else None,
        }

    def _split(self, scenario: str) -> tuple[str, str]:
        """The group and the study's scenario in a name such as North/nets. The group may be ""."""
        known = self._config.scenarios
        return ("", scenario) if scenario in known else group_and_scenario(scenario, known)

    def _without_dates(self, value: str, is_time: bool, keys: Keys) -> str:
        try:
            return with_model_times(value, self._config.calendar, is_time)
        except ConfigError as error:
            raise ConfigError(error.cause, error.fix, keys, error.word) from None

    def _table(
        self,
        analysis: str,
        table: str | None,
        row: Mapping[str, str],
        columns: list[str],
        keys: Keys,
    ) -> tuple[str, Shape]:
        """The analysis's first table that has all the columns named, and its shape."""
        shapes = self._shapes(analysis)
        if table is not None:
            if table not in shapes:
                cause = f"'{analysis}' has no table '{table}'"
                raise ConfigError(cause, suggest(table, shapes), (*keys, "table"), table)
            shapes = {table: shapes[table]}
        known = list(
            dict.fromkeys(c for shape in shapes.values() for c in (*shape.keys, *shape.values))
        )
        for column, place in (
            *((c, ("row", c)) for c in row),
            *((c, ("column",)) for c in columns),
        ):
            if column not in known:
                cause = f"'{analysis}' has no column '{column}'"
                raise ConfigError(cause, suggest(column, known), (*keys, *place), column)
        fitting = [
            (x, own) for x, own in shapes.items() if {*row, *columns} <= {*own.keys, *own.values}
        ]
        # A state's total, such as sum(I), is in another table than its elements.
        listing = [x for x in fitting if row.get("variable") in (x[1].keys.get("variable") or ())]
        if fitting:
            return (listing or fitting)[0]
        raise ConfigError(
            f"no one table of '{analysis}' has all these columns", "Check 'row' and 'column'.", keys
        )

    def _check_test(
        self,
        claim: Claim,
        test: str,
        shape: Shape,
        choices: Mapping[str, Sequence[str]],
        columns: list[str],
        loose: list[str],
        keys: Keys,
    ) -> None:
        """Refuse a test that does not suit its cells. `loose` are keys that `row` leaves open."""
        text_keys = [key for key, known in shape.keys.items() if _is_text(known)]
        is_word = not columns or columns[0] in (*choices, "note", *text_keys)
        if test in ("ranking", "top"):
            if len(loose) != 1 or is_word:
                cause = "this is not one list of numbers to rank"
                raise ConfigError(cause, "Fix all other columns with 'row'.", keys)
            for i, name in enumerate(getattr(claim, test)):
                _check_row(loose[0], name, shape.keys[loose[0]], (*keys, test, i))
        elif loose and test not in ("count", "sign", "stability") and len(claim.equals or "1") == 1:
            raise ConfigError(
                "this picks several rows", f"Say which with row: {{{loose[0]}: ...}}.", keys
            )
        elif test in ("let", "formula", "sign") and (
            is_word or (len(columns) > 1 and test != "sign")
        ):
            raise ConfigError(
                "this needs one column of numbers", "Name it with 'column'.", (*keys, "column")
            )
        for i, text in enumerate(claim.equals or () if test == "equals" else ()):
            column = columns[i % len(columns)] if columns else ""
            if column in choices:
                _check_row(column, text, choices[column], (*keys, "equals"), any_case=True)
            elif not is_word:
                _check_printed(text, (*keys, "equals", i))


def _is_about_shared(
    analysis: Analysis, shape: Shape, row: Mapping[str, str], group: str | None
) -> bool:
    """Whether the rows meant are those of a pooled fit that belong to no one group."""
    shared = analysis.shared if isinstance(analysis, WithData) else []
    if "parameter" in row:
        return row["parameter"] in shared
    return bool(shared) and not group and "series" not in shape.keys


def _in_words(text: str, named: Mapping[str, Mapping[str, Any]]) -> str:
    """An expression with its `let` names spelt out. A plain number needs no words."""
    if not text or not parse(text).names:
        return ""
    parsed = parse(text)
    if parsed.expr.name in named:
        return str(named[parsed.expr.name]["label"])
    labels = {name: cells["label"] for name, cells in named.items()}
    words = {name: f"[{label}]" if " " in label else label for name, label in labels.items()}
    signs = {"*": " × ", "/": " / ", "+": " + ", "-": " − "}
    return "".join(
        words.get(token, token)
        if i in parsed.places
        else signs.get(token, token.removesuffix(".0"))
        for i, token in enumerate(parsed.tokens)
    ).strip()


def _name_analyses_of_namesakes(named: list[dict[str, Any]]) -> None:
    """Cells of two analyses, such as R0 before and after a fit, may have one label."""
    labels = [cells["label"] for cells in named]
    for cells in named:
        if labels.count(cells["label"]) > 1:
            cells["label"] += f" from “{cells['analysis']}”"


def _check_printed(text: str, keys: Keys) -> None:
    if printed_number(text) is None:
        fix = "Write it as printed, such as 1.2e-4 or 15%, or use 'formula'."
        raise ConfigError(f"'{text}' is not a number", fix, keys)


def _is_text(known: Sequence[Any] | None) -> bool:
    return bool(known) and isinstance((known or [0])[0], str)


def _check_row(
    column: str, value: str, known: Sequence[Any] | None, keys: Keys, any_case: bool = False
) -> None:
    if _is_text(known):
        if {value, value.lower() if any_case else value}.isdisjoint(known or ()):
            raise ConfigError(f"no row has {column} '{value}'", suggest(value, known or ()), keys)
        return
    wanted = printed_number(value)
    if wanted is None:
        raise ConfigError(f"'{value}' is not a number", f"Give the row's {column}.", keys)
    if known and not any(math.isclose(wanted[0], x, rel_tol=1e-9) for x in known):
        nearest = min(known, key=lambda x: abs(x - wanted[0]))
        raise ConfigError(f"no row has {column} {value}", f"The nearest is {nearest:.12g}.", keys)
