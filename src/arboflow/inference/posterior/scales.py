"""The scale on which the walkers move each parameter, chosen to make the ridges straight.

If the data fix only a product or a ratio of parameters, the posterior is flat in their logarithms.
If they fix a sum, it is flat in the parameters themselves. A logit bends both, most of all near the
bounds, and walkers then miss the ridge's ends. So the search for optima, which needs a scale
without bounds, is followed by a choice of scale for the chains. As with Box-Cox, the best
is the one on which a normal distribution gives the ridge's points the highest likelihood.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from arboflow.expression.compiled import Array
from arboflow.inference.posterior.density import Density
from arboflow.inference.posterior.optima import Optima, Optimum
from arboflow.inference.posterior.priors import Prior, Scale

# In the log-likelihood of a point. Without a clear gain, a scale that has no bounds is the better.
_LEAST_GAIN, _LEAST_GAIN_OF_ONE = 0.2, 0.03
_OTHER_SCALES: tuple[Scale, ...] = ("log", "linear")


def straightened(density: Density, optima: Optima) -> tuple[Density, Optima]:
    """The same posterior and its optima, on the scales that suit its ridges."""
    everything = list(range(density.size))
    ridges = [(everything, optima.joint_ridge), *zip(density.own, optima.own_ridges, strict=True)]
    scales = _best_scales(density, [_Ridge(density, *ridge) for ridge in ridges if ridge[1]])
    priors = [x.prior.on(scales.get(x.parameter, "unbounded")) for x in density.unknowns]
    if priors == [x.prior for x in density.unknowns]:
        return density, optima

    def moved(points: Sequence[Optimum], free: Sequence[int]) -> list[Optimum]:
        if not points:
            return []
        u = np.array([point.u for point in points])
        pairs = [_mapped(x.prior, priors[i], u[:, i]) for i, x in enumerate(density.unknowns)]
        places, slopes = np.array(pairs).transpose(1, 2, 0)
        return [
            replace(
                point,
                u=place,
                log_density=point.log_density - float(np.log(slope).sum()),
                gradient=point.gradient / slope,
                precision=point.precision / np.outer(slope, slope),
            )
            for point, place, slope in zip(points, places, slopes[:, free], strict=True)
        ]

    return density.with_priors(priors), Optima(
        moved(optima.joint, everything),
        [*map(moved, optima.own, density.own)],
        moved(optima.joint_ridge, everything),
        [*map(moved, optima.own_ridges, density.own)],
    )


def _mapped(old: Prior, new: Prior, u: Array) -> tuple[Array, Array]:
    """Points on the new scale, and their derivatives by the old."""
    if new == old:
        return u, np.ones_like(u)
    places = new.unconstrained(old.values(u))
    return places, np.exp(old.log_slope(u) - new.log_slope(places))


class _Ridge:
    """The points along one ridge, in the unknowns at `columns`, on each scale."""

    def __init__(self, density: Density, columns: Sequence[int], points: Sequence[Optimum]) -> None:
        self._unknowns = [density.unknowns[i] for i in columns]
        self._covariances = np.array([point.covariance for point in points])
        u = np.array([point.u[columns] for point in points])
        self._on_scale = [
            {s: _mapped(x.prior, x.prior.on(s), own) for s in ("unbounded", *_OTHER_SCALES)}
            for x, own in zip(self._unknowns, u.T, strict=True)
        ]

    def log_likelihood(self, scales: Mapping[str, Scale]) -> float:
        """Of a point, under the normal distribution that covers all of them and their widths."""
        pairs = zip(self._unknowns, self._on_scale, strict=True)
        chosen = [on[scales.get(unknown.parameter, "unbounded")] for unknown, on in pairs]
        places, slopes = np.array(chosen).transpose(1, 2, 0)
        centred = places - places.mean(axis=0)
        spread = centred.T @ centred + np.einsum("pi,pij,pj->ij", slopes, self._covariances, slopes)
        found = np.log(slopes).sum(axis=1).mean() - np.linalg.slogdet(spread)[1] / 2
        return float(found) if np.isfinite(found) else -np.inf


def _best_scales(density: Density, ridges: Sequence[_Ridge]) -> dict[str, Scale]:
    """By parameter, so that all groups' own values share one scale."""
    names = list(dict.fromkeys(x.parameter for x in density.unknowns if not x.is_noise))

    def score(scales: Mapping[str, Scale]) -> float:
        changed = sum(x != x.on(scales.get(name, "unbounded")) for name, x in priors.items())
        return sum(x.log_likelihood(scales) for x in ridges) - _LEAST_GAIN_OF_ONE * changed

    def improved(scales: dict[str, Scale]) -> dict[str, Scale]:
        for name in names:
            tried: tuple[Scale, ...] = ("unbounded", *_OTHER_SCALES)
            scales = max((scales | {name: scale} for scale in tried), key=score)
        return scales

    if not ridges:
        return {}
    priors = {x.parameter: x.prior for x in density.unknowns}
    # A ridge is straight only once all its parameters have changed, so all change together first.
    best = max((improved(dict.fromkeys(names, scale)) for scale in _OTHER_SCALES), key=score)
    return best if score(best) > score({}) + _LEAST_GAIN else {}
