"""A model's dimensions with their labels, and the dimensions of each name that has any."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Container, Mapping, Sequence
from itertools import product

from arboflow.core.errors import ConfigError, listed, suggest
from arboflow.expression.large_tables import LargeTable
from arboflow.expression.parser import Parsed
from arboflow.expression.subscripts import Subscript, element_name, split_subscripts, written_label

ENDS = ("first", "last")
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2013\u2010\u2011", "-"))


class Shapes:
    """Finds the elements of a name, and the position of a label. Positions count from 0.

    Args:
        dimensions: Each dimension's labels.
        indexed: The dimensions of each name that has any.
        tables: Those names whose entries are too many to be parameters or definitions.
    """

    has_labels = True  # False for a model that is checked without a study

    def __init__(
        self,
        dimensions: Mapping[str, list[str]],
        indexed: Mapping[str, list[str]],
        tables: Mapping[str, LargeTable] | None = None,
    ) -> None:
        self.dimensions, self.indexed = dict(dimensions), dict(indexed)
        self.tables = dict(tables or {})
        self._positions = {
            name: {label: i for i, label in enumerate(labels)}
            for name, labels in dimensions.items()
        }
        # The texts of expressions that need no more checks of their subscripts. See `indices`.
        self.resolved_texts: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self.dimensions)

    def hiding(self, names: Container[str]) -> Shapes:
        """These shapes inside a function, whose arguments have these `names`."""
        inside = copy.copy(self)
        inside.indexed = {name: over for name, over in self.indexed.items() if name not in names}
        inside.resolved_texts = set()
        return inside

    def count(self, dimensions: Sequence[str]) -> int:
        """How many elements a name with these dimensions has."""
        return math.prod(len(self.dimensions[dimension]) for dimension in dimensions)

    def labels_of(self, name: str) -> list[tuple[str, ...]]:
        """The labels of each element of `name`, with the last one changing fastest."""
        return list(product(*(self.dimensions[x] for x in self.indexed.get(name, ()))))

    def elements(self, name: str) -> list[str]:
        """The elements of `name`. One that has no dimensions gives itself.

        A large table gives what stands for its entries: its factors, and its own elements.
        """
        if name in self.tables:
            return [*self.tables[name].factors, *self.tables[name].own]
        if name not in self.indexed:
            return [name]
        labels = [map(written_label, self.dimensions[x]) for x in self.indexed[name]]
        return [f"{name}[{','.join(chosen)}]" for chosen in product(*labels)]

    def element_at(self, name: str, places: Sequence[int]) -> str:
        """The element whose labels have these positions."""
        pairs = zip(self.indexed[name], places, strict=True)
        return element_name(name, [self.dimensions[dimension][i] for dimension, i in pairs])

    def places(self, element: str) -> list[int]:
        """The reverse of `element_at`."""
        name, subscripts = split_subscripts(element)
        pairs = zip(self.indexed[name], subscripts, strict=True)
        return [self._positions[dimension][label.text] for dimension, label in pairs]

    def is_plain_entry(self, name: str) -> bool:
        """Whether this is an entry of a large table that is no parameter or definition itself."""
        table = self.tables.get(name.partition("[")[0]) if self.tables and "[" in name else None
        return table is not None and name not in table.own and name not in table.factors

    def behind(self, names: Sequence[str]) -> Sequence[str]:
        """`names`, with the factors of its table in place of each plain entry."""
        if not self.tables:
            return names
        found: list[str] = []
        for name in names:
            found += (
                self.tables[name.partition("[")[0]].factors if self.is_plain_entry(name) else [name]
            )
        return found

    @property
    def formulas(self) -> dict[str, Parsed]:
        """The formulas of all large tables. Whatever uses a factor uses its formula too."""
        return {name: x for table in self.tables.values() for name, x in table.formulas.items()}

    def first_element(self, name: str) -> str:
        return element_name(name, [self.dimensions[x][0] for x in self.indexed[name]])

    def has_label(self, dimension: str, label: str) -> bool:
        return label in self._positions[dimension]

    def first_number(self, dimension: str) -> int | None:
        """The first label, if the labels are whole numbers that go up in ones."""
        labels = self.dimensions[dimension]
        if not all(re.fullmatch(r"-?[0-9]{1,9}", label) for label in labels):
            return None
        first = int(labels[0])
        return first if all(int(x) == first + i for i, x in enumerate(labels)) else None

    def dimensions_of(self, reference: str) -> Sequence[str]:
        """The dimensions that the subscripts of `reference` stand for, if there are as many."""
        name, subscripts = split_subscripts(reference)
        own = [name] if name in self.dimensions else self.indexed.get(name, [])
        if not own and subscripts:
            fix = (
                f"Write {name} alone, or declare it with a dimension. To multiply or group, use "
                "round brackets."
            )
            raise ConfigError(f"'{name}' has no dimensions, so it takes no index", fix, word=name)
        if len(own) != len(subscripts):
            wanted = "1 index" if len(own) == 1 else f"{len(own)} indices"
            fix = f"It is declared as {name}[{', '.join(own)}]."
            cause = f"{name} takes {wanted}, and {reference} has {len(subscripts)}"
            raise ConfigError(cause, fix, word=name)
        return own

    def find(self, dimension: str, subscript: Subscript) -> int | None:
        """The position of a label, of `first` or `last`, or of a neighbour of those two."""
        positions = self._positions[dimension]
        if subscript.text in positions:
            return positions[subscript.text]
        word, step = subscript.as_index
        if word in ENDS:
            return positions.get(word, 0 if word == "first" else len(positions) - 1) + step
        plain = subscript.text.translate(_DASHES)  # few can type the dash in a table's 0-4
        alike = [i for label, i in positions.items() if label.translate(_DASHES) == plain]
        return alike[0] if len(alike) == 1 else None

    def position(self, dimension: str, subscript: Subscript) -> int:
        """`find`, which refuses what is not there."""
        position = self.find(dimension, subscript)
        if position is not None:
            return position
        label, word = subscript.text, subscript.as_index[0]
        if word == dimension:
            fix = (
                f"Name a label, put [{word}] on the left too, or add over the labels, as in "
                f"sum(... for i in {word})."
            )
            raise ConfigError(f"the index '{word}' has no value here", fix, word=word)
        if word in self.dimensions:
            cause = f"'{word}' is another dimension, and an index of {dimension} belongs here"
            fix = "Check the order of the indices. If it is a label, put it in quotes."
            raise ConfigError(cause, fix, word=word)
        labels = self.dimensions[dimension]
        owners = [other for other in self.dimensions if self.has_label(other, label)]
        fix = suggest(label, labels, f"The labels of {dimension} are {listed(labels, 20)}.")
        if owners:
            fix = f"It is a label of {owners[0]}, so check the order of the indices. {fix}"
        raise ConfigError(f"'{label}' is not a label of {dimension}", fix, word=label)

    def label(self, dimension: str, position: int) -> str | None:
        """None past either end."""
        labels = self.dimensions[dimension]
        return labels[position] if 0 <= position < len(labels) else None

    def element(self, reference: str) -> str:
        """The element that labels, `first` and `last` pick out, named as in results."""
        name, subscripts = split_subscripts(reference)
        pairs = zip(self.dimensions_of(reference), subscripts, strict=True)
        labels = [self.label(x, self.position(x, subscript)) for x, subscript in pairs]
        if None in labels:
            cause = f"{reference} is past the end of its labels"
            raise ConfigError(cause, "Name a label.", word=name)
        return element_name(name, map(str, labels))

    def unknown_dimension(self, name: str) -> ConfigError:
        fix = suggest(name, self.dimensions, f"List it in the model, as in dimensions: [{name}].")
        return ConfigError(f"unknown dimension '{name}'", fix, word=name)

    def needs_element(self, name: str, or_sum: bool = True) -> ConfigError:
        """The error for a bare `S` where one of its elements is needed."""
        cause = f"'{name}' has an element for each {' and '.join(self.indexed[name])}"
        fix = f"Name one, as in {self.first_element(name)}"
        fix += f", or write sum({name}) for their total." if or_sum else "."
        return ConfigError(f"{cause}, and one of them is needed here", fix, word=name)


class UnlabelledShapes(Shapes):
    """For a model by itself. Whatever could be a label is taken to be one, and noted in `met`."""

    has_labels = False

    def __init__(
        self, dimensions: Mapping[str, list[str]], indexed: Mapping[str, list[str]]
    ) -> None:
        super().__init__(dimensions, indexed)
        self.met: dict[str, dict[str, None]] = {name: {} for name in dimensions}

    def has_label(self, dimension: str, label: str) -> bool:
        return False

    def first_number(self, dimension: str) -> int:
        return 1

    def find(self, dimension: str, subscript: Subscript) -> int | None:
        if subscript.as_index[0] in self.dimensions:
            return None
        if subscript.as_index[0] not in ENDS:
            self.met[dimension][subscript.text] = None
        return super().find(dimension, subscript) or 0


NO_SHAPES = Shapes({}, {})
