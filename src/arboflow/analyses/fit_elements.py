"""The options of a fit or a posterior on a model with dimensions, written out for each element.

    data: {file: cases.csv, time: week, value: cases, index: age_group}
    observe: {count: "rho*infection[age]"}
    estimate: {beta: [0, 1]}

becomes the series `cases[child]` and `cases[adult]`, and the estimates `beta[child]` and
`beta[adult]`. All that follows sees a fit that could have been written by hand.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NoReturn

from arboflow.config.data import Data, InputSeries
from arboflow.config.dimensions import Tables, by_name
from arboflow.config.expanded_model import declared_names
from arboflow.config.expanded_study import ValueExpander
from arboflow.config.expansion import Origins
from arboflow.config.fields import validated
from arboflow.config.inputs import series_by_element
from arboflow.config.left_sides import LeftSide
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import ScenarioOptions
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.data.cells import key as cell_key
from arboflow.data.table import read_long
from arboflow.data.table_labels import is_total
from arboflow.expression.indices import Positions, Template
from arboflow.expression.parser import SUM, parse
from arboflow.expression.subscripts import element_name, split_subscripts

Options = dict[str, Any]
_OF_A_SERIES = ("data", "observe", "loss", "noise")


def with_elements(options: Options, config: StudyConfig, keys: Keys) -> Options:
    """A fit's options as written at `keys`, with what stands for many elements written out.

    What is malformed is left as it is, for validation to report.
    """
    options = _with_series(options, config, keys)
    shapes = config.scope.shapes
    if not shapes:
        return options
    for key in ("estimate", "priors"):
        if isinstance(options.get(key), dict):
            options[key] = _for_each_element(options[key], config, (*keys, key))
    if isinstance(options.get("shared"), list):
        unknowns = [*(options.get("estimate") or options.get("priors") or ())]
        shared = []
        for name in options["shared"]:
            own = _for_each_element({name: None}, config, (*keys, "shared"))
            shared += [element for element in own if element in unknowns] or [name]
        options["shared"] = shared
    if isinstance(options.get("groups"), dict):
        options["groups"] = {
            name: _group(group, config, (*keys, "groups", name))
            for name, group in options["groups"].items()
        }
    return options


@contextmanager
def _at(keys: Keys) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise replace(error, keys=error.keys or keys) from None


def _for_each_element(written: Options, config: StudyConfig, keys: Keys) -> Options:
    """Bounds or priors by element. Those for one element override those for many."""
    shapes, found = config.scope.shapes, {}
    given: dict[str, tuple[int, str]] = {}  # how special the line of each element is, and its key
    for name, entry in written.items():
        if not isinstance(name, str) or split_subscripts(name)[0] not in shapes.indexed:
            found[name] = entry
            continue
        with _at((*keys, name)):
            left = LeftSide([name], shapes, is_declaration=True)
            _refuse_large_table(name, left, "to estimate each")
            for positions, (element,) in left.cases():
                fixed, other = given.get(element, (-1, ""))
                if fixed == left.fixed:
                    cause = f"{element} is given by both '{other}' and '{name}'"
                    raise ConfigError(cause, "Keep one of the two.")
                if element and fixed < left.fixed:
                    given[element] = left.fixed, name
                    found[element] = _filled(entry, config, left.indices, positions)
    return found


def _refuse_large_table(name: str, left: LeftSide, purpose: str) -> None:
    """The factor of a large table must not take a number that is meant for its entries."""
    if left.table:
        fix = "Name some of its elements, or give the model a parameter that multiplies it."
        raise ConfigError(f"{name} has too many entries {purpose}", fix, word=name)


def _filled(entry: Any, config: StudyConfig, indices: Mapping[str, str], at: Positions) -> Any:
    """Plain config, in whose expressions each index has become a label."""
    if isinstance(entry, dict):
        return {key: _filled(item, config, indices, at) for key, item in entry.items()}
    if isinstance(entry, list):
        return [_filled(item, config, indices, at) for item in entry]
    if isinstance(entry, str) and ("[" in entry or any(index in entry for index in indices)):
        return Template(entry, config.scope.shapes, config.scope, indices).filled(at)
    return entry


def _with_series(options: Options, config: StudyConfig, keys: Keys) -> Options:
    """`options`, with a series for each label wherever what is observed has a free index."""
    rest = {key: entry for key, entry in options.items() if key not in _OF_A_SERIES}
    is_listed = isinstance(options.get("series"), dict)
    if is_listed == any(options.get(key) for key in _OF_A_SERIES):
        return dict(options)
    only = {"": {key: options[key] for key in _OF_A_SERIES if key in options}}
    found: Options = {}
    by = str(options.get("by") or "")
    for name, series in (options["series"] if is_listed else only).items():
        here = (*keys, "series", name) if is_listed else keys
        family, columns = _family(str(name), series, by, config, here)
        if not family and not is_listed:
            return dict(options)
        for element, own in (family or {name: series}).items():
            if found.setdefault(element, own) is not own:
                raise ConfigError(f"two series are named '{element}'", "Rename one.", here)
        if cell_key(by) in map(cell_key, columns):
            if options.get("shared") or options.get("groups"):
                cause = f"'{by}' holds the labels of one model, so it makes no groups"
                fix = "Remove 'by', 'shared' and 'groups'. A parameter with no index is shared."
                raise ConfigError(cause, fix, (*keys, "by"))
            rest.pop("by", None)
    return rest | {"series": found}


def _family(
    name: str, series: Any, by: str, config: StudyConfig, keys: Keys
) -> tuple[Options, list[str]]:
    """The series that one entry stands for, if several, and the columns that hold their labels."""
    observe = series.get("observe") if isinstance(series, dict) else None
    if not isinstance(observe, dict) or len(observe) != 1 or not series.get("data"):
        return {}, []
    ((kind, text),) = observe.items()
    shapes, data = config.scope.shapes, validated(Data, series["data"], (*keys, "data"))
    stem, subscripts = split_subscripts(name) if shapes else (name, ())
    over = [x.text for x in subscripts if x.text in shapes.dimensions]
    if shapes and isinstance(text, str):
        with _at((*keys, "observe", kind)):
            if over or data.index or not {by, data.value}.isdisjoint(shapes.dimensions):
                text = _with_indices(text, config)
            over = list(dict.fromkeys([*over, *_free_indices(text, config)]))
    if not over and data.index:
        cause = "'index' gives a series for each label, but what is observed has no index"
        fix = "Write it with one, as in {count: \"infection[age]\"}, or remove 'index'."
        raise ConfigError(cause, fix, (*keys, "data", "index"))
    if not over:
        return {}, []
    across = [x for x in over if x == data.value]
    columns = data.index or [x for x in over if x not in across]
    where = {name: values for name, values in data.where.items() if name not in columns}
    dimensions = {x: shapes.dimensions[x] for x in over}
    for dimension, column in zip((x for x in over if x not in across), columns, strict=False):
        if column in data.where:  # It picks the labels that have data.
            with _at((*keys, "data", "where", column)):
                dimensions[dimension] = _chosen(data.where[column], dimension, config)
    whole = data.model_copy(update={"where": where})
    each = series_by_element(whole, list(dimensions.items()), (*keys, "data"))
    family, indices = {}, {x: x for x in over}
    for labels in product(*dimensions.values()):
        at = {x: shapes.dimensions[x].index(own) for x, own in zip(over, labels, strict=True)}
        own = series | {"data": each[labels].model_dump(by_alias=True, exclude_defaults=True)}
        for key, entry in (("observe", {kind: text}), ("noise", series.get("noise"))):
            with _at((*keys, key)):
                own[key] = _filled(entry, config, indices, at)
        family[element_name(stem or ("value" if across else data.name), labels)] = own
    return family, columns


def _chosen(values: Sequence[str], dimension: str, config: StudyConfig) -> list[str]:
    labels = {cell_key(label): label for label in config.scope.shapes.dimensions[dimension]}
    for value in values:
        if cell_key(value) not in labels:
            fix = f"Its labels are {listed(labels.values(), 20)}."
            raise ConfigError(f"'{value}' is not a label of {dimension}", fix, word=value)
    return [label for key, label in labels.items() if key in map(cell_key, values)]


def _with_indices(text: str, config: StudyConfig) -> str:
    """`rho*I[age]` for `rho*I`. The I of `sum(I)` stays."""
    parsed, indexed = parse(text), config.scope.shapes.indexed
    tokens = list(parsed.tokens)
    bare = [i for i in parsed.places if tokens[i] in indexed and tokens[i - 2 : i] != [SUM, "("]]
    for i in bare:
        tokens[i] += f"[{','.join(indexed[tokens[i]])}]"
    return "".join(tokens) if bare else text


def _free_indices(text: str, config: StudyConfig) -> list[str]:
    """The dimensions whose names are subscripts outside any sum over them, in written order."""
    parsed = parse(text)
    return [
        index
        for i in sorted(parsed.places)
        for index, _ in (x.as_index for x in split_subscripts(parsed.tokens[i])[1])
        if index in config.scope.shapes.dimensions
        and not any(loop.index == index and i in loop.span for loop in parsed.loops)
    ]


def _group(written: Any, config: StudyConfig, keys: Keys) -> Any:
    """A group's own values, in which lists and bare names stand for elements as in a scenario."""
    if not isinstance(written, dict) or not written.keys() <= {"parameters", "initial", "inputs"}:
        return written

    def no_table(_: object, __: object, here: Keys) -> NoReturn:
        fix = "Give its values as a list, or read the table into a helper value and name that."
        raise ConfigError("a group's own values cannot come from a table", fix, here)

    def plain(entry: Any) -> Any:
        if isinstance(entry, InputSeries):
            return entry.model_dump(by_alias=True, exclude_defaults=True)
        return entry.model_dump(exclude_defaults=True)

    group = validated(ScenarioOptions, written, keys, config.calendar)
    tables = Tables(read_values=no_table)
    helpers = by_name(config.written_file.parameters)
    declared = declared_names(config.written_model) | dict.fromkeys(helpers)
    expander = ValueExpander(config.scope.shapes, declared, Origins(), tables)
    for name in group.parameters:
        with _at(here := (*keys, "parameters", name)):
            left = expander.left_side(name, here, is_declaration=True)
            _refuse_large_table(name, left, "for each group to have its own")
    sections = expander.part(group, keys)
    return {key: {name: plain(x) for name, x in own.items()} for key, own in sections.items()}


def notes_on_other_labels(series: Sequence[Data], root: Path) -> list[str]:
    """Rows that no series takes may hold cases that the user means to fit."""
    families: dict[str, list[Data]] = {}
    for data in series:
        if data.index and data.layout == "long":
            others = {name: x for name, x in data.where.items() if name not in data.index}
            families.setdefault(repr((data.path, data.sheet, data.index, others)), []).append(data)
    notes = []
    for first, *rest in families.values():
        table, names = read_long(first.model_copy(update={"index": []}), root, None), [*first.where]
        fixed = {i: set(map(cell_key, first.where[x])) for i, x in enumerate(names)}
        columns = {name: names.index(name) for name in first.index}
        for i in columns.values():
            del fixed[i]
        rows = [r for r in table.rows if all(cell_key(r.filters[i]) in x for i, x in fixed.items())]
        for name, i in columns.items():
            known = {"", cell_key(name), *(cell_key(x.where[name][0]) for x in (first, *rest))}
            cells = dict.fromkeys(row.filters[i] for row in rows)
            if left := [str(x) for x in cells if cell_key(x) not in known and not is_total(x)]:
                notes.append(
                    f"{first.path}: the rows with {listed(left, 8)} in '{name}' belong to no "
                    "series, and are left out of the fit."
                )
    return notes
