"""A matrix that has too many entries for each to be a parameter or a definition of its own.

A study's `C: {file: contacts.csv}` becomes one `Layer`: the file's numbers, times a parameter named
`C[*,*]` whose value is 1. Scaling or changing the whole of C changes that factor. If a scenario has
another file, that is a second layer, and the scenario sets the two factors to 0 and 1. So the
equations are the same in every scenario, as they are where each entry is a parameter.

`table_sums` spells out the expressions that use such a table, and `config.large_tables` makes them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from arboflow.expression.entries import Entries
from arboflow.expression.graph import Expr
from arboflow.expression.parser import Parsed, parse


@dataclass(frozen=True)
class Layer:
    """One way in which a table's entries are given: as numbers, or by a formula.

    Attributes:
        factor: The parameter that multiplies them. That of a definition is a definition, and is 1.
        entries: The numbers.
        text: The formula, such as `C[i,j]/N[j]`, with its subscripts `resolved`.
        indices: The formula's name for each of the table's indices in turn, with its dimension.
    """

    factor: str
    entries: Entries | None = None
    text: str = ""
    indices: dict[str, str] = field(default_factory=dict)

    @cached_property
    def formula(self) -> Parsed:
        """The formula as a sum over all the entries, so that its indices are not read as labels."""
        loops = "".join(f" for {index} in {over}" for index, over in self.indices.items())
        return parse(f"sum(({self.text}){loops})")

    @property
    def body(self) -> Expr:
        """The formula for one entry."""
        return self.formula.expr.args[0]


@dataclass(frozen=True)
class LargeTable:
    """Each entry is the sum of the `layers`, unless it is among `own`.

    Attributes:
        shape: The number of labels of each dimension.
        layers: The study's comes first.
        own: The elements that are parameters or definitions like any other, because the study or
            the model names them. Each has its position, as `Entries` counts it.
    """

    shape: list[int]
    layers: list[Layer]
    own: dict[str, int]

    @property
    def factors(self) -> list[str]:
        return [layer.factor for layer in self.layers]

    @property
    def formulas(self) -> dict[str, Parsed]:
        """The formula of each layer that has one, by its factor."""
        return {layer.factor: layer.formula for layer in self.layers if layer.text}

    @cached_property
    def own_entries(self) -> Entries:
        """A table that is 1 at the elements in `own`."""
        return Entries(self.shape, sorted(self.own.values()), [1.0] * len(self.own))

    def position(self, places: list[int]) -> int:
        """The position of the entry that has these places in the table's dimensions."""
        position = 0
        for count, place in zip(self.shape, places, strict=True):
            position = position * count + place
        return position

    def places(self, position: int) -> list[int]:
        """The reverse of `position`."""
        places = []
        for count in reversed(self.shape):
            position, place = divmod(position, count)
            places.append(place)
        return places[::-1]
