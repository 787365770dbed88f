"""Multi-start optimisation: the best of many local fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.stats import qmc

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Array
from arboflow.inference.optimisers import nelder_mead, trust_region
from arboflow.inference.problem import Point, Problem

# Each optimiser, and the tolerance to which it polishes the best of its fits.
_OPTIMISERS = {"trust_region": (trust_region, 1e-13), "nelder_mead": (nelder_mead, 1e-10)}
_SCREENED_PER_START = 8
_BESIDE = 2e-3  # in scaled parameters
SAME_OPTIMUM = 0.01  # Fits whose negative log-likelihoods differ by less are equally good.


def starting_points(
    problem: Problem, guess: Array, count: int, seed: int, fixed: Sequence[int] = ()
) -> list[Array]:
    """Up to `count` scaled starts, of which the first is `guess`, the study's own values.

    The others come from a larger Latin hypercube (McKay, Beckman and Conover 1979). Half are its
    best points. The rest are taken in the order drawn, so that the starts stay far apart. At
    the positions in `fixed`, all have the value of `guess`.
    """
    sample = qmc.LatinHypercube(len(guess), seed=seed).random(_SCREENED_PER_START * count)
    sample[:, list(fixed)] = problem.scale(guess)[list(fixed)]
    scores = np.array([problem.objective(x) for x in sample])
    usable = np.flatnonzero(np.isfinite(scores))
    best = usable[np.argsort(scores[usable], kind="stable")][: count // 2]
    chosen = [*best, *(i for i in usable if i not in best)]
    return [problem.scale(guess), *sample[chosen]][:count]


def search(
    problem: Problem,
    starts: list[Array],
    optimiser: str,
    progress: Callable[[str], None],
    fixed: Sequence[int] = (),
) -> tuple[Point, int, list[Point]]:
    """Run the `optimiser`, trust_region or nelder_mead, from each start, holding the `fixed`.

    The best result is refined to a tighter tolerance, and its predictions are checked against a
    careful solve. If they differ, this sets `problem.careful`, which stays on for the intervals.

    Returns:
        The best optimum, the number of starts that reached it, and all the local optima.
    """
    optimise, final_tolerance = _OPTIMISERS[optimiser]
    optima: list[Point] = []
    for i, start in enumerate(starts, 1):
        optima.append(optimise(problem, start, 1e-7, fixed))
        progress(f"start {i} of {len(starts)}")
    best = min(optima, key=lambda point: point.nll)
    if not math.isfinite(best.nll):
        fix = "Narrow the bounds, and check that it simulates."
        if problem.failure:
            fix += f" At the last values tried, {problem.failure}."
        raise ConfigError("the model could not be solved from any start", fix)
    at_best = sum(is_same_optimum(point, best) for point in optima)
    best = optimise(problem, best.x, final_tolerance, fixed)
    if problem.careful or _careful_solve_agrees(problem, best.x):
        return best, at_best, optima
    # The fast solves missed something, so the three best fits are repeated with careful ones.
    problem.careful = True
    leaders = sorted(optima, key=lambda point: point.nll)[:3]
    best, _, repeated = search(problem, [point.x for point in leaders], optimiser, progress, fixed)
    return best, at_best, repeated + [Point(p.x, problem.objective(p.x)) for p in optima]


def is_same_optimum(point: Point, best: Point) -> bool:
    is_as_good = point.nll <= best.nll + SAME_OPTIMUM
    return bool(is_as_good or np.allclose(point.x, best.x, rtol=1e-4, atol=1e-12))


def distinct(points: Sequence[Point]) -> list[Point]:
    """The points that could be solved, best first, without those that lie beside a better one."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: point.nll):
        is_new = all(np.abs(point.x - other.x).max() > _BESIDE for other in kept)
        if is_new and math.isfinite(point.nll):
            kept.append(point)
    return kept


def _careful_solve_agrees(problem: Problem, x: Array) -> bool:
    fast, careful = problem.predict(x), problem.predict(x, careful=True)
    return bool(np.abs(fast - careful).max() <= 1e-6 * np.abs(careful).max())
