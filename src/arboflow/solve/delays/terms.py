"""A problem's delayed values as expressions that an engine can integrate.

On one stretch of time, the k-th delayed value is a polynomial in a clock, plus `present` times the
X of now. `present` is 0, unless the delay is shorter than the stretch. Then it is 1, and the
polynomial holds only the small difference that the delay makes.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from arboflow.expression.calculus import directional
from arboflow.expression.cancellation import without_overflow
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    names,
    number,
    replace,
    substitute,
    symbol,
    walk,
)

DEGREE = 16
# The clock is a state. It runs from 1 to 3 on each stretch, since a start from 0 slows the engines.
CLOCK, CLOCK_START, SPEED = "the clock of the delays", 1.0, "speed of the clock"


def derivative_name(name: str) -> str:
    return f"derivative of {name}"


@dataclass(frozen=True)
class Lag:
    """The delayed values that share one tau, and one depth of nesting.

    Attributes:
        length: tau.
        members: Their positions among all the delayed values.
        inner: The positions of the lags that their X's use.
        varies: Whether tau depends on t or on an input.
    """

    length: Expr
    members: list[int]
    inner: list[int]
    varies: bool


class Delays:
    """The delay `nodes` of a problem, inner ones first.

    Args:
        inputs: The names of the input series.
        derivatives: Whether the problem has any.

    Attributes:
        names: A symbol's name for each delayed value.
        values: Each X, in which those symbols stand for any inner delays.
        states: What to add to the problem's states: the clock, and in a problem with derivatives
            each delayed value and its slope. No engine moves those. The loop sets them wherever it
            stops, for the derivatives by a change's time or a window's end.
        settings: The constants that the loop sets: the clock's speed, each `present`, each
            polynomial's coefficients, and then any derivatives of the coefficients.
        may_jump: For each X, whether it holds a `where` or a `floor`.
    """

    def __init__(self, nodes: Sequence[Expr], inputs: Collection[str], derivatives: bool) -> None:
        self.has_derivatives, self.inputs = derivatives, list(inputs)
        self.names = [f"delayed value {k + 1}" for k in range(len(nodes))]
        self._symbols = dict(zip(nodes, map(symbol, self.names), strict=True))
        self.values = without_overflow(self.named([x.args[0] for x in nodes]))
        self.lags = self._grouped([x.args[1] for x in nodes])
        self.slopes = [f"slope of {name}" for name in self.names]
        self.states = [CLOCK, *self.names, *self.slopes] if derivatives else [CLOCK]
        present = [f"present in {name}" for name in self.names]
        powers = [[f"power {j} of {name}" for j in range(DEGREE + 1)] for name in self.names]
        self.unvaried = [CLOCK, SPEED, *present]
        coefficients = [name for own in powers for name in own]
        self.settings = [SPEED, *present, *coefficients]
        if derivatives:
            self.settings += map(derivative_name, coefficients)
        self._forms: dict[str, Expr] = {}
        for name, value, weight, own in zip(self.names, self.values, present, powers, strict=True):
            (now,) = self.expanded([value])
            self._forms[name] = _polynomial(own) + symbol(weight) * now
        self.may_jump = [
            any(x.op in ("select", "floor") for x in walk(self.expanded([value])))
            for value in self.values
        ]

    def __len__(self) -> int:
        return len(self.names)

    def _grouped(self, lengths: Sequence[Expr]) -> list[Lag]:
        position = {name: k for k, name in enumerate(self.names)}
        inner = [[position[x] for x in names([value]) if x in position] for value in self.values]
        depths: list[int] = []
        members: dict[tuple[Expr, int], list[int]] = {}
        for k, length in enumerate(lengths):
            depths.append(1 + max((depths[j] for j in inner[k]), default=0))
            members.setdefault((length, depths[k]), []).append(k)
        lag_of = {k: i for i, own in enumerate(members.values()) for k in own}
        timed = {TIME, *self.inputs}
        return [
            Lag(
                length,
                own,
                sorted({lag_of[j] for k in own for j in inner[k]}),
                not timed.isdisjoint(names([length])),
            )
            for (length, _), own in members.items()
        ]

    @property
    def lengths(self) -> list[Expr]:
        return [lag.length for lag in self.lags]

    @cached_property
    def before_start(self) -> list[tuple[Compiled, Compiled]]:
        """For each lag, its X's and its tau, `at_rest`."""
        return [
            (self.at_rest([self.values[k] for k in lag.members]), self.at_rest([lag.length]))
            for lag in self.lags
        ]

    def named(self, exprs: Sequence[Expr]) -> list[Expr]:
        """`exprs` with a symbol for each delay."""
        return replace(exprs, self._symbols)

    def expanded(self, exprs: Sequence[Expr]) -> list[Expr]:
        """`exprs` with each such symbol as its polynomial."""
        return substitute(exprs, self._forms)

    def rates(self, in_engine: bool) -> list[Expr]:
        """Those of the `states`: for an engine, or else for `OdeProblem.flows`."""
        if in_engine or not self.has_derivatives:
            return [symbol(SPEED) if in_engine else ZERO, *[ZERO] * (len(self.states) - 1)]
        return [ZERO, *map(symbol, self.slopes), *[ZERO] * len(self)]

    def in_time(self, exprs: Sequence[Expr], rates: Mapping[str, Expr]) -> list[Expr]:
        """How fast `exprs` change, where the states have these `rates`."""
        flow = {**rates, **{x: symbol(f"rate of {x}") for x in self.inputs}, TIME: ONE}
        return directional(exprs, flow, list(flow))

    def followed(
        self, rates: Mapping[str, Expr], with_derivatives: Callable[[Sequence[Expr]], list[Expr]]
    ) -> tuple[list[Expr], list[Expr], list[Expr]]:
        """What the loop reads along a solution: the X's, the taus and the delayed values.

        In a problem with derivatives, each list goes on with those, and then with the slopes.
        """

        def whole(exprs: list[Expr]) -> list[Expr]:
            slopes = self.in_time(exprs, rates) if self.has_derivatives else []
            return [*with_derivatives(exprs), *slopes]

        values = self.expanded(self.values)
        return whole(values), whole(self.lengths), whole(list(self._forms.values()))

    def at_rest(self, exprs: Sequence[Expr]) -> Compiled:
        """`exprs` before the start, laid out as in `followed`. Call it with `by_name`."""
        if not self.has_derivatives:
            return Compiled(exprs)
        timed = [TIME, *self.inputs]
        tangents = {x: symbol(derivative_name(x)) for x in names(exprs) if x not in timed}
        slopes = dict(zip(self.names, map(symbol, self.slopes), strict=True))
        derivatives = directional(exprs, tangents, [*timed, *self.names])
        return Compiled([*exprs, *derivatives, *self.in_time(exprs, slopes)])


def _polynomial(coefficients: Sequence[str]) -> Expr:
    """By Horner's rule, in a variable that runs from -1 to 1."""
    x, result = symbol(CLOCK) - number(CLOCK_START + 1), ZERO
    for name in reversed(coefficients):
        result = symbol(name) + x * result
    return result
