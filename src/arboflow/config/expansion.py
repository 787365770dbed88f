"""From lines that stand for many elements to a line for each. See also `expanded_study`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from arboflow.config.dimensions import by_name
from arboflow.config.fields import standing_at
from arboflow.config.left_sides import LeftSide
from arboflow.core.errors import ConfigError, Keys, listed, suggest
from arboflow.expression.indices import Positions, Template
from arboflow.expression.parser import parse
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import declared_name

Written = TypeVar("Written")
Entry = TypeVar("Entry")

# Gives one element's entry, from its name, the number of its case and its indices' positions.
Maker = Callable[[str, int, Positions], Entry]


@dataclass
class Origins:
    """The line that each element came from, so that an error is shown where the user wrote it."""

    _sections: dict[Keys, dict[str | int | Keys, Keys]] = field(default_factory=dict)

    def of(self, section: Keys) -> dict[str | int | Keys, Keys]:
        """For each key of the expanded `section`, the keys below that section in the file."""
        return self._sections.setdefault(section, {})

    def written(self, keys: Keys) -> Keys:
        """The keys in the user's file, for keys in the expanded one."""
        for n in range(len(keys) - 1, 1, -1):
            known = self._sections.get(keys[:n], {})
            if keys[n : n + 2] in known:  # one rate of a transition
                return (*keys[:n], *known[keys[n : n + 2]], *keys[n + 2 :])
            if keys[n] in known:
                return (*keys[:n], *known[keys[n]], *keys[n + 1 :])
        return keys

    def located(self, error: ConfigError) -> ConfigError:
        """`error`, which was found in the expanded files, with the keys of the user's own."""
        keys, word = self.written(error.keys), error.word
        if keys != error.keys and word:
            word = str(keys[-1]) if word == error.keys[-1] else declared_name(word)
        return replace(error, keys=keys, word=word)

    @contextmanager
    def locating(self) -> Iterator[None]:
        try:
            yield
        except ConfigError as error:
            raise self.located(error) from None


@dataclass
class _Line(Generic[Entry]):
    key: str
    left: LeftSide
    make: Maker[Entry]


@dataclass
class Expander:
    """Expands the sections of one file.

    Attributes:
        shapes: The dimensions.
        declared: The names that the file's expressions may use, without their subscripts.
        origins: Where it notes the line of each element.
    """

    shapes: Shapes
    declared: Collection[str]
    origins: Origins

    def left_side(self, key: str, keys: Keys, is_declaration: bool = False) -> LeftSide:
        """The name at `keys`, with any subscripts that it has."""
        with standing_at(keys, word=key):
            self.require_declared(key, "name")
            left = LeftSide([key], self.shapes, is_declaration)
            is_partial = self.shapes.has_labels and not left.whole_indices
            if is_partial and not any(found for _, (found,) in left.cases()):
                raise ConfigError(f"{key} is past the end of its labels", "Name a label.")
            return left

    def require_declared(self, written: str, kind: str) -> None:
        if (name := declared_name(written)) not in self.declared:
            raise ConfigError(f"unknown {kind} '{name}'", suggest(name, self.declared))

    def template(self, text: str, keys: Keys, left: LeftSide | None = None) -> Template:
        """The expression at `keys`, which may use the indices of `left`."""
        with standing_at(keys):
            indices = dict(left.indices) if left else {}
            for loop in parse(text).loops if left and left.is_bare else ():
                indices.pop(loop.index, None)
            return Template(text, self.shapes, self.declared, indices)

    def text(self, text: str, keys: Keys) -> str:
        """An expression that has no left side."""
        return self.template(text, keys).filled({})

    def texts(self, written: Mapping[str, str], keys: Keys) -> dict[str, str]:
        """A section of expressions, such as `equations`."""

        def maker(key: str, text: str, here: Keys) -> tuple[LeftSide, Maker[str]]:
            left = self.left_side(key, here)
            template = self.template(text, here, left)
            return left, lambda _, __, positions: template.filled(positions)

        return self.section(written, keys, maker)

    def declarations(self, written: Mapping[str, Entry], keys: Keys) -> dict[str, Entry]:
        """A section such as `states`, in which elements share their description."""

        def maker(key: str, entry: Entry, here: Keys) -> tuple[LeftSide, Maker[Entry]]:
            return self.left_side(key, here, is_declaration=True), lambda *_: entry

        return self.section(written, keys, maker)

    def section(
        self,
        written: Mapping[str, Written],
        keys: Keys,
        maker: Callable[[str, Written, Keys], tuple[LeftSide, Maker[Entry]]],
    ) -> dict[str, Entry]:
        """An entry for each element that `written` names. A line for one label beats the general.

        `maker` takes a line's key, its value and its keys.
        """
        found: dict[str, Entry] = {}
        origins = self.origins.of(keys)
        for name, own in by_name(written).items():
            lines = [_Line(key, *maker(key, written[key], (*keys, key))) for key in own]
            chosen = self._chosen(lines, keys)
            for element in self.shapes.elements(name) if len(lines) > 1 else chosen:
                if element in chosen:
                    line, case, positions = chosen[element]
                    origins[element] = (line.key,)
                    found[element] = line.make(element, case, positions)
        return found

    def _chosen(
        self, lines: list[_Line[Entry]], keys: Keys
    ) -> dict[str, tuple[_Line[Entry], int, Positions]]:
        """For each element of one name: the most special line that gives it, and in which case."""
        chosen: dict[str, tuple[_Line[Entry], int, Positions]] = {}
        rivals: dict[str, str] = {}
        for line in sorted(lines, key=lambda line: line.left.fixed):
            for case, (positions, (element,)) in enumerate(line.left.cases()):
                if not element:
                    continue
                if element in chosen and chosen[element][0].left.fixed == line.left.fixed:
                    rivals[element] = chosen[element][0].key
                elif rivals:
                    rivals.pop(element, None)
                chosen[element] = line, case, positions
        if rivals and self.shapes.has_labels:
            element, rival = next(iter(rivals.items()))
            key, fix = chosen[element][0].key, "Keep one of the two."
            if chosen[element][0].left.count > 1:
                fix = f"Say which holds, with a line for {element} itself."
            cause = f"{element} is given twice, by {rival} and by {key}"
            raise ConfigError(cause, fix, (*keys, key), key)
        return chosen

    def elements(self, key: str, keys: Keys) -> list[str]:
        """The elements that a name in a list stands for."""
        return [element for _, (element,) in self.left_side(key, keys).cases() if element]

    def listed(self, written: Iterable[str], keys: Keys) -> list[str]:
        """A list such as `infected`, element by element."""
        found = {x: i for i, key in enumerate(written) for x in self.elements(key, (*keys, i))}
        self.origins.of(keys).update({n: (i,) for n, i in enumerate(found.values())})
        return list(found)

    def require_all(self, given: Container[str], name: str, what: str, keys: Keys) -> None:
        """Refuse a name for some of whose elements `what` is not `given`."""
        if missing := [x for x in self.shapes.elements(name) if x not in given]:
            general = f"{name}[{', '.join(self.shapes.indexed[name])}]"
            general = general if len(set(over := self.shapes.indexed[name])) == len(over) else name
            cause = f"{listed(missing, 4)} {'has' if len(missing) == 1 else 'have'} no {what}"
            fix = f"Add a line for {general}. A line for one label then overrides it."
            raise ConfigError(cause, fix, keys, str(keys[-1]))
