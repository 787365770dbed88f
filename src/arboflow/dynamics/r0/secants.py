"""A rate, written as a sum over the infected states of a rate per head times that state.

For example, beta*S*I/(S + I + R) is beta*S/(S + I + R) per head of I, and 1 - exp(-a*I) is
(1 - exp(-a*I))/I per head of I. Each is the slope of a secant, from no infection to the present
state. It is found like a derivative, by one backward sweep over the expression. A factor that
is 0 without infection carries its whole term, so the other factors and the denominators keep their
present values.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from arboflow.expression.calculus import jacobian, kinks
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import ZERO, Expr, node, number, symbol, walk

# Given the infected states in each of two factors that are both 0 without infection, and the
# values of their term: the share of the term that the first factor carries.
Sharing = Callable[[frozenset[str], frozenset[str], Array], Any]
Row = dict[str, Array]  # by infected state: its rate per head at each time

_JUST_ABOVE_ZERO = 1e-100  # shows which side of a kink an empty state is on


class Secants:
    """Rates per head, at many times at once.

    Args:
        roots: The rates that may be asked about.
        infected: The names of the infected states.
        values: For each symbol in `roots`, an array with its value at each time.
    """

    def __init__(
        self, roots: Sequence[Expr], infected: Sequence[str], values: Mapping[str, Array]
    ) -> None:
        nodes = walk(roots)
        self._shape = values[infected[0]].shape
        self._infected_in = {symbol(name): frozenset([name]) for name in infected}
        for expr in nodes:
            if found := [self._infected_in[a] for a in expr.args if a in self._infected_in]:
                self._infected_in[expr] = frozenset().union(*found)
        self._states = {name: values[name] for name in infected}
        # Each node is evaluated as it is now, without infection, and with no state quite at 0.
        self._now = self._near = self._evaluated(nodes, values)
        healthy = {**values, **dict.fromkeys(infected, np.zeros(self._shape))}
        self._without = self._evaluated(nodes, healthy, cancel=True)
        if any(kinks(expr) or self._is_singular(expr) for expr in self._infected_in):
            raised = {name: np.maximum(values[name], _JUST_ABOVE_ZERO) for name in infected}
            self._near = self._evaluated(nodes, {**values, **raised})

    def without_infection(self, root: Expr) -> Array:
        """The part of `root` that no infected state causes, such as imported cases."""
        return self._without[root]

    def per_head(self, root: Expr, sharing: Sharing) -> Row:
        """The rate per head of each infected state in `root`."""
        return self._sweep(root, sharing, lambda *_: False)

    def per_infector(self, root: Expr, sharing: Sharing) -> Row:
        """As `per_head`, for new infections, in which the susceptibles may be multiplied out.

        In b*I - b*I*E - b*I*I, the negative products are hosts who are no longer susceptible. Each
        is charged to its two states in proportion to their rates in the rest of the sum. Here E
        has none, so I takes all, and the result is that of b*I*(1 - E - I).
        """
        depletions: list[tuple[str, str, Array]] = []  # two states, and their product's coefficient

        def set_aside(factors: Sequence[Expr], weight: Array) -> Any:
            first, second = (self.per_head(arg, sharing) for arg in factors)
            is_negative = weight * sum(first.values()) * sum(second.values()) < 0
            for (a, x), (b, y) in product(first.items(), second.items()):
                if is_negative.any():
                    depletions.append((a, b, np.where(is_negative, weight * x * y, 0.0)))
            return is_negative

        row = self._sweep(root, sharing, set_aside)
        gains = {state: np.maximum(rate, 0) for state, rate in row.items()}
        for a, b, coefficient in depletions:
            total = gains[a] + gains[b]
            for own, other in ((a, b), (b, a)):
                share = np.where(total > 0, gains[own] / total, 0.5)
                row[own] = row[own] + share * coefficient * self._states[other]
        return row

    def _sweep(self, root: Expr, sharing: Sharing, set_aside: Callable[..., Any]) -> Row:
        """Pass each node's weight in `root` down to its arguments, as backpropagation does.

        `set_aside` is shown each product of two factors that are 0 without infection, with its
        weight at the times when that is so. It returns the times at which to leave the product out.
        """
        weights: dict[Expr, Array] = {root: np.ones(self._shape)}
        sizes = dict(weights)  # the weights if no terms cancelled
        # Whether a node is part of a term that is 0 without infection, and not of an import.
        caused: dict[Expr, Any] = {root: False}
        found = {}
        for expr in reversed(walk([root], lambda expr: expr not in self._infected_in)):
            if expr not in self._infected_in or expr not in weights:
                continue
            weight = weights[expr]
            if expr.op == "symbol":
                found[expr.name] = np.where(np.abs(weight) < 1e-14 * sizes[expr], 0.0, weight)
                continue
            is_square = expr.op == "pow" and expr.args[1] is number(2)
            factors = expr.args[:1] * 2 if is_square else expr.args
            if (is_square or expr.op == "mul") and all(x in self._infected_in for x in factors):
                both = (self._without[factors[0]] == 0) & (self._without[factors[1]] == 0)
                if both.any():
                    weight = np.where(set_aside(factors, _times(both, weight)), 0.0, weight)
            is_caused = caused[expr] | (self._without[expr] == 0)
            if self._is_singular(expr):
                args, slopes = self._slopes_past_infinity(expr)
            else:
                args, slopes = [*expr.args], self._slopes(expr, weight, is_caused, sharing)
            for arg, slope in zip(args, slopes, strict=True):
                if arg in self._infected_in:
                    weights[arg] = weights.get(arg, 0.0) + _times(weight, slope)
                    sizes[arg] = sizes.get(arg, 0.0) + _times(sizes[expr], np.abs(slope))
                    caused[arg] = caused.get(arg, False) | is_caused
        return found

    def _vanishes(self, expr: Expr) -> bool:
        """Whether it holds an infected state, and is 0 at all times without infection."""
        return expr in self._infected_in and not self._without[expr].any()

    def _is_singular(self, expr: Expr) -> bool:
        """Whether, without infection, it is the limit of something infinite, as 1/(1 + K/I) is."""
        if kinks(expr) or any(map(self._vanishes, expr.args)):
            return False
        return any(np.isinf(self._without[a]).any() for a in expr.args if a in self._infected_in)

    def _slopes_past_infinity(self, expr: Expr) -> tuple[list[Expr], list[Any]]:
        """No secant leads through an infinite value, so go straight to the parts that cause it."""
        inside = walk(expr.args, lambda part: np.isfinite(self._without[part]).all().item())
        causes = [part for part in inside if self._vanishes(part)]
        causes = causes or [symbol(name) for name in sorted(self._infected_in[expr])]
        change = self._near[expr] - self._without[expr]
        return causes, [change / self._near[part] / len(causes) for part in causes]

    def _evaluated(
        self, nodes: list[Expr], values: Mapping[str, Array], cancel: bool = False
    ) -> dict[Expr, Array]:
        """Each node's values. With `cancel`, a rounding error is 0, and so is a multiple of it."""
        found: dict[Expr, Array] = {}
        for expr in nodes:
            args = [found[arg] for arg in expr.args]
            if expr.op == "symbol":
                value = values[expr.name]
            elif expr.op == "number":
                value = np.full(self._shape, expr.value)
            else:
                value = _operation(expr.op, len(args)).over(args, self._shape)[0]
            if cancel and expr in self._infected_in:
                if expr.op == "add":
                    value = np.where(np.abs(value) < 1e-14 * np.abs(args).sum(axis=0), 0.0, value)
                elif expr.op == "mul":
                    value = _times(*args)
                elif expr.op == "div":
                    value = np.where(args[0] == 0, 0.0, value)
            found[expr] = value
        return found

    def _slopes(self, expr: Expr, weight: Array, is_caused: Any, sharing: Sharing) -> list[Any]:
        """How much `expr` has changed with infection, for each unit of change in each argument."""
        if expr.op == "add":
            return [1.0] * len(expr.args)
        if expr.op == "neg":
            return [-1.0]
        if expr.op == "mul":
            return self._product_slopes(expr, weight, is_caused, sharing)
        if expr.op == "div":
            # A denominator counts only in a form such as 1 - 1/(1 + a*I).
            below = self._now[expr.args[1]]
            return [1 / below, np.where(is_caused, -_times(self._without[expr], 1 / below), 0.0)]
        slopes = self._function_slopes(expr)
        if expr.op == "pow":  # N^-1 is a denominator too
            slopes[0] = np.where(is_caused | (self._now[expr.args[1]] > 0), slopes[0], 0.0)
        return slopes

    def _product_slopes(
        self, expr: Expr, weight: Array, is_caused: Any, sharing: Sharing
    ) -> list[Any]:
        first, second = expr.args
        a, b = self._now[first], self._now[second]
        if first not in self._infected_in or second not in self._infected_in:
            return [b, a]
        a0, b0 = self._without[first], self._without[second]
        # For any share s, a*b - a0*b0 = (a - a0)*(s*b + (1 - s)*b0) + (b - b0)*(s*a0 + (1 - s)*a).
        share = np.where(a0 == 0, 1.0, np.where(b0 == 0, 0.0, 0.5))
        if (both := (a0 == 0) & (b0 == 0)).any():
            term = np.where(both, weight * a * b, 0.0)
            chosen = sharing(self._infected_in[first], self._infected_in[second], term)
            share = np.where(both, chosen, share)
        by_first = _times(share, b) + _times(1 - share, b0)
        by_second = _times(share, a0) + _times(1 - share, a)
        # With imports, as in (N - I)*(I + imported), the factor that infection raises carries it.
        lead = np.where(is_caused, 0.0, b0 / b - a0 / a)
        return [
            np.where(lead > 0, b, np.where(lead < 0, 0.0, by_first)),
            np.where(lead < 0, a, np.where(lead > 0, 0.0, by_second)),
        ]

    def _function_slopes(self, expr: Expr) -> list[Any]:
        """Move the arguments to their present values one at a time, and take each secant."""
        count, present = len(expr.args), self._near if kinks(expr) else self._now
        function, derivatives = _operation(expr.op, count), _derivatives(expr.op, count)
        args = [self._without[arg] for arg in expr.args]
        before, slopes = function.over(args, self._shape)[0], []
        for i, arg in enumerate(expr.args):
            step = present[arg] - args[i]
            args[i] = args[i] + step / 2
            tangent = derivatives.over(args, self._shape)[i]
            args[i] = present[arg]
            after = function.over(args, self._shape)[0]
            # Over a tiny step the difference is mostly rounding, and the tangent is more accurate.
            rounding = 1e-15 * (np.abs(after) + np.abs(before))
            agrees = (step == 0) | (np.abs(tangent * step - (after - before)) <= rounding)
            slopes.append(np.where(agrees, tangent, (after - before) / step))
            before = after
        return slopes


def _times(a: Any, b: Any) -> Array:
    """A product in which 0 times anything, even something undefined, is 0."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


@lru_cache(maxsize=256)
def _operation(op: str, count: int) -> Compiled:
    inputs = [f"argument {i}" for i in range(count)]
    return Compiled([node(op, *map(symbol, inputs))], inputs)


@lru_cache(maxsize=64)
def _derivatives(op: str, count: int) -> Compiled:
    inputs = [f"argument {i}" for i in range(count)]
    (row,) = jacobian([node(op, *map(symbol, inputs))], inputs)
    return Compiled([row.get(name, ZERO) for name in inputs], inputs)
