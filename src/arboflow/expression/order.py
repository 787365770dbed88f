"""Named expressions that use each other: their order, and all the names that one reaches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.parser import Parsed, parse
from arboflow.expression.shapes import NO_SHAPES, Shapes
from arboflow.expression.subscripts import declared_name
from arboflow.expression.sums import names_visited


def in_order(
    named: Mapping[str, Parsed],
    keys: Callable[[str], Keys] = lambda _: (),
    shapes: Shapes = NO_SHAPES,
) -> list[str]:
    """The names in `named`, each after those that its expression uses.

    A circle of names is an error, and `keys` says where in config each name stands. With
    `shapes`, a sum may visit other elements of the name that it defines.
    """
    wanted, named = named, {**named, **shapes.formulas}
    elements: dict[str, list[str]] = {}
    for name in named:
        if "[" in name:
            elements.setdefault(declared_name(name), []).append(name)
    uses = {
        name: [used for used in shapes.behind(parsed.uses) if used in named or used in elements]
        for name, parsed in named.items()
    }
    while True:
        try:
            return [x for x in TopologicalSorter(uses | elements).static_order() if x in wanted]
        except CycleError as error:
            cycle = error.args[1][::-1]
        # A sum was taken to visit every element of a name. It may leave some out.
        summed = elements.keys() & cycle
        if not summed or not shapes:
            break
        for name in [name for name, used in uses.items() if not summed.isdisjoint(used)]:
            uses[name] = [used for used in names_visited(named[name], shapes) if used in named]
    # The longest keys are a scenario's, which is where a cycle that the study lacks comes from.
    name = max((name for name in cycle if name in wanted), key=lambda name: len(keys(name)))
    fix = "Give one of them a value that does not use the others."
    if len(cycle) == 2:
        fix = "Give it a value of its own. To multiply a value in a scenario, use 'scale'."
    if any(call[0] == name for parsed in named.values() for call in parsed.calls):
        fix = "A function cannot call itself, even through others. Write it out."
    raise ConfigError(f"'{name}' refers to itself: {' -> '.join(cycle)}", fix, keys(name))


def used_by(
    roots: Iterable[Parsed], values: Callable[[str], Iterable[Parsed]], shapes: Shapes = NO_SHAPES
) -> set[str]:
    """Every name that `roots` use, directly or through the `values` of a name.

    With `shapes`, a sum over a name uses that name and each of its elements.
    """
    found: set[str] = set()
    waiting, formulas = list(roots), shapes.formulas
    while waiting:
        for name in {*shapes.behind(waiting.pop().uses)} - found:
            for used in {name, *shapes.elements(name)} - found:
                found.add(used)
                waiting += values(used)
                waiting += [formulas[used]] if used in formulas else []
    return found


def reach(name: str, named: Mapping[str, Parsed]) -> set[str]:
    """`name`, and every name that it uses, directly or through others in `named`."""

    def values(used: str) -> list[Parsed]:
        if used in named or "[" in used:
            return [named[used]] if used in named else []
        return [parse(other) for other in named if other.startswith(used + "[")]

    return used_by([parse(name)], values)
