"""A system of differential equations, apart from any values for it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from arboflow.expression.delays import delayed
from arboflow.expression.graph import ZERO, Expr, build, number
from arboflow.expression.large_tables import LargeTable
from arboflow.expression.order import in_order
from arboflow.expression.parser import DELAY, Parsed, parse_in
from arboflow.expression.shapes import Shapes
from arboflow.expression.sums import Sums
from arboflow.expression.written_out import written_out
from arboflow.model.elements import declared_name

_EXPRESSIONS = ("equations", "definitions", "new_infections", "disease_free")


@dataclass(frozen=True)
class Transition:
    """One kind of event, such as an infection, and how often it happens.

    Attributes:
        changes: What one event adds to each state. An infection has {"S": -1, "I": 1}.
        rate: The number of events in a unit of time.
        left: What one event takes, as it was written. S + I -> 2 I takes {"I": 1, "S": 1}.
        right: What one event gives, which is then {"I": 2}.
    """

    changes: Mapping[str, float]
    rate: Parsed
    left: Mapping[str, float] = field(default_factory=dict)
    right: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.left and not self.right:  # then the changes are all that is known
            for side, sign in (("left", -1), ("right", 1)):
                amounts = {state: sign * n for state, n in self.changes.items() if sign * n > 0}
                object.__setattr__(self, side, amounts)


@dataclass(frozen=True)
class Model:
    """States, and the rates at which they change.

    Expressions are kept as they were written, with definitions by name. `inline` spells one out,
    and `rates` gives the whole right-hand side. Numbers for the parameters belong to a `Study`.

    Both put X in the place of `delay(X, tau)`, as R0 and equilibria need. Time courses and
    stability must use `with_delays`.

    Attributes:
        states: Their names, in the order of every array of states.
        equations: For each state, the part of d(state)/dt that no transition gives.
        definitions: Named expressions, and the bodies of the model's own functions.
        transitions: Events that move individuals between states.
        infected: The infected states, which R0 and equilibria need.
        new_infections: The part of an infected state's rate that is new infection.
        disease_free: Values at the disease-free state. The others are solved for.
        inputs: The names of the series in time that a study gives, such as temperature.
        period: The time after which the equations repeat, if they do.
        ranges: The least and greatest value that a parameter may take. None is no end.
        days_per_unit: The length of the model's unit of time, for converting dates.
        strains: The infected states of each strain.
        dimensions: Each dimension's labels, as in {"age": ["child", "adult"]}. An element such
            as S[child] is a state like any other, so no computation depends on this.
        indexed: The dimensions of each declared name that has any, as in {"C": ["age", "age"]}.
        tables: The parameters and definitions whose entries are too many to have a name each.
    """

    states: list[str]
    equations: dict[str, Parsed] = field(default_factory=dict)
    definitions: dict[str, Parsed] = field(default_factory=dict)
    transitions: list[Transition] = field(default_factory=list)
    infected: list[str] = field(default_factory=list)
    new_infections: dict[str, Parsed] = field(default_factory=dict)
    disease_free: dict[str, Parsed] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    period: Parsed | None = None
    ranges: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    days_per_unit: float = 1.0
    dimensions: dict[str, list[str]] = field(default_factory=dict)
    indexed: dict[str, list[str]] = field(default_factory=dict)
    strains: dict[str, list[str]] = field(default_factory=dict)
    tables: dict[str, LargeTable] = field(default_factory=dict)

    @classmethod
    def from_text(
        cls, states: Sequence[str], parameters: Sequence[str] = (), **fields: Any
    ) -> Model:
        """A model whose expressions are given as text. It is parsed, but not checked.

            Model.from_text(["N"], ["r", "K"], equations={"N": "r*N*(1 - N/K)"})

        Args:
            states: The states' names.
            parameters: The parameters' names. One named pi hides the constant.
            fields: Any other attributes, with text in place of each expression.
        """
        declared = {*states, *parameters, *fields.get("definitions", ()), *fields.get("inputs", ())}
        declared.update(fields.get("indexed", ()))
        for key in fields.keys() & _EXPRESSIONS:
            fields[key] = {name: parse_in(text, declared) for name, text in fields[key].items()}
        if fields.get("period"):
            fields["period"] = parse_in(fields["period"], declared)
        return cls(list(states), **fields)

    def with_graphs_of(self, whole: Model) -> Model:
        """This part of `whole`, which then spares it the work of spelling out the same sums."""
        vars(self)["_whole"] = whole
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Graphs are made again more quickly than they are pickled."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    def elements(self, name: str) -> list[str]:
        """The elements of a declared name, with the last label changing fastest.

        A name with no dimensions gives itself, and so does an element.
        """
        return self.shapes.elements(name)

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.dimensions, self.indexed, self.tables)

    def uses(self, written: Parsed) -> list[str]:
        """`written.uses`, with the elements of each name that it sums over."""
        return list(
            dict.fromkeys(
                x for name in self.shapes.behind(written.uses) for x in self.elements(name)
            )
        )

    def sums(
        self,
        meanings: Mapping[str, Expr],
        special: Mapping[str, Callable[..., Expr]] | None = None,
    ) -> Sums:
        """What spells out this model's expressions. The arguments are those of `inlined`."""
        return Sums(self.shapes, meanings, special)

    def written_out(self, written: Parsed) -> Parsed:
        """An expression with its sums written out term by term. Definitions keep their names."""
        return written_out(written, self.shapes, self.definitions) if self.dimensions else written

    def without_sums(self) -> Model:
        """The same model with every expression `written_out`, as if it were written as scalars."""
        if not self.dimensions:
            return self
        sections: dict[str, Any] = {
            key: {name: self.written_out(x) for name, x in getattr(self, key).items()}
            for key in _EXPRESSIONS
        }
        events = [replace(x, rate=self.written_out(x.rate)) for x in self.transitions]
        period = self.period and self.written_out(self.period)
        return replace(self, transitions=events, period=period, **sections)

    def inline(self, written: Parsed) -> Expr:
        """An expression with its definitions, functions and sums spelt out."""
        # Most values use no definition, so a study can be checked without spelling those out.
        sums = self._sums if self.uses_definitions(written) else self._plain_sums
        return sums.inline(written.expr)

    def uses_definitions(self, written: Parsed) -> bool:
        """Whether `meanings` are needed to spell it out."""
        return not self._defined.isdisjoint(self.shapes.behind(written.uses))

    @cached_property
    def _defined(self) -> set[str]:
        own = [*self.definitions, *self.shapes.formulas]  # A table's formula may call a function.
        return {*own, *map(declared_name, own)}

    def is_delayed(self, written: Parsed) -> bool:
        """Whether it calls the built-in `delay`, itself or through a definition."""
        if DELAY in self.definitions:
            return False
        return _calls_delay(written) or not self.delayed_names.isdisjoint(
            self.shapes.behind(written.uses) if self.delayed_names else ()
        )

    @cached_property
    def delayed_names(self) -> set[str]:
        """The definitions and functions that hold a delay. An element brings its name in too."""
        found: set[str] = set()
        if DELAY not in self.definitions and any(map(_calls_delay, self.definitions.values())):
            for name in in_order(self.definitions, shapes=self.shapes):
                written = self.definitions[name]
                if _calls_delay(written) or found.intersection(self.shapes.behind(written.uses)):
                    found |= {name, declared_name(name)}
        return found

    @cached_property
    def has_delays(self) -> bool:
        """Whether its equations hold a delay."""
        rates = (transition.rate for transition in self.transitions)
        return any(map(self.is_delayed, [*self.equations.values(), *rates]))

    @cached_property
    def with_delays(self) -> Model:
        """The same model, whose graphs keep each delay as a node. See `expression.delays`."""
        return self if DELAY in self.definitions else _WithDelays(**self.__getstate__())

    @property
    def delayed_rates(self) -> dict[str, Expr]:
        """`rates`, with any delays."""
        return self.with_delays.rates if self.has_delays else self.rates

    @cached_property
    def _plain_sums(self) -> Sums:
        return self.sums({})

    @cached_property
    def _sums(self) -> Sums:
        whole: Model | None = vars(self).get("_whole")
        return whole._sums if whole else self.sums(self.meanings)

    @cached_property
    def meanings(self) -> dict[str, Expr]:
        """Each definition, and each function's body, spelt out."""
        meanings: dict[str, Expr] = {}
        sums = self.sums(meanings)
        for name in in_order(self.definitions, shapes=self.shapes):
            meanings[name] = sums.inline(self.definitions[name].expr)
        return meanings

    @cached_property
    def rates(self) -> dict[str, Expr]:
        """d(state)/dt in the states' order, in terms of states, parameters, inputs and t."""
        whole: Model | None = vars(self).get("_whole")
        if whole and (self.equations or self.transitions):
            return dict(whole.rates)
        written = self.equations
        rates = {s: self.inline(written[s]) if s in written else ZERO for s in self.states}
        terms: dict[str, list[Expr]] = {}
        for transition in self.transitions:
            rate = self.inline(transition.rate)
            for state, amount in transition.changes.items():
                # A loss is a subtraction, as in an equation: code that looks for losses knows that.
                term = number(abs(amount)) * rate
                terms.setdefault(state, []).append(term if amount > 0 else -term)
        return rates | {state: build("add", rates[state], *own) for state, own in terms.items()}

    @cached_property
    def infection_rates(self) -> dict[str, Expr]:
        """`new_infections`, spelt out like `rates`."""
        return {state: self.inline(written) for state, written in self.new_infections.items()}


class _WithDelays(Model):
    def sums(
        self,
        meanings: Mapping[str, Expr],
        special: Mapping[str, Callable[..., Expr]] | None = None,
    ) -> Sums:
        return super().sums(meanings, {DELAY: delayed, **(special or {})})


def _calls_delay(written: Parsed) -> bool:
    return any(name == DELAY for name, _, _ in written.calls)
