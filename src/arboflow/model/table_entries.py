"""The entries of a study's large tables: their values, their ranges, and each as a parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import TypeVar

from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import number, substitute_named
from arboflow.expression.indices import Template
from arboflow.expression.large_tables import LargeTable, Layer
from arboflow.expression.parser import Parsed, parse
from arboflow.expression.shapes import Shapes
from arboflow.expression.table_lines import TableLine
from arboflow.model.elements import declared_name
from arboflow.model.model import Model
from arboflow.model.ranges import Range, RangedValue
from arboflow.model.study import Scenario, Study

T = TypeVar("T")
Ranges = dict[str, tuple[float | None, float | None]]

_MOST_ZEROS_LISTED = 100_000


def _of_parameters(study: Study) -> dict[str, LargeTable]:
    """The large tables that are parameters or helper values. The others are definitions."""
    return {name: x for name, x in study.model.tables.items() if x.factors[0] in study.parameters}


def active_layer(study: Study, scenario: Scenario, table: LargeTable) -> Layer:
    """The layer that gives a table's entries in one scenario."""
    written = study.parameters | scenario.parameters
    return next(layer for layer in table.layers if written[layer.factor].expr.value)


def _plain_entries(study: Study, scenario: Scenario, name: str) -> Iterator[tuple[int, float]]:
    """The position and value of each entry that is not 0, apart from the table's own elements."""
    table, values = study.model.tables[name], study.values(scenario)
    layer, own = active_layer(study, scenario, table), set(table.own.values())
    if layer.entries is not None:
        factor = values[layer.factor]
        yield from ((at, factor * x) for at, x in layer.entries.items() if at not in own)
        return
    numbers = {parameter: number(value) for parameter, value in values.items()}
    functions = {
        x: study.model.meanings[x]
        for x, _, _ in layer.formula.calls
        if x in study.model.definitions
    }
    lines = study.model.sums(substitute_named(functions, numbers) | numbers).table_sums.lines
    width = table.shape[-1]
    for start in range(0, math.prod(table.shape), width):
        line = TableLine(name, table, table.places(start), len(table.shape) - 1)
        row = enumerate(lines.entries(line, range(width)), start)
        yield from ((at, x) for at, x in row if x and at not in own)


def entry_values(study: Study, scenario: Scenario, name: str) -> dict[str, float]:
    """Every element of a large table with its value, in order.

    A table of over 100,000 cells gives only the entries that are not 0, and its own elements.
    """
    model, values = study.model, study.values(scenario)
    table, found = model.tables[name], dict(_plain_entries(study, scenario, name))
    found |= {at: values[element] for element, at in table.own.items()}
    if math.prod(table.shape) > _MOST_ZEROS_LISTED:
        return {model.shapes.element_at(name, table.places(at)): found[at] for at in sorted(found)}
    elements = Shapes(model.dimensions, model.indexed).elements(name)
    return {element: found.get(at, 0.0) for at, element in enumerate(elements)}


def listed_values(study: Study, scenario: Scenario) -> Iterator[tuple[str, float, str]]:
    """Each parameter's name and value, with a large table's entries in place of its factors.

    The third item is the parameter whose source and unit it has: itself, or an entry's factor.
    """
    tables = _of_parameters(study)
    for name, value in study.values(scenario).items():
        table = tables.get(declared_name(name))
        if table is None:
            yield name, value, name
        elif name == table.factors[0]:
            factor = active_layer(study, scenario, table).factor
            for element, entry in entry_values(study, scenario, declared_name(name)).items():
                yield element, entry, element if element in table.own else factor


def without_factors(model: Model, names: Iterable[str]) -> list[str]:
    """Those of `names` that are no factor of a large table. Results do not show the factors."""
    factors = {factor for table in model.tables.values() for factor in table.factors}
    return [name for name in names if name not in factors]


def check_entries(
    study: Study, scenario: Scenario, ranges: Ranges, keys: Callable[[str], Keys]
) -> None:
    """Refuse an entry that is not finite or is outside its range, as a parameter would be.

    `ranges` are those that the model declares, and `keys` says where a parameter gets its value.
    """
    for name, table in _of_parameters(study).items():
        layer = active_layer(study, scenario, table)
        low, high = ranges.get(layer.factor, (None, None))
        if layer.entries is not None and low is None and high is None:
            continue  # A file's numbers are finite.
        allowed = Range(-math.inf if low is None else low, math.inf if high is None else high)
        least, greatest = allowed.with_rounding
        entries = dict(_plain_entries(study, scenario, name))
        wrong = (at for at, x in entries.items() if not least <= x <= greatest or math.isinf(x))
        if (at := next(wrong, None)) is None and allowed.excludes(0):
            given = entries.keys() | table.own.values()
            at = next((at for at in range(math.prod(table.shape)) if at not in given), None)
        if at is None:
            continue
        element, value = study.model.shapes.element_at(name, table.places(at)), entries.get(at, 0)
        if math.isfinite(value):
            ranged = RangedValue(element, allowed, number(value), scenario)
            raise ranged.refusal(value, {}, keys(layer.factor))
        cause = f"'{element}' is not a finite number{scenario.place}"
        fix = "Look for a division by 0, the root or log of a negative number, or an overflow."
        raise ConfigError(cause, fix, keys(layer.factor))


def with_factor_ranges(ranges: Ranges, tables: Mapping[str, LargeTable]) -> Ranges:
    """`ranges`, with that of each factor changed to what keeps its numbers inside their range."""
    ranges = dict(ranges)
    for table in tables.values():
        own = set(table.own.values())
        for layer in table.layers:
            declared = ranges.pop(layer.factor, None)
            if declared is None or (layer.entries is None and layer.text != "1"):
                continue
            values = (
                [x for at, x in layer.entries.items() if at not in own] if layer.entries else [1]
            )
            lows, highs = [-math.inf], [math.inf]
            for value in (min(values), max(values)) if values else ():
                for end, is_low in zip(declared, (True, False), strict=True):
                    if end is not None:
                        (lows if is_low == (value > 0) else highs).append(end / value)
            off = [0.0] if len(table.layers) > 1 else []  # as it is in the other layers' scenarios
            low, high = min([max(lows), *off]), max([min(highs), *off])
            ranges[layer.factor] = (
                None if math.isinf(low) else low,
                None if math.isinf(high) else high,
            )
    return ranges


def with_entries_as_parameters(study: Study, most: int = limits.INDEXED_ENTRIES) -> Study:
    """`study` as it would be if its tables of up to `most` cells were small.

    Each entry is then a parameter, by which a result can be differentiated.
    """
    for name, table in _of_parameters(study).items():
        changed = {change.parameter for x in study.scenarios for change in x.changes}
        if math.prod(table.shape) <= most and changed.isdisjoint(table.factors):
            study = _with_parameters(study, name, table)
    return replace(
        study, baseline=study.baseline and with_entries_as_parameters(study.baseline, most)
    )


def _with_parameters(study: Study, name: str, table: LargeTable) -> Study:
    model = study.model
    model = replace(model, tables={other: x for other, x in model.tables.items() if other != name})
    elements, factors = model.elements(name), table.factors

    def spread(named: Mapping[str, T], values: Callable[[], list[T]]) -> dict[str, T]:
        """`named`, with `values` for all the entries in place of the factors."""
        found = dict(zip(elements, values(), strict=True)) if factors[0] in named else {}
        first = next((i for i, key in enumerate(named) if key in table.own or key in factors), 0)
        items = [item for item in named.items() if item[0] not in factors]
        return dict(items[:first]) | found | dict(items[first:])

    def written(scenario: Scenario) -> list[Parsed]:
        layer = active_layer(study, scenario, table)
        if layer.entries is not None:
            return [parse(repr(layer.entries.at(at))) for at in range(len(elements))]
        return _filled(layer, table, model.shapes)

    def of_scenario(scenario: Scenario) -> Scenario:
        parameters = spread(scenario.parameters, lambda: written(scenario))
        scale = spread(scenario.scale, lambda: [scenario.scale[factors[0]]] * len(elements))
        return replace(scenario, parameters=parameters, scale=scale)

    ranges = {key: ends for key, ends in model.ranges.items() if key not in factors}
    return replace(
        study,
        model=replace(model, ranges=ranges),
        parameters=spread(study.parameters, lambda: written(Scenario())),
        scenarios=list(map(of_scenario, study.scenarios)),
    )


def _filled(layer: Layer, table: LargeTable, shapes: Shapes) -> list[Parsed]:
    """A layer's formula for each entry."""
    declared = {*shapes.indexed, *layer.formula.uses}
    template = Template(layer.text, shapes, declared, layer.indices)
    cases = product(*map(range, table.shape))
    return [parse(template.filled(dict(zip(layer.indices, case, strict=True)))) for case in cases]
