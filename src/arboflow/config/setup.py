"""What a computation reads of a study: no titles, no comments, nothing that it does not use."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any

from arboflow.config.data import InputSeries
from arboflow.config.scope import in_order
from arboflow.config.settings import Engine
from arboflow.config.study_file import Change, Time
from arboflow.config.timeline import Timed
from arboflow.errors import Mistake
from arboflow.expression.graph import TIME, Expr, evaluate, names, number, substitute, symbol
from arboflow.expression.inline import inlined
from arboflow.expression.parser import parse


@dataclass(frozen=True)
class Variant:
    """One scenario: the values that replace the study's, and all its changes."""

    name: str
    parameters: dict[str, str] = field(default_factory=dict)
    initial: dict[str, str] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    has_changes: bool = False  # also where they were left out as not needed
    scale: dict[str, str] = field(default_factory=dict)
    # Each an expression in t, or the options of a series. See `Setup.split_by_inputs`.
    inputs: dict[str, str | dict[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Knots:
    """An input series in model time. It is not defined outside its first and last time."""

    times: list[float]
    values: list[float]
    slopes: list[float]  # from each time to the next
    span: str  # its file and its ends, for messages

    def at(self, time: float) -> float:
        i = max(bisect_right(self.times, time) - 1, 0)
        return self.values[i] + self.slopes[i] * (time - self.times[i])

    def require(self, name: str, start: float, end: float) -> None:
        slack, (first, last) = 1e-12 * max(abs(start), abs(end)), (self.times[0], self.times[-1])
        if first > start + slack:
            cause = f"starts too late: {self.span}, so it starts at t = {first:g}, after {start:g}"
            fix = "Start later, or add rows. A series is never extrapolated."
        elif last < end - slack:
            cause = f"ends too early: {self.span}, so it ends at t = {last:g}, before {end:g}"
            fix = "End earlier, or add rows. A series is never extrapolated."
        else:
            return
        raise Mistake(f"the input '{name}' {cause}", fix, ("study", "inputs", name))


@dataclass(frozen=True)
class Setup:
    """Every expression here is checked, canonical text. Functions are among the definitions."""

    states: list[str]
    equations: dict[str, str]
    definitions: dict[str, str]
    parameters: dict[str, str]
    scenarios: list[Variant]
    infected: list[str] = field(default_factory=list)
    new_infections: dict[str, str] = field(default_factory=dict)
    disease_free: dict[str, str] = field(default_factory=dict)
    initial: dict[str, str] | None = None
    start: float = 0.0
    time: Time | None = None
    engine: Engine = "auto"
    seed: int = 0
    origin: str = ""  # the date at `start`
    days_per_unit: float = 1.0
    period: str = ""
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # each series' options
    ranges: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    series: dict[str, Knots] = field(default_factory=dict)  # empty until the files are read
    # Where and how it runs, which no result depends on.
    root: str = "."
    cores: int = 1

    def to_json(self) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in self.__dataclass_fields__}
        data["time"] = self.time and self.time.model_dump(exclude={"assumed", "origin"})
        data["scenarios"] = [
            {**vars(variant), "changes": [c.model_dump(exclude_none=True) for c in variant.changes]}
            for variant in self.scenarios
        ]
        return data

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Setup:
        scenarios = [
            Variant(
                **{**variant, "changes": [Change.model_validate(c) for c in variant["changes"]]}
            )
            for variant in data["scenarios"]
        ]
        time = data["time"] and Time.model_validate(data["time"])
        return cls(**{**data, "scenarios": scenarios, "time": time})

    @cached_property
    def _inlined(self) -> dict[str, Expr]:
        declared = {*self.states, *self.parameters, *self.definitions, *self.inputs}
        meanings = {} if "pi" in declared else {"pi": number(math.pi)}
        for name in in_order(self.definitions):
            meanings[name] = inlined(parse(self.definitions[name]).expr, meanings)
        return meanings

    def expr(self, text: str) -> Expr:
        """`text` in terms of states, parameters, input series and t."""
        return inlined(parse(text).expr, self._inlined)

    @property
    def input_files(self) -> list[InputSeries]:
        """The series that its scenarios read."""
        parts = self.split_by_inputs()
        return [InputSeries.model_validate(x) for part in parts for x in part.inputs.values()]

    def split_by_inputs(self) -> list[Setup]:
        """A setup for each run of scenarios that share their inputs, in the scenarios' order.

        Other inputs make other equations, so a computation takes these one at a time.
        """
        if not any(variant.inputs for variant in self.scenarios):
            return [self]
        runs = groupby(self.scenarios, key=lambda variant: variant.inputs)
        return [self._with_inputs(inputs, list(variants)) for inputs, variants in runs]

    def _with_inputs(
        self, own: Mapping[str, str | dict[str, Any]], scenarios: list[Variant]
    ) -> Setup:
        def others(named: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in named.items() if name not in own}

        return replace(
            self,
            scenarios=scenarios,
            parameters=others(self.parameters),
            definitions=others(self.definitions)
            | {n: x for n, x in own.items() if isinstance(x, str)},
            inputs=others(self.inputs) | {n: x for n, x in own.items() if isinstance(x, dict)},
        )

    def varies_in_time(self, exprs: Iterable[Expr]) -> bool:
        return not {TIME, *self.inputs}.isdisjoint(names(exprs))

    def texts(self, variant: Variant) -> dict[str, str]:
        """Each parameter's expression in one scenario."""
        texts = self.parameters | variant.parameters
        return texts | {
            name: f"({texts[name]})*({factor})" for name, factor in variant.scale.items()
        }

    def with_estimates(self, estimates: Mapping[str, float]) -> Setup:
        """Estimates replace the study's own values. Scenarios and expressions still follow."""
        fitted = {name: repr(float(x)) for name, x in estimates.items() if name in self.parameters}
        return replace(self, parameters=self.parameters | fitted)

    def followed(self, variant: Variant, free: Mapping[str, Expr] | None = None) -> dict[str, Expr]:
        """Each parameter in terms of the `free` ones, which are set directly."""
        texts = self.texts(variant)
        resolved = dict(free or {})
        for name in in_order(texts):
            if name not in resolved:
                (resolved[name],) = substitute([self.expr(texts[name])], resolved)
        return {name: resolved[name] for name in texts}

    def spelt_out(self, variant: Variant, values: Mapping[str, float]) -> dict[str, Expr]:
        """The derived parameters in terms of the others, where that gives their `values`."""
        texts = self.texts(variant)
        roots = {name: symbol(name) for name, text in texts.items() if not parse(text).names}
        followed = self.followed(variant, roots)
        found = zip(followed.items(), evaluate([*followed.values()], values), strict=True)
        return {name: expr for (name, expr), x in found if x == values[name]}

    def values(self, variant: Variant) -> dict[str, float]:
        key = repr((variant.parameters, variant.scale))  # every claim asks again
        if key not in self._values:
            self._values[key] = {name: expr.value for name, expr in self.followed(variant).items()}
        return dict(self._values[key])

    @cached_property
    def _values(self) -> dict[str, dict[str, float]]:
        return {}

    def value(self, text: str, values: Mapping[str, float]) -> float:
        return evaluate([self.expr(text)], values)[0]

    def initial_exprs(self, variant: Variant) -> dict[str, Expr] | None:
        """Each state's initial value in terms of parameters, if the study gives any."""
        if self.initial is None and not variant.initial:
            return None
        texts = {**(self.initial or {}), **variant.initial}
        exprs = [self.expr(texts.get(state, "0")) for state in self.states]
        first = {name: number(knots.at(self.start)) for name, knots in self.series.items()}
        exprs = substitute(exprs, first | {TIME: number(self.start)})
        return dict(zip(self.states, exprs, strict=True))

    def timed(self, change: Change, values: Mapping[str, float]) -> Timed:
        numbers = {role: self.value(text, values) for role, text in change.expressions.items()}
        return Timed(change, **numbers)

    def followers(self, variant: Variant, name: str) -> list[str]:
        """The parameters whose values follow `name`."""
        followed = self.followed(variant, {name: symbol(name)})
        return [other for other, expr in followed.items() if other != name and names([expr])]
