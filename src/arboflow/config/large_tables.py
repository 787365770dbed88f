"""Finding the matrices of a study that are too large for a parameter in each entry.

This comes before the files are expanded. For such a name, a line that stands for all its elements
is then expanded to just the elements that the study names, and to the factors of its layers.
`expression.large_tables` says what those are.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from arboflow.config.changes import ChangeOptions
from arboflow.config.dimensions import by_name
from arboflow.config.expanded_model import declared_names
from arboflow.config.expansion import Expander
from arboflow.config.left_sides import LeftSide
from arboflow.config.model_file import Described, ModelFile
from arboflow.config.study_file import Labelled, StudyFile
from arboflow.config.value_table import TableValues
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.entries import Entries
from arboflow.expression.indices import Template
from arboflow.expression.large_tables import LargeTable, Layer
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import BRACKETS, declared_name, element_name, respelt

# At this size, a parameter for each entry adds about a tenth of a second to every job.
MOST_SEPARATE_ENTRIES = 1_000

_ELEMENT = re.compile(rf"(?<!\w)[^\W\d]\w*{BRACKETS}")

# Gives the numbers of a list or a file, and by their positions any entries that are not numbers.
# For an expression it gives None.
Reader = Callable[[Labelled, LeftSide, Keys], tuple[Entries, dict[int, str]] | None]


@dataclass
class _Line:
    """A line of the model or the study that has a large name on its left."""

    keys: Keys
    left: LeftSide
    given: Any

    @property
    def section(self) -> str | int:
        return "declarations" if self.keys[:2] == ("model", "parameters") else self.keys[-2]


class LargeTables:
    """Adds a study's large tables to the shapes of `expander`, which is that of the study.

    `also_named` are elements that must be parameters, although the study's file does not name them.

    Attributes:
        values: For each line that gives a whole table, by its keys: the values of the table's
            factors and own elements.
    """

    def __init__(
        self,
        model: ModelFile,
        file: StudyFile,
        expander: Expander,
        read: Reader,
        also_named: Sequence[str],
    ) -> None:
        self._model, self._file, self._read = model, file, read
        self._expander, self._shapes = expander, expander.shapes
        self.values: dict[Keys, dict[str, str]] = {}
        shapes, others = self._shapes, by_name([*model.states, *model.inputs])
        self._lines: dict[str, list[_Line]] = {
            name: []
            for name, over in shapes.indexed.items()
            if len(over) > 1 and shapes.count(over) > MOST_SEPARATE_ENTRIES and name not in others
        }
        if not self._lines:
            return
        for keys, key, given in self._written():
            if (name := declared_name(key)) in self._lines:
                is_declaration = isinstance(given, Described) and type(given) is not Labelled
                self._lines[name].append(
                    _Line(keys, expander.left_side(key, keys, is_declaration), given)
                )
        named = self._named_by_analyses(also_named)
        tables = {
            name: self._table(name, named.get(name, ())) for name in self._lines if self._fits(name)
        }
        shapes.tables.update(tables)

    def _written(self) -> Iterator[tuple[Keys, str, Any]]:
        """Each line that could name a large table: its keys, its left side and what it gives."""
        file = self._file
        for key, text in self._model.definitions.items():
            yield ("model", "definitions", key), key, text
        for key, declared in self._model.parameters.items():
            yield ("model", "parameters", key), key, declared
        parts = {("study",): file} | {
            ("study", "scenarios", n): x for n, x in file.scenarios.items()
        }
        for keys, part in parts.items():
            for section in ("parameters", "scale"):
                for key, given in getattr(part, section, {}).items():
                    yield (*keys, section, key), key, given
            for i, change in enumerate(part.changes):
                yield (*keys, "changes", i), change.parameter or "", change

    def _named_by_analyses(self, others: Sequence[str]) -> dict[str, list[str]]:
        """The elements that analyses, figures and claims name, which they may vary or report."""
        file, found = self._file, dict[str, list[str]]()
        for element in elements_named(
            [file.analyses, file.figures, file.claims, others], self._shapes
        ):
            found.setdefault(declared_name(element), []).append(element)
        return found

    def _whole(self, name: str, *sections: str) -> list[_Line]:
        return [x for x in self._lines[name] if x.section in sections and x.left.whole_indices]

    def _template(self, line: _Line, text: str) -> Template:
        expander = self._expander
        if line.keys[0] == "model":
            expander = Expander(self._shapes, declared_names(self._model), expander.origins)
        keys = (*line.keys, "value") if line.section == "parameters" else line.keys
        return expander.template(text, keys, line.left)

    def _formula_uses(self, name: str) -> set[str]:
        """The declared names in the formulas that give the whole of `name`."""
        lines = self._whole(name, "definitions", "parameters")
        texts = [
            (x, x.given if x.section == "definitions" else x.given.value)
            for x in lines
            if type(x.given) in (str, Labelled)
        ]
        return {
            declared_name(used) for x, text in texts for used in self._template(x, text).parsed.uses
        }

    def _fits(self, name: str) -> bool:
        """Whether `name` can be a large table. If not, one too large to expand is refused."""
        if (obstacle := self._obstacle(name)) is None:
            return True
        why, fix, keys = obstacle
        count = self._shapes.count(self._shapes.indexed[name])
        limits.enforce(count, limits.SEPARATE_ENTRIES, f"entries in a table {why}", fix, keys)
        return False

    def _obstacle(self, name: str) -> tuple[str, str, Keys] | None:
        """Why each entry of `name` must stand by itself, what to do about it, and where."""
        given = self._whole(name, "definitions", "parameters")
        section = "definitions" if name in by_name(self._model.definitions) else "parameters"
        top = ("model" if section == "definitions" else "study", section)
        labels = [self._shapes.dimensions[over] for over in self._shapes.indexed[name]]
        if "*" in labels[0]:
            return "with the label *", "Rename that label.", ("study", "dimensions")
        if not given or given[0].keys[:2] != top or any(x.section != section for x in given):
            return "with no line for all of them", f"Give one value for the whole of {name}.", top
        for line in self._whole(name, "scale", "changes"):
            if any(self._template(line, text).varies for text in _expressions(line.given)):
                fix = "Write the difference between entries into a definition of the model."
                return "whose entries are changed in different ways", fix, line.keys
        changes = [*self._file.changes]
        changes += [x for scenario in self._file.scenarios.values() for x in scenario.changes]
        changed = {declared_name(change.parameter or "") for change in changes}
        uses = self._formula_uses(name)
        # A timed change does not reach derived parameters, but it would reach a formula.
        if section == "parameters" and (reached := sorted(uses & changed)):
            fix = f"Make {name} a definition of the model, so that it follows the change."
            return f"derived from '{reached[0]}', which has a timed change,", fix, given[0].keys
        for _ in self._lines:
            uses = uses.union(*(self._formula_uses(used) for used in uses if used in self._lines))
        if name in uses:
            fix = "To multiply a table in a scenario, use 'scale'."
            return "that refers to itself", fix, given[-1].keys
        return None

    def _table(self, name: str, named: Iterable[str]) -> LargeTable:
        shapes, over = self._shapes, self._shapes.indexed[name]
        shape = [len(shapes.dimensions[dimension]) for dimension in over]
        given = self._whole(name, "definitions", "parameters")
        sources = [self._source(line) for line in given]
        table = LargeTable(shape, [], {})
        own = {
            x
            for line in self._lines[name]
            if not line.left.whole_indices
            for _, (x,) in line.left.cases()
        }
        positions = {table.position(shapes.places(x)) for x in own.union(named) if x}
        positions.update(*(source[1] for source in sources if isinstance(source, tuple)))
        for position in sorted(positions):
            table.own[shapes.element_at(name, table.places(position))] = position

        def add_layer(**parts: Any) -> str:
            for layer in table.layers:  # Scenarios often share a table.
                if layer == Layer(layer.factor, **parts):
                    return layer.factor
            table.layers.append(Layer(_next_factor(name, table), **parts))
            return table.layers[-1].factor

        for line, source in zip(given, sources, strict=True):
            if isinstance(source, tuple):
                entries, texts = source
                factor = add_layer(entries=entries)
                values = {
                    x: texts.get(at) or repr(entries.at(at)).removesuffix(".0")
                    for x, at in table.own.items()
                }
            else:
                indices = line.left.whole_indices
                names = [x if x in source.indices else f"index_{i}" for i, x in enumerate(indices)]
                factor = add_layer(
                    text=source.parsed.text, indices=dict(zip(names, over, strict=True))
                )
                places = {
                    x: zip(indices, table.places(at), strict=True) for x, at in table.own.items()
                }
                values = {x: source.filled(dict(chosen)) for x, chosen in places.items()}
            self.values[line.keys] = values | {factor: "1"}
        if any(line.given.set not in (None, "0") for line in self._whole(name, "changes")):
            limits.enforce(
                math.prod(shape),
                limits.TABLE_ENTRIES,
                "entries set to one value",
                "Use 'multiply'.",
                given[0].keys,
            )
            # A change that sets every entry turns this last layer on, and the others off.
            unnamed = {f"index_{i}": dimension for i, dimension in enumerate(over)}
            table.layers.append(Layer(_next_factor(name, table), text="1", indices=unnamed))
        for line in given:
            self.values[line.keys] = dict.fromkeys(table.factors, "0") | self.values[line.keys]
        return table

    def _source(self, line: _Line) -> tuple[Entries, dict[int, str]] | Template:
        if line.section == "definitions":
            return self._template(line, line.given)
        if found := self._read(line.given, line.left, line.keys):
            return found
        limits.enforce(
            line.left.count,
            limits.TABLE_ENTRIES,
            "entries in a table",
            "Give those that are not 0 in a long table, with default: 0.",
            line.keys,
        )
        return self._template(line, line.given.value)


def _next_factor(name: str, table: LargeTable) -> str:
    """C[*,*], then C[*,*2] and so on. As an element of C, it shares C's unit and description."""
    last = f"*{len(table.layers) + 1}" if table.layers else "*"
    return element_name(name, ["*"] * (len(table.shape) - 1) + [last])


def file_entries(values: TableValues, keys: Keys) -> Entries:
    """For a `Reader`: what was read from a file."""
    if not values.default:
        return Entries(values.shape, values.positions, values.values)
    count, fix = math.prod(values.shape), "Use default: 0, and add the rest in the model."
    limits.enforce(count, limits.TABLE_ENTRIES, "entries that are not 0", fix, keys)
    return Entries(values.shape, range(count), values.dense())


def listed_entries(shape: Sequence[int], texts: Sequence[str]) -> tuple[Entries, dict[int, str]]:
    """For a `Reader`: the items of nested lists, in the order of their positions."""
    numbers, others = [], {}
    for position, text in enumerate(texts):
        is_number = _NUMBER.fullmatch(text) and math.isfinite(float(text))
        numbers.append(float(text) if is_number else 0.0)
        if not is_number:
            others[position] = text
    return Entries(shape, range(len(texts)), numbers), others


_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def _expressions(given: ChangeOptions | str) -> Iterable[str]:
    return given.expressions.values() if isinstance(given, ChangeOptions) else [given]


def elements_named(options: Any, shapes: Shapes) -> list[str]:
    """The elements that are named by their labels anywhere in plain data, such as `options`.

    A key may also name a part of a table, such as its diagonal `C[i in age, i]`.
    """
    found = []
    for written in (x for text in _texts(options) for x in _ELEMENT.findall(text)):
        with suppress(ConfigError):  # It has an index, or is refused later.
            found.append(shapes.element(respelt(written)))
    for key in filter(_ELEMENT.fullmatch, _keys(options)):
        with suppress(ConfigError):
            left = LeftSide([respelt(key)], shapes, is_declaration=True)
            if left.count > 1 and not left.whole_indices:
                found += [element for _, (element,) in left.cases() if element]
    return found


def _keys(data: Any) -> Iterator[str]:
    """Every key in plain data, at any depth."""
    if isinstance(data, Mapping):
        yield from (key for key in data if isinstance(key, str))
    if isinstance(data, Mapping | list | tuple):
        for item in data.values() if isinstance(data, Mapping) else data:
            yield from _keys(item)


def _texts(data: Any) -> Iterator[str]:
    """Every key and text in plain data, at any depth."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, Mapping | list | tuple):
        for item in data.items() if isinstance(data, Mapping) else data:
            yield from _texts(item)
