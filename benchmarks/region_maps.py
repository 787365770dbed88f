"""Maps of two parameters whose curves and areas are known, and that take too long for the tests.

python benchmarks/region_maps.py
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import arboflow


class Case(NamedTuple):
    """I' = gain - loss. Its one curve is where `residual` is 0, and `label` covers `share`."""

    gain: str
    loss: str
    ranges: tuple[list[float], list[float]]
    residual: Callable[[Any, Any], Any]
    label: str
    share: float


CASES = {
    "a cusp": Case(
        "I",
        "I*(1 - p - q*(I - 3) + (I - 3)**3)",
        ([-1, 1.2], [-0.5, 1]),
        lambda p, q: 27 * p**2 - 4 * q**3,
        "2 endemic",
        1.6 / 27**0.5 / 3.3,
    ),
    "a loop that no line meets": Case(
        "I",
        "I*(1 + I - 0.02**2 + (p - 1.27)**2 + (q - 1.76)**2)",
        ([1, 2], [1, 2]),
        lambda p, q: ((p - 1.27) ** 2 + (q - 1.76) ** 2) ** 0.5 - 0.02,
        "endemic",
        math.pi * 0.02**2,
    ),
    "Hutchinson's threshold": Case(
        "p*I",
        "p*I*delay(I, q)",
        ([0.8, 2], [1, 1.5]),
        lambda p, q: p * q - math.pi / 2,
        "endemic",
        (math.pi / 2 * math.log(1.5) - 0.4) / 0.6,
    ),
}


def is_right(name: str, case: Case) -> bool:
    """Make the map from the fewest lines, and print how far it is from the closed form."""
    model = {
        "states": ["I"],
        "parameters": ["p", "q"],
        "equations": {"I": f"{case.gain} - {case.loss}"},
        "infected": ["I"],
        "new_infections": {"I": case.gain},
    }
    study = arboflow.make_study(model, parameters={"p": 1, "q": case.ranges[1][0]})
    second = {"parameter": "q", "range": case.ranges[1], "lines": 3}
    tables = study.bifurcation(parameter="p", range=case.ranges[0], second=second)
    curves, regions = tables["boundaries"], tables["regions"]
    error = case.residual(curves["value"], curves["second"]).abs().max()
    share = regions.loc[regions["stable"] == case.label, "share"].sum()
    print(f"{name}: residual {error:.1e}, share {share:.4f} against {case.share:.4f}")
    is_area_right = abs(share - case.share) < min(0.003, 0.1 * case.share)
    return bool(curves["curve"].nunique() == 1 and error < 1e-8 and is_area_right)


if __name__ == "__main__":
    warnings.simplefilter("ignore", arboflow.ArboflowWarning)
    if wrong := [name for name, case in CASES.items() if not is_right(name, case)]:
        raise SystemExit(f"Wrong: {', '.join(wrong)}")
