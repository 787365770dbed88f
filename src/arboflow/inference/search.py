"""The best of many local fits."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.inference.problem import Optimum, Problem

_SCREENED_PER_START = 8
_SAME_OPTIMUM = 0.01  # in negative log-likelihood


def starting_places(problem: Problem, guess: Array, count: int, seed: int) -> list[Array]:
    """The study's own values, the best of a Latin hypercube, and others from it as they come."""
    sample = qmc.LatinHypercube(len(guess), seed=seed).random(_SCREENED_PER_START * count)
    scores = np.array([problem.nll(problem.predict(place)) for place in sample])
    usable = np.flatnonzero(np.isfinite(scores))
    best = usable[np.argsort(scores[usable], kind="stable")][: count // 2]
    chosen = [*best, *(i for i in usable if i not in best)]
    return [problem.place(guess), *sample[chosen]][:count]


def search(
    problem: Problem, starts: list[Array], method: str, progress: Callable[[str], None]
) -> tuple[Optimum, int, list[Optimum]]:
    """The optimum, confirmed on the careful solver; how many starts reached it; and all fits."""
    local = getattr(problem, method)
    found: list[Optimum] = []
    for i, start in enumerate(starts, 1):
        found.append(local(start, 1e-7))
        progress(f"start {i} of {len(starts)}")
    best = min(found, key=lambda optimum: optimum.nll)
    if not math.isfinite(best.nll):
        raise ConfigError(
            "the model could not be solved from any start",
            "Narrow the bounds, and check that it simulates.",
        )
    same = sum(
        bool(
            o.nll <= best.nll + _SAME_OPTIMUM
            or np.allclose(o.place, best.place, rtol=1e-4, atol=1e-12)
        )
        for o in found
    )
    best = local(best.place, 1e-13 if method == "trust_region" else 1e-10)
    if problem.careful:
        return best, same, found
    quick, problem.careful = problem.predict(best.place), True
    careful = problem.predict(best.place)
    if np.abs(quick - careful).max() <= 1e-6 * np.abs(careful).max():
        problem.careful = False
        return best, same, found
    leaders = sorted(found, key=lambda optimum: optimum.nll)[:3]
    best, _, finished = search(problem, [optimum.place for optimum in leaders], method, progress)
    others = [Optimum(o.place, problem.nll(problem.predict(o.place))) for o in found]
    return best, same, finished + others
