"""One module for each kind of analysis: options in, DataFrames out. None writes a file.

These modules load while Snakemake plans, so each imports the numerical layers only when it runs.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from arboflow.analyses.base import Analysis

# Each kind's module, which has its name, and the class in it.
KINDS = {
    "simulate": "Simulate",
    "r0": "R0",
    "indices": "Indices",
    "sweep": "Sweep",
    "fuzzy_r0": "FuzzyR0",
    "equilibria": "Equilibria",
    "sensitivity": "Sensitivity",
    "bifurcation": "Bifurcation",
    "rt": "Rt",
    "fit": "Fit",
    "alpha_cuts": "AlphaCuts",
    "prcc": "Prcc",
    "sobol": "Sobol",
}


def analysis_class(kind: str) -> type[Analysis]:
    found: type[Analysis] = getattr(import_module(f"{__name__}.{kind}"), KINDS[kind])
    return found
