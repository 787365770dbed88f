"""How often the 95% interval of a PRCC holds the true value, by that value and the sample size.

python benchmarks/prcc_coverage.py [REPLICATES]

The true value is the PRCC of a million samples. Exits with 1 if a share is below the target.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.stats import qmc

from arboflow.sampling.partial_ranks import PartialRanks

SIZES = (20, 50, 200, 1000, 20_000)
TRUE_VALUES = (0, 0.2, 0.5, 0.8, 0.9, 0.95, 0.99, 1)
TARGET = 0.92


def r0(x: np.ndarray) -> np.ndarray:
    """A product of powers, as most R0 are, with each parameter within 20%."""
    return np.prod((0.8 + 0.4 * x) ** np.array([[2], [1], [1], [-2], [-1], [0.4], [0.2], [0]]), 0)


def infected(x: np.ndarray, time: float) -> np.ndarray:
    """A time course: the SIS model's exact solution."""
    beta, gamma, first = 0.4 + 0.2 * x[0], 0.15 + 0.1 * x[1], 0.005 + 0.01 * x[2]
    level = 1 - gamma / beta
    return level / (1 + (level / first - 1) * np.exp((gamma - beta) * time))


# Each output, with how many parameters it has. They are uniform on 0 to 1.
OUTPUTS: dict[str, tuple[int, Callable[[np.ndarray], np.ndarray]]] = {
    "sum": (3, lambda x: x[0] + 0.5 * x[1] + 0.2 * x[2]),
    "one all but decides": (3, lambda x: x[0] + 0.05 * x[1]),
    "R0": (8, r0),
    "ratio": (4, lambda x: x[0] * x[1] / (x[2] + 0.1) + 0.05 * x[3]),
    "with ties": (3, lambda x: np.maximum(x[0] + 0.6 * x[1] + 0.15 * x[2] - 0.7, 0)),
    "partly undefined": (3, lambda x: np.where(x[0] + x[1] > 0.5, x[0] - x[1] * x[2], np.nan)),
    "SIS at t = 2": (3, lambda x: infected(x, 2)),
    "SIS at t = 12": (3, lambda x: infected(x, 12)),
    "SIS at t = 30": (3, lambda x: infected(x, 30)),
}


def prcc(name: str, size: int, seed: int) -> np.ndarray:
    count, output = OUTPUTS[name]
    x = qmc.LatinHypercube(count, seed=np.random.default_rng([size, seed])).random(size).T
    return PartialRanks((x * size).astype(np.int32)).of(output(x)).table


def shares(replicates: int) -> Iterator[tuple[str, float, int, float]]:
    for name in OUTPUTS:
        truth = prcc(name, 1_000_000, 0)[:, 0]
        for size in SIZES:
            tables = np.array([prcc(name, size, seed) for seed in range(replicates)])
            low, high = tables[..., 1], tables[..., 2]
            held = ((low <= truth) & (truth <= high)).sum(axis=0) / np.isfinite(low).sum(axis=0)
            for true, share in zip(truth, held, strict=True):
                yield name, abs(true), size, share


if __name__ == "__main__":
    found = pd.DataFrame(
        shares(int(sys.argv[1]) if sys.argv[1:] else 200),
        columns=["output", "true", "samples", "share"],
    )
    ranges = pd.cut(found.true, TRUE_VALUES, include_lowest=True)
    table = found.pivot_table("share", ranges, "samples", observed=True)
    print(f"Mean coverage (target {TARGET}):\n{table.round(3)}\n")
    print(f"The lowest of all:\n{found.nsmallest(8, 'share').round(3).to_string(index=False)}")
    sys.exit(bool((table < TARGET).any(axis=None)))
