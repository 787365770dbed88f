"""The matrices F and V as expressions (van den Driessche and Watmough 2002)."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property

import numpy as np

from arboflow.dynamics.equilibria.disease_free import WithoutInfection
from arboflow.dynamics.r0 import threshold
from arboflow.dynamics.r0.sparse_matrices import SparseInfectionMatrices
from arboflow.dynamics.r0.threshold import Threshold
from arboflow.dynamics.size import has_sparse_matrices
from arboflow.expression.calculus import Entries, cells_of, jacobian_entries
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, ZERO, Expr, build, magnitudes, names, number
from arboflow.expression.terms import expand
from arboflow.model.populations import foreign_new_infections, summands
from arboflow.model.study import Study


class InfectionMatrices:
    """F and V of one model, in terms of parameters and uninfected states.

    Expressions for their entries (`f`, `v` and `entries`) are made only when asked for, since a
    large model has too many. `fill_at` gives the numbers at any size.

    Attributes:
        sparse: What gives the numbers in a large model. It is None in a small or a periodic one.
        inputs: The parameters and uninfected states on which F and V depend.
        relevant: The states among those inputs.
        healthy: The model's expressions without infection.
        sources: Each inflow to an infected state that remains without infection, with that state.
        anywhere: An arbitrary state, at which to test whether something is 0 at every state.
        is_periodic: Whether the equations use t and are declared to repeat.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.model = study, study.model
        model, infected = study.model, study.model.infected
        self.healthy, self._foreign = WithoutInfection(model), foreign_new_infections(study)
        used = self.healthy.read.union(names(model.infection_rates[s] for s in self._foreign))
        self._series, self._uses_time = [n for n in model.inputs if n in used], TIME in used
        self.is_periodic = self._uses_time and bool(model.period) and not self._series
        self.sparse: SparseInfectionMatrices | None = None
        if has_sparse_matrices(model) and not self.is_periodic:
            gains, outflows = infection_terms(study)
            self.sparse = SparseInfectionMatrices([*gains, *outflows], infected)
            self.inputs = self.sparse.inputs
        else:
            self.inputs = names([*self.f.values(), *self.v.values()])
        self.relevant = [name for name in self.inputs if name in model.rates]
        parts = self.healthy.rates, self.healthy.new_infections
        sources = [part.get(state, ZERO) for part in parts for state in infected]
        self.sources = [(s, x) for s, x in zip(infected * 2, sources, strict=True) if x is not ZERO]
        self.anywhere = {state: 0.1 + 0.1 / (i + 1) for i, state in enumerate(model.states)}

    @cached_property
    def _linearised(self) -> tuple[Entries, Entries]:
        return linearised(self.study)

    @property
    def f(self) -> Entries:
        """The entries of F that are not plainly 0, by row and column."""
        return self._linearised[0]

    @property
    def v(self) -> Entries:
        """Those of V."""
        return self._linearised[1]

    @cached_property
    def cells(self) -> tuple[tuple[list[int], list[int]], ...]:
        """For F and then V, the rows and columns of those entries, as an index for NumPy."""
        return cells_of(self.f), cells_of(self.v)

    @cached_property
    def entries(self) -> Compiled:
        """A function of `inputs`. It gives the entries of F and V, and then their sizes."""
        entries = [*self.f.values(), *self.v.values()]
        return Compiled([*entries, *magnitudes(entries)], self.inputs)

    def fill_at(self, result: Threshold, known: Mapping[str, float]) -> None:
        """Set F, V and R0 in `result`, where the `inputs` have these values."""
        if not self.sparse:
            self.fill(result, np.array(self.entries([known[name] for name in self.inputs])))
        elif both := self.sparse.at(known):
            result.f, result.v = both
            threshold.set_radius(result, self.model.infected)
        else:
            result.notes.append(threshold.UNDEFINED)

    def fill(self, result: Threshold, numbers: Array) -> None:
        """Set F, V and R0 in `result`, from `numbers` as `entries` gives them."""
        both = numbers.reshape(2, -1)
        if not np.isfinite(both[0]).all():
            result.notes.append(threshold.UNDEFINED)
            return
        entries = np.where(np.abs(both[0]) > 1e-14 * both[1], both[0], 0.0)
        infected = self.model.infected
        f, v = result.f, result.v = np.zeros((2, len(infected), len(infected)))
        f[self.cells[0]], v[self.cells[1]] = entries[: len(self.f)], entries[len(self.f) :]
        threshold.set_radius(result, infected)


def linearised(study: Study) -> tuple[Entries, Entries]:
    """F and V, in terms of parameters and uninfected states."""
    infected = study.model.infected
    f, v = (jacobian_entries(rows, infected, at_zero=infected) for rows in infection_terms(study))
    return f, v


def infection_terms(study: Study, cancel: bool = False) -> tuple[list[Expr], list[Expr]]:
    """For each infected state: its new infections, and its net outflow by all other routes.

    With `cancel`, new infections that the equation spells in another way are multiplied out, so
    that they leave nothing behind in the outflow.
    """
    model = study.model
    new = [model.infection_rates.get(state, ZERO) for state in model.infected]
    rates = [model.rates[state] for state in model.infected]
    return new, [_outflow(*pair, cancel) for pair in zip(new, rates, strict=True)]


def _outflow(new: Expr, rate: Expr, cancel: bool) -> Expr:
    """new - rate. Terms of both are left out, so that a large F cannot round a small V."""
    terms, result = list(rate.args) if rate.op == "add" else [rate], ZERO
    parts = list(new.args) if new.op == "add" and new not in terms else [new]
    if not set(parts) <= set(terms) and set(summands(new)) <= set(summands(rate)):
        parts, terms = summands(new), summands(rate)
    for part in parts:
        if part in terms:
            terms.remove(part)
        else:
            result += part
    is_unmatched = result is not ZERO
    for term in terms:
        result -= term
    return _multiplied_out(result) if cancel and is_unmatched else result


def _multiplied_out(expr: Expr) -> Expr:
    meanings: dict[Hashable, Expr] = {}
    terms = []
    for monomial, coefficient in expand([expr], meanings)[0].items():
        term = number(coefficient)
        for label, power in sorted(monomial, key=repr):
            for _ in range(abs(power)):
                term = term * meanings[label] if power > 0 else term / meanings[label]
        terms.append(term)
    return build("add", *terms)
