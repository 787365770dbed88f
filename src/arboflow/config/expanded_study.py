"""A study's values, written out element by element."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from arboflow.config.data import InputSeries
from arboflow.config.dimensions import (
    Tables,
    by_name,
    declare_helpers,
    declare_model,
    declare_quantities,
    labels_of,
    require_every_parameter,
)
from arboflow.config.expanded_changes import expanded_changes
from arboflow.config.expanded_model import declared_names, expanded_model
from arboflow.config.expansion import Expander, Maker, Origins
from arboflow.config.fields import standing_at
from arboflow.config.indexed_quantities import QuantityWriter
from arboflow.config.inputs import series_by_element
from arboflow.config.large_tables import LargeTables, file_entries, listed_entries
from arboflow.config.left_sides import LeftSide
from arboflow.config.model_file import ModelFile
from arboflow.config.study_file import (
    Labelled,
    ListedValue,
    ScenarioOptions,
    StudyFile,
    TableValue,
)
from arboflow.config.value_table import Dimension
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.expression.entries import Entries
from arboflow.expression.indices import Positions
from arboflow.expression.shapes import Shapes

_VALUES = ("parameters", "inputs", "initial", "disease_free")
_NOTES = ("description", "latex", "unit", "source", "assumed")


def needs_expansion(model: ModelFile, file: StudyFile) -> bool:
    """Whether they have dimensions or tables, or look as if they meant to."""
    if model.written is not None:
        return False
    parts: list[StudyFile | ScenarioOptions] = [file, *file.scenarios.values()]
    values = [x for part in parts for section in _VALUES for x in _values(part, section).values()]
    return (
        model.has_subscripts
        or bool(file.dimensions)
        or any("[" in key for key in (*file.parameters, *file.quantities))
        or any(isinstance(x, Labelled) and (type(x) is not Labelled or x.over) for x in values)
    )


def _values(part: StudyFile | ScenarioOptions, section: str) -> dict[str, Any]:
    return getattr(part, section, None) or {}


def expanded_files(
    model: ModelFile, file: StudyFile, tables: Tables, origins: Origins
) -> tuple[ModelFile, StudyFile]:
    """A model and its study, with each element as a state or a parameter like any other."""
    shapes = Shapes(labels_of(model, file, tables), {})
    declare_model(model, shapes)
    require_every_parameter(model, file)
    declare_helpers(model, file, shapes)
    declare_quantities(model, file, shapes)
    declared = declared_names(model) | dict.fromkeys(by_name(file.parameters))
    values = ValueExpander(shapes, declared, origins, tables)
    values.of_tables = LargeTables(model, file, values, values.entries, tables.named).values
    expanded = expanded_model(model, shapes, origins)
    new = values.part(file, ("study",))
    for section in ("parameters", "inputs"):
        for name, keys in by_name(getattr(file, section)).items():
            if name in shapes.indexed:
                values.require_all(new[section], name, "value", ("study", section, keys[0]))
    new["quantities"] = _quantities(file.quantities, values)
    new["scenarios"] = {
        name: own.model_copy(update=values.part(own, ("study", "scenarios", name)))
        for name, own in file.scenarios.items()
    }
    return expanded, file.model_copy(update=new)


def _quantities(written: Mapping[str, str], values: Expander) -> dict[str, str]:
    """A named quantity for each element of one such as `attack[age]`."""
    shapes, section = values.shapes, ("study", "quantities")
    indexed = {name: keys for name, keys in by_name(written).items() if keys != [name]}
    expander = Expander(shapes, {*values.declared, *indexed}, values.origins)
    writer = QuantityWriter(shapes, expander.declared)

    def maker(key: str, text: str, keys: Keys) -> tuple[LeftSide, Maker[str]]:
        left = expander.left_side(key, keys)

        def make(_: str, __: int, positions: Positions) -> str:
            with standing_at(keys):
                return writer.written(text, left.indices, positions)

        return left, make

    found: dict[str, str] = {}
    for name, keys in by_name(written).items():
        if name in indexed:
            found |= expander.section({key: written[key] for key in keys}, section, maker)
            expander.require_all(found, name, "expression", (*section, keys[0]))
        else:
            found[name] = written[name]
    return found


@dataclass
class ValueExpander(Expander):
    """Expands a study, whose values may also be lists and tables."""

    tables: Tables
    of_tables: dict[Keys, dict[str, str]] = field(default_factory=dict)  # `LargeTables.values`

    def part(self, part: StudyFile | ScenarioOptions, keys: Keys) -> dict[str, Any]:
        """The expanded sections of a study or a scenario."""
        given = [section for section in _VALUES if _values(part, section)]
        new: dict[str, Any] = {x: self.values(_values(part, x), (*keys, x)) for x in given}
        if isinstance(part, ScenarioOptions) and part.scale:
            new["scale"] = self.texts(part.scale, (*keys, "scale"))
        if part.changes:
            new["changes"] = expanded_changes(self, part.changes, (*keys, "changes"))
        return new

    def values(self, written: Mapping[str, Any], keys: Keys) -> dict[str, Any]:
        """A section such as `parameters` or `initial`."""
        return self.section(written, keys, self._maker)

    def _maker(
        self, key: str, given: Labelled | InputSeries, keys: Keys
    ) -> tuple[LeftSide, Maker[Any]]:
        left = self.left_side(key, keys, is_declaration=type(given) is not Labelled)
        dimensions = [(name, self.shapes.dimensions[name]) for name in left.over()]
        if isinstance(given, InputSeries):
            series = list(series_by_element(given, dimensions, keys).values())
            return left, lambda _, case, __: series[case]
        if given.over and given.over != left.over():
            cause = (
                f"{key} is over {listed(left.over()) or 'no dimension'}, not {listed(given.over)}"
            )
            raise ConfigError(cause, "Correct 'over', or remove it.", (*keys, "over"))
        notes = {name: getattr(given, name) for name in _NOTES}
        plain = Labelled.model_construct(value="", **notes)

        def labelled(text: str) -> Labelled:
            return plain.model_copy(update={"value": text})

        if keys in self.of_tables:
            return left, lambda element, *_: labelled(self.of_tables[keys][element])
        if isinstance(given, TableValue):
            numbers = self.tables.values(given, dimensions, keys).dense()
            return left, lambda _, case, __: labelled(repr(numbers[case]).removesuffix(".0"))
        if isinstance(given, ListedValue):
            items = _flattened(given.value, dimensions, key, keys)

            def item(element: str, case: int, _: Positions) -> Labelled:
                text, here = items[case]
                origins = self.origins.of(keys[:-1])
                origins[element] = origins[element, "value"] = here[len(keys) - 1 :]
                return labelled(self.text(text, here))

            return left, item
        template = self.template(given.value, (*keys, "value"), left)
        if not template.varies:
            same = labelled(template.filled({}))
            return left, lambda *_: same
        return left, lambda _, __, positions: labelled(template.filled(positions))

    def entries(
        self, given: Labelled, left: LeftSide, keys: Keys
    ) -> tuple[Entries, dict[int, str]] | None:
        """The `large_tables.Reader`."""
        dimensions = [(name, self.shapes.dimensions[name]) for name in left.over()]
        if isinstance(given, TableValue):
            return file_entries(self.tables.values(given, dimensions, keys), keys), {}
        if not isinstance(given, ListedValue):
            return None
        items = _flattened(given.value, dimensions, str(keys[-1]), keys)
        entries, others = listed_entries([len(x) for _, x in dimensions], [x for x, _ in items])
        return entries, {position: self.text(*items[position]) for position in others}


def _flattened(
    value: Any, dimensions: Sequence[Dimension], key: str, keys: Keys
) -> list[tuple[str, Keys]]:
    """The expressions in nested lists, each with its keys, if the lists follow the labels."""
    if not dimensions:
        fix = "Give one value. A helper value says what it is over: {over: [age], value: [...]}."
        raise ConfigError(f"{key} has no dimensions, but its value is a list", fix, keys)
    items = [(value, (*keys, "value"))]
    for name, labels in dimensions:
        for item, here in items:
            if not isinstance(item, list) or len(item) != len(labels):
                found = f"a list of {len(item)}" if isinstance(item, list) else "one value"
                cause = (
                    f"{key} needs a list of {len(labels)} here, one for each {name}, not {found}"
                )
                fix = f"Follow the labels: {listed(labels, 8)}."
                fix += " A matrix is a list of its rows." if len(dimensions) > 1 else ""
                raise ConfigError(cause, fix, here)
        items = [(x, (*here, i)) for item, here in items for i, x in enumerate(item)]
    for item, here in items:
        if isinstance(item, list):
            cause = f"{key} has {len(dimensions)} dimension(s), and these lists are nested deeper"
            raise ConfigError(cause, "Remove a level of brackets.", here)
    return items
