"""Checking the indices in an expression, and filling in those of its left side.

For `force[age]: sum(C[age, b]*I[b] for b in age if b != age)`, `resolved` checks every subscript
and gives one standard spelling. A `Template` then makes each element's text from that:

    sum(C[child,b]*I[b] for b in age if age[b]!=age[child])

There `age[child]` is the position of that label, counted from 1, which is how an index is
compared. The sum itself is spelt out only when the graph is made, by `sums`.
"""

from __future__ import annotations

import re
from collections.abc import Container, Mapping

from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.expression.graph import node, symbol, walk
from arboflow.expression.parser import SUM, Parsed, name_used, parse, parse_in, remember
from arboflow.expression.shapes import ENDS, Shapes
from arboflow.expression.subscripts import (
    Subscript,
    respelt,
    split_subscripts,
    written_label,
)

Indices = Mapping[str, str]  # each index's dimension
Positions = Mapping[str, int]  # the position of the label that each index has now

_NUMBER = re.compile(r"[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?")
_COMPARED = (
    "Compare it with another index, a label, first, last, or a neighbour such as i + 1. Put a "
    'label such as "0-4" in quotes.'
)


def resolved(
    parsed: Parsed, shapes: Shapes, declared: Container[str], indices: Indices | None = None
) -> Parsed:
    """`parsed` with its subscripts checked, and in their standard spelling.

    Args:
        parsed: An expression as it was written.
        shapes: The model's dimensions.
        declared: The names that are the user's own. Outside subscripts they hide an index.
        indices: The indices of the left side.
    """
    if not shapes and not parsed.loops:
        return parsed
    if not indices and parsed.text in shapes.resolved_texts:
        return parsed
    text = _Resolver(parsed, shapes, declared, indices or {}).text()
    return parsed if text == parsed.text else parse(text)


def index_in(
    subscript: Subscript, dimension: str, indices: Indices, shapes: Shapes
) -> tuple[str, int] | None:
    """The index that a subscript for `dimension` uses, and its step. None if it uses none."""
    index, step = subscript.as_index
    if index not in indices:
        return None
    is_label = shapes.has_label(dimension, subscript.text)
    if indices[index] != dimension:
        if is_label:
            return None
        cause = f"'{index}' runs over {indices[index]}, and an index of {dimension} belongs here"
        fix = "Check the order of the indices. If it is a label, put it in quotes."
        raise ConfigError(cause, fix, word=index)
    if is_label:
        cause = f"'{subscript.text}' is both an index here and a label of {dimension}"
        raise ConfigError(cause, "Give the index or the label another name.", word=index)
    return index, step


class _Resolver:
    def __init__(
        self, parsed: Parsed, shapes: Shapes, declared: Container[str], indices: Indices
    ) -> None:
        self.parsed, self.shapes, self.declared, self.left = parsed, shapes, declared, indices
        self.tokens = parsed.tokens
        self.new: dict[int, str] = {}
        self.every_index = {*indices, *(loop.index for loop in parsed.loops)}

    def text(self) -> str:
        for name, _, _ in self.parsed.calls:
            if name in self.shapes.indexed:
                fix = f"Write {name}[{', '.join(self.shapes.indexed[name])}], in square brackets."
                raise ConfigError(f"'{name}' has dimensions, and is no function", fix, word=name)
        self.check_loops()
        for sides in self.parsed.comparisons:
            self.compare(*sides)
        summed = self.summed_names()
        for position in sorted(self.parsed.places - self.new.keys() - summed):
            self.new[position] = self.name(self.tokens[position], self.indices_at(position))
        return "".join(self.new.get(i, token) for i, token in enumerate(self.tokens))

    def indices_at(self, position: int) -> dict[str, str]:
        own = {x.index: x.dimension for x in self.parsed.loops if position in x.span}
        return {**self.left, **own}

    def check_loops(self) -> None:
        loops, shapes = self.parsed.loops, self.shapes
        limits.enforce(len(loops), 1000, "'for's in an expression", "Use definitions.", ())
        for loop in loops:
            check_index(loop.index, loop.dimension, shapes)
        for i, loop in enumerate(loops):
            around = [x for j, x in enumerate(loops) if j != i and loop.span.start in x.span]
            if loop.index in self.left or any(x.index == loop.index for x in around):
                cause = f"the index '{loop.index}' is in use already, so a sum cannot run over it"
                fix = f"Give the sum's index another name, as in 'for k in {loop.dimension}'."
                raise ConfigError(cause, fix, word=loop.index)
            over = [*self.left.values(), loop.dimension, *(x.dimension for x in around)]
            fix = "Move an inner sum into a definition, or use fewer labels."
            limits.enforce(shapes.count(over), limits.SUM_TERMS, "terms in sums", fix, ())

    def summed_names(self) -> set[int]:
        """The position of the X of each `sum(X)`."""
        found: set[int] = set()
        generators = {loop.span.start for loop in self.parsed.loops}
        for i, token in enumerate(self.tokens[:-3] if SUM not in self.declared else ()):
            if token == SUM and self.tokens[i + 1] == "(" and i + 2 not in generators:
                if self.tokens[i + 2] not in self.shapes.indexed or self.tokens[i + 3] != ")":
                    raise wrong_sum()
                found.add(i + 2)
        return found

    def name(self, token: str, indices: Indices) -> str:
        name, subscripts = split_subscripts(token)
        shapes = self.shapes
        if not subscripts:
            if name in shapes.indexed:
                raise shapes.needs_element(name)
            if name in indices and (name not in self.declared or name in shapes.dimensions):
                return self.as_number(name, indices[name])
            if name in shapes.dimensions:
                fix = f"Put [{name}] on the left, or use it in a sum, as in 'for i in {name}'."
                raise ConfigError(f"the index '{name}' has no value here", fix, word=name)
            return token
        if name not in self.declared and name not in shapes.indexed | shapes.dimensions:
            return token  # It is refused as an unknown name.
        pairs = zip(subscripts, shapes.dimensions_of(token), strict=True)
        written = [self.subscript(*pair, indices) for pair in pairs]
        return "0.0" if "" in written else f"{name}[{','.join(written)}]"

    def subscript(self, subscript: Subscript, dimension: str, indices: Indices) -> str:
        """Its standard spelling, or nothing if it is past an end."""
        if used := index_in(subscript, dimension, indices, self.shapes):
            return f"{used[0]}{used[1]:+}" if used[1] else used[0]
        label = self.shapes.label(dimension, self.shapes.position(dimension, subscript))
        return "" if label is None else written_label(label, self.every_index)

    def as_number(self, index: str, dimension: str) -> str:
        first = self.shapes.first_number(dimension)
        if first is None:
            cause = f"'{index}' is an index of {dimension}, whose labels are not numbers in a row"
            fix = f"{_COMPARED} For a number at each label, declare a parameter over {dimension}."
            raise ConfigError(cause, fix, word=index)
        return f"({dimension}[{index}]{first - 1:+})"

    def head(self, side: range) -> str:
        """The `i` of a side that is `i`, `i + 1` or `i - 1`."""
        tokens = self.tokens[side.start : side.stop]
        has_step = len(tokens) == 3 and tokens[1] in "+-" and re.fullmatch(r"\d+\.0", tokens[2])
        return (
            tokens[0] if len(tokens) == 1 or (has_step and side.start in self.parsed.places) else ""
        )

    def compare(self, *sides: range) -> None:
        """Write both sides as positions, if one is an index and the other an index or a label."""
        indices = self.indices_at(sides[0].start)
        heads = [self.head(side) for side in sides]
        if not any(head in indices for head in heads):
            return
        if heads[0] not in indices:
            sides, heads = sides[::-1], heads[::-1]
        index, other = heads
        dimension = indices[index]
        is_hidden = index in self.declared and index not in self.shapes.dimensions
        if other in indices and (other not in self.declared or indices[other] == dimension):
            subscript: Subscript | None = Subscript(other)
        else:
            subscript = self.as_label(other, dimension)
        if is_hidden and (subscript is None or _NUMBER.fullmatch(other)):
            cause = f"'{index}' is both an index here and a declared name"
            raise ConfigError(cause, "Give the index another name.", word=index)
        if subscript is None:
            return  # Then they are compared as numbers.
        self.require_order(dimension, self.tokens[min(side.stop for side in sides)])
        for side, own in zip(sides, (Subscript(index), subscript), strict=True):
            self.new[side.start] = f"{dimension}[{self.subscript(own, dimension, indices)}]"

    def as_label(self, token: str, dimension: str) -> Subscript | None:
        """What an index is compared with, unless that is a number and no label."""
        shapes = self.shapes
        if _NUMBER.fullmatch(token):
            labels = [x for x in shapes.dimensions[dimension] if _NUMBER.fullmatch(x)]
            same = [label for label in labels if float(label) == float(token)]
            return Subscript(same[0], True) if len(same) == 1 else None
        if token[:1] in ("'", '"'):
            return Subscript(token[1:-1], True)
        if not token or "[" in token or token == "t":
            return None
        if token in self.declared and not shapes.has_label(dimension, token):
            return None
        return Subscript(token, token not in ENDS)

    def require_order(self, dimension: str, sign: str) -> None:
        labels = self.shapes.dimensions[dimension]
        if sign in ("==", "!=") or not all(map(_NUMBER.fullmatch, labels)):
            return
        if labels != sorted(labels, key=float):
            cause = f"the labels of {dimension} are numbers out of order, so {sign} is unclear"
            raise ConfigError(cause, "List the labels in rising order.", word=sign)


def check_index(index: str, dimension: str, shapes: Shapes) -> None:
    """Refuse a faulty `index in dimension`."""
    if dimension not in shapes.dimensions:
        raise shapes.unknown_dimension(dimension)
    if index != dimension and (index in shapes.dimensions or index in ENDS):
        cause = f"'{index}' cannot name an index of {dimension}"
        raise ConfigError(cause, f"Choose another name, as in 'i in {dimension}'.", word=index)


def wrong_sum() -> ConfigError:
    fix = "Write sum(I) for all the elements of I, or sum(I[a]/N[a] for a in age)."
    return ConfigError("sum takes one name that has dimensions, or a 'for'", fix, word=SUM)


class Template:
    """An expression whose left side has indices. It is parsed and checked once for all elements.

    It takes the expression's text, and the other arguments of `resolved`.
    """

    def __init__(
        self, text: str, shapes: Shapes, declared: Container[str], indices: Indices
    ) -> None:
        written = parse_in(text, declared)
        self.parsed = parsed = resolved(written, shapes, declared, indices)
        self._text = text if parsed is written else parsed.text  # Tables show a value as typed.
        self._shapes, self.indices = shapes, indices
        self._summed = {loop.index for loop in parsed.loops}
        self._slots: dict[str, list[int]] = {}  # each token that has an index, and where it stands
        for i in sorted(parsed.places):
            token = parsed.tokens[i]
            if any(x.as_index[0] in indices for x in split_subscripts(token)[1]):
                self._slots.setdefault(token, []).append(i)
        self._symbols = {token: symbol(respelt(token, self._summed)) for token in self._slots}
        changing = set(self._symbols.values())
        self._nodes = []
        for expr in walk([parsed.expr]) if changing else ():
            if not changing.isdisjoint(expr.args):
                changing.add(expr)
                self._nodes.append(expr)
        # What a sum visits is named by its bare name, which is the same for every element.
        self._names = {name: x for x in self._slots if "[" in (name := name_used(x, self._summed))}
        if not self._slots:
            shapes.resolved_texts.add(parsed.text)

    @property
    def varies(self) -> bool:
        """Whether it differs between elements."""
        return bool(self._slots)

    def filled(self, positions: Positions) -> str:
        """The text for one element. `parse` then knows that text without reading it."""
        parsed = self.parsed
        if not self._slots:
            return self._text
        tokens = list(parsed.tokens)
        filled = {token: self._token(token, positions) for token in self._slots}
        for token, own in filled.items():
            for i in self._slots[token]:
                tokens[i] = own or "0.0"
        if not all(filled.values()):  # A name has become 0, which happens only at the ends.
            text = "".join(tokens)
        else:
            new = {self._symbols[token]: symbol(own) for token, own in filled.items()}
            for expr in self._nodes:
                new[expr] = node(expr.op, *[new.get(arg, arg) for arg in expr.args])
            names: dict[str, int] = {}
            for name, depth in parsed.names.items():
                own = filled[self._names[name]] if name in self._names else name
                own = respelt(own, ()) if '"' in own else own
                names[own] = max(depth, names.get(own, 0))
            more = (parsed.calls, parsed.depth, parsed.places, parsed.loops, parsed.comparisons)
            text = remember(Parsed(new[parsed.expr], tuple(tokens), names, *more))
        self._shapes.resolved_texts.add(text)
        return text

    def _token(self, token: str, positions: Positions) -> str:
        """`token` with labels for its indices, or nothing if one is past an end."""
        name, subscripts = split_subscripts(token)
        written = []
        for subscript in subscripts:
            index, step = subscript.as_index
            if index in self.indices:
                label = self._shapes.label(self.indices[index], positions[index] + step)
                if label is None:
                    return ""
                written.append(written_label(label, self._summed))
            elif subscript.is_quoted:
                written.append(written_label(subscript.text, self._summed))
            else:
                written.append(subscript.text)
        return f"{name}[{','.join(written)}]"
