"""Posteriors whose data fix only one combination of the parameters, against exact references.

python benchmarks/ridges.py [SEEDS] [WORD ...]

The model is x = slope·t with lognormal errors, where the slope is a product, a ratio, a sum or a
mixture of those. The reference is an importance sample of a million points. Its last parameter is
solved for from a draw of the slope, so the ridge may be of any width. Each line gives the least
and the greatest share of the reference that a parameter's 95% interval holds. With WORDs, only the
cases whose names hold one of them are run. Exits with 1 if a posterior that calls itself converged
has an interval that holds less than 93% or more than 97%.
"""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy import stats

import arboflow

TIMES = np.arange(1.0, 5.0)
PRIORS = {
    "uniform": ({"uniform": [0.1, 1]}, stats.uniform(0.1, 0.9)),
    "lognormal": ({"lognormal": [0.5, 0.7]}, stats.lognorm(0.7, scale=0.5)),
    "beta": ({"beta": [2, 2]}, stats.beta(2, 2)),
}
NOISES = {"tight": 0.002, "usual": 0.012, "loose": 0.2}  # The slope's own is half as large.


@dataclass
class Form:
    """`last` gives the last parameter from the slope and the others."""

    slope: str
    names: str
    value: float
    last: Callable[..., np.ndarray]


FORMS = [
    Form("a*b", "ab", 0.3, lambda s, a: s / a),
    Form("a*b*c", "abc", 0.25, lambda s, a, b: s / (a * b)),
    Form("a*b*c*d", "abcd", 0.1, lambda s, a, b, c: s / (a * b * c)),
    Form("a*b*c*d*f", "abcdf", 0.05, lambda s, a, b, c, d: s / (a * b * c * d)),
    Form("a^2*b/c", "abc", 0.4, lambda s, a, b: a**2 * b / s),
    Form("a+b+c", "abc", 1.4, lambda s, a, b: s - a - b),
    Form("a*b+c", "abc", 0.9, lambda s, a, b: s - a * b),
    Form("a*b/(c+d)", "abcd", 0.3, lambda s, a, b, c: a * b / s - c),
    Form("a*exp(-b/c)", "bca", 0.2, lambda s, b, c: s * np.exp(b / c)),
]


def reference(form: Form, prior: str, noise: float) -> tuple[list[np.ndarray], np.ndarray]:
    """Each parameter's values, and the weights of those points."""
    generator, distribution, size = np.random.default_rng(0), PRIORS[prior][1], 10**6
    others = [distribution.rvs(size, random_state=generator) for _ in form.names[1:]]
    slope = form.value * np.exp(generator.normal(0, noise / np.sqrt(len(TIMES)), size))
    with np.errstate(all="ignore"):
        last = form.last(slope, *others)
        jacobian = np.abs(form.last(slope * (1 + 1e-6), *others) - last)
        weights = np.nan_to_num(distribution.pdf(last) * jacobian)
    return [*others, last], weights / weights.sum()


def sampled(form: Form, prior: str, noise: float, seed: int) -> pd.DataFrame:
    study = arboflow.make_study(
        {"states": ["x"], "parameters": list(form.names), "equations": {"x": form.slope}},
        parameters=dict.fromkeys(form.names, 0.5),
        initial={"x": 0},
        seed=seed,
    )
    frame = pd.DataFrame({"t": TIMES, "y": form.value * TIMES})
    return study.posterior(
        data={"file": frame, "time": "t", "value": "y"},
        observe={"level": "x"},
        loss="lognormal",
        noise=noise,
        priors=dict.fromkeys(form.names, PRIORS[prior][0]),
    )["summary"].set_index("parameter")


def cases(words: list[str]) -> Iterator[tuple[str, Form, str, float]]:
    for form in FORMS:
        for prior in PRIORS:
            for word, noise in NOISES.items():
                name = f" {form.slope} {prior} {word} "
                if not words or any(word in name for word in words):
                    yield name, form, prior, noise


def main(seeds: int, words: list[str]) -> bool:
    warnings.simplefilter("ignore", arboflow.ArboflowWarning)
    verdicts = []
    for name, form, prior, noise in cases(words):
        values, weights = reference(form, prior, noise)
        for seed in range(seeds):
            began, summary = time.process_time(), sampled(form, prior, noise, seed)
            held = [
                weights[(own >= summary.low[parameter]) & (own <= summary.high[parameter])].sum()
                for parameter, own in zip(form.names, values, strict=True)
            ]
            verdict = "right" if 0.93 <= min(held) <= max(held) <= 0.97 else "WRONG"
            verdicts.append(verdict if summary.converged.all() else "not converged")
            print(
                f"{name:32} seed {seed}  holds {min(held):.1%} to {max(held):.1%}  "
                f"{time.process_time() - began:5.1f} s  {verdicts[-1]}",
                flush=True,
            )
    print(pd.Series(verdicts).value_counts().to_string())
    return "WRONG" not in verdicts


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 3, sys.argv[2:]))
