"""A model's equations for a reader: once for each state as it is declared, not for each element.

The transitions `S[age] -> S[age + 1]: a[age]*S[age]` and `-> S[first]: b` give the equation

    S[age]: a[age-1]*S[age-1] + where(age == first, b, 0) - a[age]*S[age]

This is text for typesetting. Nothing is computed from it.
"""

from __future__ import annotations

import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TypeGuard

from arboflow.config.study import StudyConfig
from arboflow.config.study_file import Labelled
from arboflow.config.transitions import each_transition, sum_text
from arboflow.expression.graph import Expr
from arboflow.expression.parser import canonical, parse
from arboflow.expression.subscripts import (
    Subscript,
    declared_name,
    quoted,
    split_subscripts,
    written_label,
)

_MOST_LABELS = 8
_BINDING = re.compile(r"(\w+)\s+in\s+(\w+)")
Renaming = Mapping[str, tuple[str, int]]  # for an index, its new name and a step to add


@dataclass(frozen=True)
class WrittenModel:
    """A model as texts, which a job's spec can hold.

    Attributes:
        states: Each state's name, with its declaration, such as {"S": "S[age]"}.
        dimensions: The names of the dimensions.
        equations: The model's own, by their left sides.
        transitions: The rates of each, by its arrow.
        definitions: Those of the model, its functions and the inputs in t, by their left sides.
    """

    states: dict[str, str]
    dimensions: list[str]
    equations: dict[str, str]
    transitions: dict[str, list[str]]
    definitions: dict[str, str]

    def indices(self, sides: Iterable[str]) -> dict[str, str]:
        """The indices that some left sides bring in, each with its dimension."""
        found = {}
        for side in sides:
            for subscript in split_subscripts(side)[1]:
                index, dimension = _bound(subscript)
                if dimension in self.dimensions:
                    found[index] = dimension
        return found

    def whole_equations(self) -> dict[str, str]:
        """Each state's rate of change, with its transitions written in, by its left side."""
        terms: dict[str, list[tuple[float, str]]] = {}
        for written in each_transition(self.transitions):
            indices = self.indices(state for state, _ in (*written.left, *written.right))
            sources = [state for state, _ in written.left]
            changes: dict[str, float] = {}
            for state, amount in written.changes.items():
                changes[without_bindings(state)] = changes.get(without_bindings(state), 0) + amount
            for state, amount in changes.items():
                term = (amount, self._term(state, written.rate, indices, sources))
                terms.setdefault(declared_name(state), []).extend([term] if amount else [])
        found: dict[str, str] = {}
        for name, declaration in self.states.items():
            own = {key: x for key, x in self.equations.items() if declared_name(key) == name}
            if not terms.get(name):
                found |= own or {declaration: "0"}
                continue
            text = sum_text(sorted(terms[name], key=lambda term: term[0] < 0))
            for extra in self._own_terms(own):
                if parse(extra).tokens != ("0.0",):
                    text += f" - {extra[1:]}" if extra[0] == "-" else f" + {extra}"
            found[declaration] = text
        return found

    def _own_terms(self, equations: Mapping[str, str]) -> Iterator[str]:
        """A state's own equations as terms. One for a label replaces the general one there."""
        matched = {
            key: self._matched(without_bindings(key), self.indices([key])) for key in equations
        }
        conditions = [own for _, own, _ in matched.values() if own]
        for key, text in equations.items():
            term = self._term(without_bindings(key), text.strip(), self.indices([key]))
            narrower = [own for own in conditions if len(own) > len(matched[key][1])]
            if narrower:
                term = f"where({' or '.join(' and '.join(own) for own in narrower)}, 0, {term})"
            yield term

    def _matched(
        self, state: str, indices: Mapping[str, str]
    ) -> tuple[dict[str, tuple[str, int]], list[str], list[tuple[str, int]]]:
        """How an element, such as S[age+1], stands to its state's declaration.

        Returns the renaming that turns it into the declaration, the conditions that its labels
        set, and each index that has been moved by a step.
        """
        name, subscripts = split_subscripts(state)
        declared = [_bound(x)[0] for x in split_subscripts(self.states[name])[1]]
        renaming, conditions, moved = dict[str, tuple[str, int]](), [], []
        for own, subscript in zip(declared, subscripts, strict=False):
            index, step = subscript.as_index
            if index not in indices:
                is_end = index in ("first", "last") and not step
                conditions.append(f"{own} == {index if is_end else quoted(subscript.text)}")
            elif index in renaming:
                conditions.append(
                    f"{own} == {_stepped(renaming[index][0], renaming[index][1] + step)}"
                )
            else:
                renaming[index] = own, -step
                moved += [(own, -step)] if step else []
        return renaming, conditions, moved

    def _term(
        self, state: str, rate: str, indices: Mapping[str, str], sources: Sequence[str] = ()
    ) -> str:
        """What a rate adds to a state's equation, in the indices of the state's declaration.

        It adds nothing where one of the transition's `sources` is past the end of its labels.
        """
        if not indices and "[" not in state:
            return rate
        renaming, conditions, moved = self._matched(state, indices)
        taken = {*self.indices([self.states[declared_name(state)]]), *self.dimensions}
        used = {*taken, *indices, *re.findall(r"\w+", rate)}
        clauses = ""
        for index, dimension in indices.items():
            if index not in renaming:  # The state takes part whatever this index is.
                new = _fresh(used) if index in taken else index
                renaming[index], clauses = (new, 0), f"{clauses} for {new} in {dimension}"
                used.add(new)
        term = renamed(rate, renaming, used)
        for subscript in (x for source in sources for x in split_subscripts(source)[1]):
            index, step = subscript.as_index
            if index in renaming and step and step + renaming[index][1]:
                moved.append((renaming[index][0], step + renaming[index][1]))
        bounds = [
            _within_labels(index, step)
            for index, step in dict.fromkeys(moved)
            if not _has_factor_at(parse(term).expr, index, step)
        ]
        if clauses:
            term = f"sum({term}{clauses}{' if ' + ' and '.join(bounds) if bounds else ''})"
        else:
            conditions += bounds
        return f"where({' and '.join(conditions)}, {term}, 0)" if conditions else term


def written_model(config: StudyConfig, as_typed: bool = False) -> WrittenModel:
    """The model as it was written. Spacing, which should cause no rerun, is kept if `as_typed`."""
    model, indexed = config.written_model, config.whole.model.indexed
    varying = set(map(declared_name, config.file.inputs))  # The others have become parameters.
    inputs = {
        key: entry.value
        for key, entry in config.written_file.inputs.items()
        if is_formula(entry) and declared_name(key) in varying
    }
    taken = {*map(declared_name, model.names), *config.whole.model.dimensions}

    def general(key: str) -> str:
        """A bare name stands for all its elements."""
        return _general(key, indexed[key], taken) if key in indexed else key

    def spelt(text: str) -> str:
        return text if as_typed else canonical(text, ["pi"])

    def texts(given: Mapping[str, str]) -> dict[str, str]:
        return {general(key): spelt(text) for key, text in given.items()}

    states = {name: general(name) for name in map(declared_name, model.states)}
    for key in model.states:  # The user's own indices are kept, if each has a name.
        pairs = [_bound(x) for x in split_subscripts(key)[1]]
        if [x for _, x in pairs] == indexed.get(declared_name(key)) and len(dict(pairs)) == len(
            pairs
        ):
            states[declared_name(key)] = key
    return WrittenModel(
        states,
        list(config.whole.model.dimensions),
        texts(model.equations),
        {key: [spelt(x) for x in rates] for key, rates in model.transitions.items()},
        texts(model.definitions | model.functions | inputs),
    )


def is_formula(entry: object) -> TypeGuard[Labelled]:
    """Whether a study gives a value as one expression, and not as a list or in a file."""
    return type(entry) is Labelled


def _general(name: str, dimensions: Sequence[str], taken: Container[str]) -> str:
    """The left side that stands for all of a name's elements: K[i in patch, j in patch]."""
    free = (index for index in _index_names() if index not in taken)
    subscripts = [f"{next(free)} in {x}" if dimensions.count(x) > 1 else x for x in dimensions]
    return f"{name}[{','.join(subscripts)}]"


def dimension_remarks(config: StudyConfig) -> list[str]:
    """Sentences that tell a reader of the equations what their subscripts run over."""
    remarks: list[str] = []
    if not config.whole.model.dimensions:
        return remarks
    for name, labels in config.whole.model.dimensions.items():
        shown = labels if len(labels) <= _MOST_LABELS else [*labels[:3], "…", labels[-1]]
        size = "1 label" if len(labels) == 1 else f"{len(labels):,} labels"
        remarks.append(f"The dimension {name} has {size}: {', '.join(shown)}.")
    model = written_model(config)
    lines = [*model.whole_equations().items(), *model.definitions.items()]
    if len({declared_name(left) for left, _ in lines}) < len(lines):
        remarks.append("A line for one label replaces the general one for that label.")
    indices = {*model.indices(left for left, _ in lines), *model.dimensions}
    subscripts = (
        x for _, text in lines for t in parse(text).tokens for x in split_subscripts(t)[1]
    )
    if any(x.as_index[0] in indices and x.as_index[1] for x in subscripts):
        remarks.append("An element before the first label or after the last is 0.")
    return remarks


def _bound(subscript: Subscript) -> tuple[str, str]:
    """The index and dimension of `i in patch`. Anything else may be a dimension's own name."""
    if match := None if subscript.is_quoted else _BINDING.fullmatch(subscript.text):
        return match[1], match[2]
    return subscript.as_index[0], subscript.as_index[0]


def without_bindings(side: str) -> str:
    """K[i,j] for K[i in patch, j in patch]."""
    name, subscripts = split_subscripts(side)
    texts = [
        _bound(x)[0] if not x.is_quoted and _BINDING.fullmatch(x.text) else _as_written(x)
        for x in subscripts
    ]
    return f"{name}[{','.join(texts)}]" if texts else name


def _as_written(subscript: Subscript) -> str:
    return quoted(subscript.text) if subscript.is_quoted else written_label(subscript.text)


def _stepped(index: str, step: int) -> str:
    return f"{index} {'+' if step > 0 else '-'} {abs(step)}" if step else index


def _within_labels(index: str, step: int) -> str:
    """The condition that index + step is a label."""
    end, sign = ("first", ">=") if step < 0 else ("last", "<=")
    return f"{index} != {end}" if abs(step) == 1 else f"{_stepped(index, step)} {sign} {end}"


def _index_names() -> Iterator[str]:
    return (letter + (str(n) if n else "") for n in count() for letter in "ijklmn")


def _fresh(used: Container[str]) -> str:
    return next(name for name in _index_names() if name not in used)


def renamed(text: str, renaming: Renaming, used: Iterable[str] = ()) -> str:
    """An expression with other indices. A sum's own index gives way to a new one of its name."""
    parsed, used = parse(text), {*used, *re.findall(r"\w+", text)}
    tokens, new_names = list(parsed.tokens), {new for new, _ in renaming.values()}
    own: dict[str, str] = {}
    for loop in parsed.loops:
        if loop.index not in own:
            own[loop.index] = _fresh(used) if loop.index in new_names else loop.index
            used.add(own[loop.index])
    if all(new == (index, 0) for index, new in renaming.items()) and all(
        x == y for x, y in own.items()
    ):
        return text
    for i, token in enumerate(tokens):
        here = {**renaming, **{x.index: (own[x.index], 0) for x in parsed.loops if i in x.span}}
        name, subscripts = split_subscripts(token)
        if subscripts:
            texts = []
            for subscript in subscripts:
                index, step = subscript.as_index
                new, more = here.get(index, ("", 0))
                texts.append(_stepped(new, step + more) if new else _as_written(subscript))
            tokens[i] = f"{name}[{','.join(texts)}]"
        elif token in here and (i in parsed.places or tokens[i - 1] == " for "):
            tokens[i] = f"({_stepped(*here[token])})" if here[token][1] else here[token][0]
    return "".join(tokens)


def _has_factor_at(expr: Expr, index: str, step: int) -> bool:
    """Whether a factor has the subscript index + step, which makes the product 0 past the end."""
    waiting = [expr]
    while waiting:
        expr = waiting.pop()
        if expr.op in ("mul", "neg", "div"):
            waiting += expr.args[:1] if expr.op == "div" else expr.args
        elif any(x.as_index == (index, step) for x in split_subscripts(expr.name)[1]):
            return True
    return False
