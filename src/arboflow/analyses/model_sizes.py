"""Refusing an analysis that would take hours on a model of this size, before it starts."""

from __future__ import annotations

from arboflow.analyses.base import Analysis
from arboflow.config.quantities import read_quantity
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import Keys
from arboflow.expression.graph import TIME

_FEWER = "Use fewer labels, or another analysis."


def enforce_kind_size(analysis: Analysis, config: StudyConfig, keys: Keys) -> None:
    """The limits that follow from its kind alone. They come before checks that would be slow."""
    states = len(config.model.states)
    if analysis.kind == "bifurcation":
        fix = f"It needs every eigenvalue at each point of each branch. {_FEWER}"
        limits.enforce(states, limits.BIFURCATION_STATES, "states in a bifurcation", fix, keys)
    if analysis.kind == "equilibria":
        _enforce_equilibria(config, "for equilibria", keys)
    if analysis.kind == "r0" and len(config.model.strains) > 1:
        _enforce_equilibria(config, "for invasion numbers", keys)


def enforce_quantity_size(analysis: Analysis, config: StudyConfig, keys: Keys) -> None:
    """The limits that follow from what it measures. Its quantities must have been checked."""
    study, needs = config.whole, config.resolved(analysis.needs())
    measures = [
        x for text in needs.quantities for x in read_quantity(study, text).measures.values()
    ]
    if any(measure.kind == "endemic" for measure in measures):
        _enforce_equilibria(config, "for endemic(...)", keys)
    starts = map(study.start_of, analysis.chosen_scenarios(config)) if needs.course else ()
    if any(start and start.kind == "endemic" for start in starts):
        _enforce_equilibria(config, "for start: endemic", keys)
    if not (needs.r0 and needs.threshold and study.model.period):
        return
    if {TIME, *study.model.inputs}.isdisjoint(
        config.reached(needs, analysis.chosen(config), False)
    ):
        return
    infected = len(study.model.infected)
    fix = f"It solves an equation for each pair of them, over a whole period. {_FEWER}"
    limits.enforce(
        infected, limits.SEASONAL_INFECTED, "infected states in a seasonal R0", fix, keys
    )
    if analysis.kind == "indices":
        what = "parameters times pairs of infected states, for the indices of a seasonal R0,"
        fix = f"Each parameter takes several seasonal R0s. {_FEWER}"
        count = len(study.parameters) * infected**2
        limits.enforce(count, limits.SEASONAL_INDICES, what, fix, keys)


def _enforce_equilibria(config: StudyConfig, purpose: str, keys: Keys) -> None:
    fix = "Stability needs every eigenvalue of the Jacobian. Use fewer labels, or simulate."
    count = len(config.model.states)
    limits.enforce(count, limits.EQUILIBRIUM_STATES, f"states {purpose}", fix, keys)
