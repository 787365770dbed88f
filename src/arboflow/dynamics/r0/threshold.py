"""An R0, and the reasons why there may be none. Periodic equations share them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from arboflow.core.errors import ConfigError, listed
from arboflow.dynamics.equilibria.disease_free import DiseaseFree
from arboflow.expression.blocks import blocks
from arboflow.expression.compiled import Array

UNDEFINED = (
    "F or V is undefined at the disease-free state: a term there is 0/0, or has an infinite slope."
)
NO_THRESHOLD = "V has a positive entry off its diagonal, so R0 = 1 may not be a threshold."
UNREPEATED = "With these values the equations do not repeat with 'period', so there is no R0."
KINK = "R0 has a kink or a jump here, so it has no single slope."
STIFF = "Infected states exchange over a billion times faster than infection leaves them"
LEAST_LEAK = 1e-9
TIE = 1e-11  # two groups' R0s are equal if they differ by less than this share


@dataclass
class Threshold:
    """R0 for one set of parameters; NaN where a note says why there is none."""

    r0: float = math.nan
    notes: list[str] = field(default_factory=list)
    disease_free: DiseaseFree | None = None
    f: Array = field(default_factory=lambda: np.empty((0, 0)))
    v: Array = field(default_factory=lambda: np.empty((0, 0)))
    tied: bool = False  # two groups of infected states, such as strains, share the greatest R0
    # The slowest way out of the infected states, as a share of the fastest exchange among them.
    # F and V, being floats, give R0 only to about 1e-16 divided by this.
    leak: float = 1.0
    averaged: float = math.nan  # of the means of F and V over a period

    @property
    def note(self) -> str:
        return " ".join(self.notes)


@lru_cache(maxsize=16)
def groups_of(pattern: bytes, size: int) -> list[list[int]]:
    """Each group's R0 is a simple eigenvalue, and so is accurate even where two groups tie."""
    return blocks(np.frombuffer(pattern, dtype=bool).reshape(size, size))


def radius(f: Array, v: Array, group: list[int]) -> float:
    """The spectral radius of FV⁻¹ within one group of infected states."""
    cell = np.ix_(group, group)
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(v[cell], f[cell]))).max())


def set_radius(result: Threshold, infected: list[str]) -> None:
    """Set `result.r0` from its F and V, or add a note that says why there is none."""
    f, v = result.f, result.v
    if (f < 0).any():
        row, column = np.argwhere(f < 0)[0]
        raise negative(infected[row], infected[column], f[row, column])
    groups = groups_of(((f != 0) | (v != 0)).tobytes(), len(infected))
    for group in groups:
        own = v[np.ix_(group, group)]
        leak = float(_scaled_eigenvalues(own).real.min())
        result.leak = min(result.leak, abs(leak))
        if leak < 1e-13 and (why := v_problem(own, [infected[i] for i in group])):
            result.notes.append(why)
            return
    radii = sorted(radius(f, v, group) for group in groups)
    result.r0 = radii[-1]
    result.tied = len(radii) > 1 and radii[-2] >= radii[-1] * (1 - TIE)
    if (v - np.diag(np.diag(v)) > 0).any():
        result.notes.append(NO_THRESHOLD)


def _scaled_eigenvalues(v: Array) -> Array:
    """Rates may differ by many orders of magnitude without making V singular."""
    diagonal = np.abs(np.diag(v))
    return np.asarray(np.linalg.eigvals(v / np.where(diagonal > 0, diagonal, 1)))


def v_problem(v: Array, states: list[str]) -> str:
    diagonal, eigenvalues = np.diag(v), _scaled_eigenvalues(v)
    if np.abs(eigenvalues).min() < 1e-13:
        stuck = [state for state, rate in zip(states, diagonal, strict=True) if not rate] or states
        return f"V is singular: infection never leaves {listed(stuck)}."
    if eigenvalues.real.min() < 0:
        return growing(states)
    return ""


def growing(states: list[str]) -> str:
    return f"Infection in {listed(states)} grows without new infections: check new_infections."


def imported(states: Iterable[str]) -> str:
    into = listed(list(dict.fromkeys(states)))
    return f"Infection is imported into {into}, so there is no disease-free state."


def negative(row: str, column: str, entry: float, when: str = "") -> ConfigError:
    return ConfigError(
        f"F has a negative entry{when}, {entry:.6g}: the new infections of "
        f"{row} fall as {column} rises",
        "Keep only new infections here, with a plus sign, and check the parameters' signs.",
        ("model", "new_infections", row),
    )
