"""The matrices F and V (van den Driessche and Watmough 2002)."""

from __future__ import annotations

import numpy as np

from arboflow.dynamics.r0 import threshold
from arboflow.dynamics.r0.threshold import Threshold
from arboflow.expression.calculus import jacobian
from arboflow.expression.compiled import Array, Compiled
from arboflow.expression.graph import TIME, ZERO, Expr, magnitudes, names, substitute
from arboflow.model.populations import foreign_new_infections
from arboflow.model.study import Study

Entries = dict[tuple[int, int], Expr]


class InfectionMatrices:
    """F and V of one model, in terms of parameters and uninfected states."""

    def __init__(self, study: Study) -> None:
        self.study = study
        infected = study.model.infected
        rates = [study.model.rates[state] for state in infected]
        new = [study.model.infection_rates.get(state, ZERO) for state in infected]
        used = names([*study.model.rates.values(), *new])
        self._series, self._uses_time = [n for n in study.model.inputs if n in used], TIME in used
        self.is_periodic = self._uses_time and bool(study.model.period) and not self._series
        self.f, self.v = linearised(study)
        entries = [*self.f.values(), *self.v.values()]
        self.inputs = names(entries)
        self.entries = Compiled([*entries, *magnitudes(entries)], self.inputs)
        self.cells = [
            tuple(np.array(list(e), dtype=int).reshape(-1, 2).T) for e in (self.f, self.v)
        ]
        sources = substitute([*rates, *new], dict.fromkeys(infected, ZERO))
        self.sources = [
            pair for pair in zip(infected * 2, sources, strict=True) if pair[1] is not ZERO
        ]
        self.anywhere = {state: 0.1 + 0.1 / (i + 1) for i, state in enumerate(study.model.states)}
        self._foreign = foreign_new_infections(study)

    def fill(self, result: Threshold, numbers: Array) -> None:
        """`numbers` are the entries of F and V, then their sizes, as `entries` gives them."""
        both = numbers.reshape(2, -1)
        if not np.isfinite(both[0]).all():
            result.notes.append(threshold.UNDEFINED)
            return
        entries = np.where(np.abs(both[0]) > 1e-14 * both[1], both[0], 0.0)
        infected = self.study.model.infected
        f, v = result.f, result.v = np.zeros((2, len(infected), len(infected)))
        f[self.cells[0]], v[self.cells[1]] = entries[: len(self.f)], entries[len(self.f) :]
        threshold.set_radius(result, infected)


def linearised(study: Study) -> tuple[Entries, Entries]:
    """F and V, in terms of parameters and uninfected states."""
    infected = study.model.infected
    f, v = (jacobian(rows, infected, at_zero=infected) for rows in infection_terms(study))
    return _entries(f, infected), _entries(v, infected)


def infection_terms(study: Study) -> tuple[list[Expr], list[Expr]]:
    """For each infected state: its new infections, and its net outflow by all other routes."""
    new = [study.model.infection_rates.get(state, ZERO) for state in study.model.infected]
    # Where new infections are a term of the equation, taking that term out keeps a large F from
    # rounding a small V.
    outflows = [
        _without(part, study.model.rates[state])
        for part, state in zip(new, study.model.infected, strict=True)
    ]
    return new, outflows


def _entries(rows: list[dict[str, Expr]], infected: list[str]) -> Entries:
    position = {state: i for i, state in enumerate(infected)}
    return {
        (i, position[state]): slope for i, row in enumerate(rows) for state, slope in row.items()
    }


def _without(new: Expr, rate: Expr) -> Expr:
    """new - rate."""
    terms, result = list(rate.args) if rate.op == "add" else [rate], ZERO
    for part in new.args if new.op == "add" and new not in terms else [new]:
        if part in terms:
            terms.remove(part)
        else:
            result += part
    for term in terms:
        result -= term
    return result
