"""A study's `dimensions`, and the dimensions of the names that it and its model declare."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

from arboflow.config.fields import standing_at
from arboflow.config.left_sides import named_dimension
from arboflow.config.model_file import ModelFile
from arboflow.config.study_file import Labelled, StudyFile
from arboflow.config.value_table import Dimension, LabelColumn, TableFile, TableValues, ValueTable
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, listed, suggest
from arboflow.expression.identifiers import normal
from arboflow.expression.parser import parse
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import declared_name, split_subscripts

DECLARATIONS = ("states", "parameters", "inputs", "definitions")


def _no_reader(*_: object) -> NoReturn:
    raise TypeError("this study has tables, so check it with arboflow.data.studies.checked_study")


@dataclass
class Tables:
    """Reads the tables that a study names. `arboflow.data.studies` gives it the two readers.

    Attributes:
        files: Each table that has been read, by its keys.
        warnings: What was doubtful in them.
        named: Entries of large tables that a call in Python names, which must be parameters.
    """

    read_labels: Callable[[LabelColumn, Keys], list[str]] = _no_reader
    read_values: Callable[[ValueTable, Sequence[Dimension], Keys], TableValues] = _no_reader
    files: dict[Keys, TableFile] = field(default_factory=dict)
    warnings: list[ConfigError] = field(default_factory=list)
    named: Sequence[str] = ()

    def labels(self, column: LabelColumn, keys: Keys) -> list[str]:
        self.files[keys] = column
        return self.read_labels(column, keys)

    def values(self, table: ValueTable, dimensions: Sequence[Dimension], keys: Keys) -> TableValues:
        self.files[keys] = table
        found = self.read_values(table, dimensions, keys)
        self.warnings += found.warnings
        return found


def labels_of(model: ModelFile, file: StudyFile, tables: Tables) -> dict[str, list[str]]:
    """The labels of each of the model's dimensions."""
    for name in file.dimensions:
        if name not in model.dimensions:
            fix = suggest(name, model.dimensions, "List it under 'dimensions' in the model.")
            keys: Keys = ("study", "dimensions", name)
            raise ConfigError(f"the model has no dimension '{name}'", fix, keys, name)
    found = {}
    for name in model.dimensions:
        keys, given = ("study", "dimensions", name), file.dimensions.get(name)
        if given is None:
            fix = f"Add dimensions: {{{name}: [...]}} with its labels, or with their number."
            raise ConfigError(f"the dimension '{name}' has no labels", fix, keys)
        if isinstance(given, LabelColumn):
            given = [normal(label).strip() for label in tables.labels(given, keys)]
        count = given if isinstance(given, int) else len(given)
        limits.enforce(count, limits.STATES, f"labels of {name}", "Use fewer.", keys)
        labels = [str(i + 1) for i in range(given)] if isinstance(given, int) else given
        for i, label in enumerate(labels):
            _check_label(label, name, (*keys, i))
        found[name] = list(labels)
    return found


def _check_label(label: str, dimension: str, keys: Keys) -> None:
    if not label or not label.replace("\u00a0", " ").isprintable() or {'"', "'"} <= set(label):
        fix = "A label is one line of text, with at most one kind of quote in it."
        raise ConfigError(f"{label!r} cannot be a label of {dimension}", fix, keys)
    if label == dimension:
        cause = f"'{label}' is both an index and a label of {dimension}"
        fix = "Rename the label. If it is a column's heading, give that column's name as 'column'."
        raise ConfigError(cause, fix, keys, label)


def declare_model(model: ModelFile, shapes: Shapes) -> None:
    """Add to `shapes` the dimensions of each name that the model declares."""
    sections: dict[str, str] = dict.fromkeys(model.dimensions, "dimensions")
    for section in DECLARATIONS:
        for name, keys in by_name(getattr(model, section)).items():
            here = ("model", section, keys[0])
            bare = [key for key in keys if key == name]
            first = sections.setdefault(name, section)
            if first != section or (bare and len(keys) > 1):
                cause = f"'{name}' is already among the {first}"
                raise ConfigError(cause, "Rename or remove one of the two.", here, keys[0])
            if not bare:
                places = {key: ("model", section, key) for key in keys}
                shapes.indexed[name] = _over(places, shapes, section == "definitions")
    _enforce_sizes(model, shapes)


def declare_helpers(model: ModelFile, file: StudyFile, shapes: Shapes) -> None:
    """Add to `shapes` the dimensions of the study's helper values."""
    declared = {name for section in DECLARATIONS for name in by_name(getattr(model, section))}
    for name, keys in by_name(file.parameters).items():
        places: dict[str, Keys] = {key: ("study", "parameters", key) for key in keys}
        if name in shapes.dimensions:
            cause = f"'{name}' is a dimension, so it cannot be a parameter"
            raise ConfigError(cause, "Move it to 'dimensions'.", places[keys[0]], keys[0])
        if name in declared:
            continue
        for key in keys:
            for i, dimension in enumerate(over := file.parameters[key].over):
                if dimension not in shapes.dimensions:
                    with standing_at((*places[key], "over", i)):
                        raise shapes.unknown_dimension(dimension)
                shapes.indexed.setdefault(name, over)
        places.pop(name, None)
        if places and name not in shapes.indexed:
            shapes.indexed[name] = _over(places, shapes, by_labels=True)
        _enforce_entries(name, shapes, ("study", "parameters", keys[0]))


def declare_quantities(model: ModelFile, file: StudyFile, shapes: Shapes) -> None:
    """Add to `shapes` the dimensions of the study's named quantities."""
    taken = by_name(x for section in DECLARATIONS for x in getattr(model, section))
    taken |= by_name([*file.parameters, *model.dimensions])
    for name, keys in by_name(file.quantities).items():
        places: dict[str, Keys] = {key: ("study", "quantities", key) for key in keys if key != name}
        if not places:
            continue
        first = next(iter(places))
        if name in taken:
            cause = f"'{name}' is declared already, so it cannot be a quantity"
            raise ConfigError(cause, "Rename or remove one of the two.", places[first], first)
        shapes.indexed[name] = _over(places, shapes, by_labels=True)
        count, fix = shapes.count(shapes.indexed[name]), "Use fewer labels."
        limits.enforce(count, limits.QUANTITIES, "named quantities", fix, places[first])


def require_every_parameter(model: ModelFile, file: StudyFile) -> None:
    """Refuse a study that has no line for one of the model's parameters."""
    declared, given = by_name(model.parameters), by_name(file.parameters)
    missing = [name for name in declared if name not in given]
    if not missing:
        return
    texts = [entry.value for entry in file.parameters.values() if type(entry) is Labelled]
    used = by_name(name for text in texts for name in parse(text).names)
    for name, (key, *_) in given.items():
        is_spare = name not in declared and name not in used
        if is_spare and (fix := suggest(name, missing, " ").strip()):
            cause = f"unknown parameter '{name}', while {listed(missing)} has no value"
            raise ConfigError(cause, fix, ("study", "parameters", key), key)
    cause = f"no value is given for {listed(missing)}"
    raise ConfigError(cause, "Give every parameter of the model a value.", ("study", "parameters"))


def by_name(keys: Iterable[str]) -> dict[str, list[str]]:
    """The keys of a section, such as `E[stage]` and `E[first]`, by the name that they share."""
    found: dict[str, list[str]] = {}
    for key in keys:
        found.setdefault(declared_name(key), []).append(key)
    return found


def _over(places: Mapping[str, Keys], shapes: Shapes, by_labels: bool) -> list[str]:
    """The dimensions of the name that these keys share. With `by_labels`, labels may show them."""
    first = next(iter(places))
    name, count = split_subscripts(first)[0], len(split_subscripts(first)[1])
    for key, keys in places.items():
        if len(split_subscripts(key)[1]) != count:
            cause = f"{key} and {first} differ in their number of indices"
            raise ConfigError(cause, f"Give every {name} the same dimensions.", keys, key)
    over = []
    for column in zip(*(split_subscripts(key)[1] for key in places), strict=True):
        with standing_at(places[first]):
            named = [x for x in (named_dimension(own, shapes) for own in column) if x]
        if not named and by_labels:
            named = [
                x for x in shapes.dimensions if None not in (shapes.find(x, y) for y in column)
            ]
            named = list(shapes.dimensions) if len(shapes.dimensions) == 1 else named
            if len(named) > 1:
                cause = f"{first} could be over {' or '.join(named)}"
                fix = f"Add a line for all its elements, as in {name}[{named[0]}]: 0."
                raise UnknownShape(cause, fix, places[first], first)
        if not named:
            with standing_at(places[first]):
                raise shapes.unknown_dimension(column[0].text)
        over.append(named[0])
    return over


class UnknownShape(ConfigError):
    """A name is given only by labels, and these do not show its dimension."""


def _enforce_sizes(model: ModelFile, shapes: Shapes) -> None:
    count = sum(shapes.count(shapes.indexed.get(name, ())) for name in by_name(model.states))
    keys = ("study", "dimensions") if shapes.has_labels else ("model", "states")
    limits.enforce(count, limits.STATES, "states", "Use fewer labels.", keys)
    for name in shapes.indexed:
        _enforce_entries(name, shapes, keys)


def _enforce_entries(name: str, shapes: Shapes, keys: Keys) -> None:
    count = shapes.count(shapes.indexed.get(name, ()))
    limits.enforce(count, limits.TABLE_CELLS, f"elements of {name}", "Use fewer labels.", keys)
