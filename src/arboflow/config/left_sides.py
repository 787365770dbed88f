"""The left side of a line that stands for many, such as `K[i in patch, j in patch]`."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence
from itertools import product

from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.expression.identifiers import is_name
from arboflow.expression.indices import Positions, check_index, index_in
from arboflow.expression.large_tables import LargeTable
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import Subscript, element_name, split_element, split_subscripts

_NAMED_INDEX = re.compile(r"(\S+)\s+in\s+(\S+)")

# One subscript: its dimension, its index or "", and a step from that index or a fixed position.
_Slot = tuple[str, str, int]


def _named_index(subscript: Subscript, shapes: Shapes) -> tuple[str, str] | None:
    """("i", "patch") for `i in patch`, and ("age", "age") for `age` or `age + 1`."""
    match = None if subscript.is_quoted else _NAMED_INDEX.fullmatch(subscript.text)
    is_label = any(shapes.has_label(x, subscript.text) for x in shapes.dimensions)
    if match and is_name(match[1]) and is_name(match[2]) and not is_label:
        check_index(match[1], match[2], shapes)
        return match[1], match[2]
    word = subscript.as_index[0]
    return (word, word) if word in shapes.dimensions else None


def named_dimension(subscript: Subscript, shapes: Shapes) -> str:
    """The dimension that a subscript on the left names, if it names one."""
    found = _named_index(subscript, shapes)
    return found[1] if found else ""


class LeftSide:
    """One name with its subscripts, or those on both sides of a transition.

    Args:
        names: Each name as it is written. A bare one stands for all its elements.
        shapes: The model's dimensions.
        is_declaration: Whether `C[age, age]` means every element, as it does where no expression
            follows that could use the index.

    Attributes:
        indices: The dimension of each index that the right side may use.
        is_bare: Whether it has no subscripts, so that its indices are only implied.
        fixed: How many subscripts are no index of their own. The more, the more special the line.
    """

    def __init__(self, names: Sequence[str], shapes: Shapes, is_declaration: bool = False) -> None:
        self._shapes, self._is_declaration = shapes, is_declaration
        self.is_bare = not any("[" in name for name in names)
        self.indices: dict[str, str] = {}
        self._unnamed: dict[str, str] = {}
        # A name with one index comes first, since it shows that a repeated one is meant.
        for name in sorted(names, key=lambda name: len(split_subscripts(name)[1])):
            self._add_indices(name)
        self._names = [(split_subscripts(name)[0], self._slots(name)) for name in names]
        self._runs = self.indices | self._unnamed
        self.fixed = sum(len(slots) for _, slots in self._names) - len(self._runs)
        self.count = shapes.count(list(self._runs.values()))

    @property
    def whole_indices(self) -> list[str]:
        """Its index for each dimension, if it stands for every element of one name."""
        slots = self._names[0][1] if len(self._names) == 1 else []
        is_whole = not self.fixed and not any(step for _, _, step in slots)
        return [index for _, index, _ in slots] if is_whole else []

    @property
    def table(self) -> LargeTable | None:
        """The large table for all of which it stands, if it does."""
        return self._shapes.tables.get(self._names[0][0]) if self.whole_indices else None

    def _add_indices(self, written: str) -> None:
        name, subscripts = split_subscripts(written)
        if not subscripts:
            over = self._shapes.indexed.get(name, [])
            self.indices |= {x: x for x in over if over.count(x) == 1}
            return
        own: list[tuple[str, str]] = []
        for subscript, dimension in zip(
            subscripts, self._shapes.dimensions_of(written), strict=True
        ):
            found = _named_index(subscript, self._shapes)
            if found and not self._shapes.has_label(dimension, subscript.text):
                own.append(found)
        for index, dimension in dict.fromkeys(own):
            if own.count((index, dimension)) > 1 and index not in self.indices:
                if self._is_declaration:
                    continue
                cause = f"{written} has the index '{index}' twice"
                fix = (
                    f"Write {name}[i in {dimension}, j in {dimension}] for every element, or "
                    f"{name}[i in {dimension}, i] for the diagonal."
                )
                raise ConfigError(cause, fix, word=written)
            if self.indices.setdefault(index, dimension) != dimension:
                cause = f"'{index}' runs over both {self.indices[index]} and {dimension}"
                raise ConfigError(cause, "Give one of them another name.", word=index)

    def _slots(self, written: str) -> list[_Slot]:
        name, subscripts = split_subscripts(written)
        shapes = self._shapes
        over = shapes.dimensions_of(written) if subscripts else shapes.indexed.get(name, [])
        slots = []
        for subscript, dimension in zip(subscripts or map(Subscript, over), over, strict=True):
            found = _named_index(subscript, shapes)
            if found and found[1] == dimension and found[0] not in self.indices:
                self._unnamed[own := f" {len(self._unnamed)}"] = dimension
                slots.append((dimension, own, 0))
                continue
            if found and not subscript.as_index[0]:
                subscript = Subscript(found[0])
            used = index_in(subscript, dimension, self.indices, shapes)
            slots.append((dimension, *(used or ("", shapes.position(dimension, subscript)))))
        return slots

    def over(self) -> list[str]:
        """The dimensions that it runs over, in their written order."""
        runs = dict.fromkeys(index for _, slots in self._names for _, index, _ in slots if index)
        return [self._runs[index] for index in runs]

    def cases(self) -> Iterator[tuple[Positions, list[str]]]:
        """The indices' positions in each case, and each name's element. That is "" past an end.

        The index that is written last changes fastest. Of a whole large table, it gives what
        `Shapes.elements` does.
        """
        shapes = self._shapes
        if table := self.table:
            for element, at in (dict.fromkeys(table.factors, 0) | table.own).items():
                yield dict(zip(self.whole_indices, table.places(at), strict=True)), [element]
            return
        limits.enforce(self.count, limits.TABLE_ENTRIES, "cases of one line", "Use fewer.", ())
        runs = list(dict.fromkeys(x for _, slots in self._names for _, x, _ in slots if x))
        for chosen in product(*(range(len(shapes.dimensions[self._runs[x]])) for x in runs)):
            positions = dict(zip(runs, chosen, strict=True))
            elements = []
            for name, slots in self._names:
                labels = [shapes.label(x, positions.get(i, 0) + step) for x, i, step in slots]
                elements.append("" if None in labels else element_name(name, map(str, labels)))
            yield positions, elements


def line_of(element: str, keys: Sequence[str], dimensions: Container[str]) -> str:
    """Of a section's `keys`, the one that most likely gives `element`, or else that itself.

    This is for an error that is found in a run, when only the files' text is at hand.
    """
    name, labels = split_element(element)

    def misfit(key: str) -> tuple[int, int]:
        own = split_subscripts(key)[1]
        others = [x for x, label in zip(own, labels, strict=False) if x.text != label]
        fixed = [x for x in others if x.as_index[0] not in dimensions and " in " not in x.text]
        return len(fixed), len(others) if own else len(labels)

    return min((x for x in keys if split_subscripts(x)[0] == name), key=misfit, default=element)
