"""Quantities with indices, such as `attack[age]` and `sum(peak(I[a]) for a in age)`.

A measure is one number to solve for, so it can have no index of its own. Each index therefore
becomes a label in the quantity's text, and a sum around a measure gets a term for each label.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import product

from arboflow.config.dates import YEAR_FIRST
from arboflow.config.transitions import Side, sides
from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.expression.indices import Indices, Positions, Template, check_index
from arboflow.expression.parser import (
    SUM,
    as_condition,
    cut_out_calls,
    outside_labels,
    parse,
    split_into_tokens,
)
from arboflow.expression.shapes import Shapes
from arboflow.expression.subscripts import Subscript, quoted, split_subscripts, written_label
from arboflow.model.arrows import arrow

# These are measures whatever a model declares. The other words are the user's own once declared.
ALWAYS_MEASURES = ("peak", "peak_time", "final", "total", "endemic")
_OTHER_MEASURES = ("trough", "mean", "count", "at", "first_time")

_CALL, _DATE = "arboflow_call_{}", "arboflow_date_{}"
_NEEDLESS_DECIMAL = re.compile(r"(?<![\w.])([0-9]+)\.0(?![\w.])")


class QuantityWriter:
    """Writes the text of a quantity with labels in place of its indices.

    Args:
        shapes: The model's dimensions.
        declared: The names that are the user's own.
    """

    def __init__(self, shapes: Shapes, declared: Container[str]) -> None:
        self._shapes, self._declared = shapes, declared
        self._measures = [*ALWAYS_MEASURES, *(x for x in _OTHER_MEASURES if x not in declared)]
        self._cut = self._measures if SUM in declared else [*self._measures, SUM]
        self._templates: dict[tuple[object, ...], Template] = {}

    def written(self, text: str, indices: Indices, at: Positions) -> str:
        """`text` for these positions of the `indices`, with no measure left inside a sum."""
        if not indices and not self._sums_measures(text):
            return text
        dates: dict[str, str] = {}

        def hidden(match: re.Match[str]) -> str:  # The parser would read a date as a subtraction.
            dates[name := _DATE.format(len(dates))] = match[0]
            return name

        undated = outside_labels(text, lambda part: YEAR_FIRST.sub(hidden, part))
        return _restored(self._written(undated, indices, at), dates)

    def for_each_label(self, text: str) -> list[str]:
        """`peak(I[child])` and `peak(I[adult])` for `peak(I[age])`. Other text gives itself."""
        shapes = self._shapes
        tokens = split_into_tokens(text)
        summed = {tokens[i + 1] for i, token in enumerate(tokens[:-1]) if token == "for"}
        # By itself, count(S[age] -> I[age]) names one line of the model, with all its events.
        uncounted = cut_out_calls(text, {"count"}.intersection(self._measures), _CALL)[0]
        subscripts = (x for own in split_into_tokens(uncounted) for x in split_subscripts(own)[1])
        used = (subscript.as_index[0] for subscript in subscripts)
        indices = {x: x for x in used if x in shapes.dimensions and x not in summed}
        if not indices:
            return [text]
        return [self.written(text, indices, at) for at in self._cases(indices, {})]

    def _cases(self, indices: Indices, at: Positions) -> Iterator[Positions]:
        """`at`, with each choice of positions for those of the `indices` that it lacks."""
        count, fix = self._shapes.count(list(indices.values())), "Put the sum inside the measure."
        limits.enforce(count, limits.STATES, "measures in one quantity", fix, ())
        new = {x: len(self._shapes.dimensions[over]) for x, over in indices.items() if x not in at}
        for chosen in product(*map(range, new.values())):
            yield {**at, **dict(zip(new, chosen, strict=True))}

    def _has_measure(self, text: str) -> bool:
        return bool(cut_out_calls(text, self._measures, _CALL)[1])

    def _sums_measures(self, text: str) -> bool:
        calls = cut_out_calls(text, self._cut, _CALL)[1].values() if SUM in text else ()
        return any(kind == SUM and self._has_measure(parts[0]) for kind, parts in calls)

    def _written(self, text: str, indices: Indices, at: Positions) -> str:
        rest, calls = cut_out_calls(text, self._cut, _CALL)
        new = {name: self._call(*call, indices, at) for name, call in calls.items()}
        return _restored(self._filled(rest, indices, at), new)

    def _call(self, kind: str, parts: Sequence[str], indices: Indices, at: Positions) -> str:
        first, *others = parts
        if kind == SUM and not others and self._has_measure(first):
            return self._terms(first, indices, at)
        if kind == SUM:
            return self._filled(f"{SUM}({', '.join(parts)})", indices, at)
        if kind == "count":
            first = arrow(*(self._side(side, indices, at) for side in sides(first)))
        elif kind == "first_time":
            where = self._filled(as_condition(first), indices, at)
            first = cut_out_calls(where, ["where"], _CALL)[1][_CALL.format(0)][1][0]
        else:
            first = self._filled(first, indices, at)
        return f"{kind}({', '.join([first, *(self._filled(x, indices, at) for x in others)])})"

    def _side(self, side: Side, indices: Indices, at: Positions) -> Side:
        """One side of a counted transition. Whoever moves past the last label is on neither."""
        found = []
        for state, amount in side:
            name, subscripts = split_subscripts(state)
            written = [self._subscript(x, indices, at) for x in subscripts]
            if all(written):
                found.append((f"{name}[{','.join(written)}]" if written else name, amount))
        return tuple(found)

    def _subscript(self, subscript: Subscript, indices: Indices, at: Positions) -> str:
        """Its label, or nothing past an end. Any other index stays, and stands for all labels."""
        index, step = subscript.as_index
        if index not in indices:
            return quoted(subscript.text) if subscript.is_quoted else subscript.text
        label = self._shapes.label(indices[index], at[index] + step)
        return "" if label is None else written_label(label)

    def _terms(self, inside: str, indices: Indices, at: Positions) -> str:
        """The sum of `inside`, which is a term and its clauses, with a term for each label."""
        rest, calls = cut_out_calls(inside, self._cut, _CALL)
        parsed = parse(f"{SUM}({rest})")
        if not parsed.loops:
            fix = "Write peak(sum(I)) for the peak of the total, or sum(peak(I[a]) for a in age)."
            raise ConfigError("a sum of measures needs a 'for'", fix, word=SUM)
        inner = dict(indices)
        for loop in parsed.loops:
            check_index(loop.index, loop.dimension, self._shapes)
            if loop.index in inner:
                cause = f"the index '{loop.index}' is in use already, so a sum cannot run over it"
                fix = f"Give the sum's index another name, as in 'for k in {loop.dimension}'."
                raise ConfigError(cause, fix, word=loop.index)
            inner[loop.index] = loop.dimension
        clauses: list[list[str]] = [[]]
        for token in parsed.tokens[2:-1]:
            if token in (" for ", " if "):
                clauses.append([])
            clauses[-1].append(token)
        term = "".join(clauses[0])
        for word, *condition in clauses[1:]:
            if word == " if ":
                term = f"where({''.join(condition)}, {term}, 0)"
        whole = {name: f"{kind}({', '.join(parts)})" for name, (kind, parts) in calls.items()}
        term = _restored(term, whole)
        return f"({' + '.join(self._written(term, inner, x) for x in self._cases(inner, at))})"

    def _filled(self, text: str, indices: Indices, at: Positions) -> str:
        """An ordinary expression for one element, with 2 where the parser has 2.0."""
        key = (text, *indices.items())
        if key not in self._templates:
            self._templates[key] = Template(text, self._shapes, self._declared, indices)
        filled = self._templates[key].filled(at).strip()
        return outside_labels(filled, lambda part: _NEEDLESS_DECIMAL.sub(r"\1", part))


def _restored(text: str, texts: Mapping[str, str]) -> str:
    """`text`, with what each made-up name stands for."""
    return re.sub(r"arboflow_[a-z]+_[0-9]+", lambda name: texts.get(name[0], name[0]), text)
