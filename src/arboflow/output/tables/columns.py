"""What the columns of results tables hold, and how a reader is shown them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from arboflow.core.scenario_names import BASELINE
from arboflow.expression.latex import number_latex
from arboflow.output.tables.rows import Row

WORD_COLUMNS = {
    "saturated", "kind", "feasible", "stability", "complete", "part", "holds", "status", "loss",
    "type", "direction", "r0_trend", "point type", "converged",
}  # fmt: skip
TEXT_COLUMNS = {
    "scenario", "parameter", "state", "variable", "quantity", "group", "unit", "origin",
    "description", "series", "strategy", "compared_with", *WORD_COLUMNS,
}  # fmt: skip
FLAGS = {"true": "yes", "false": "no"}
HEADINGS = {
    "R0": "$R_0$",
    "R0_averaged": "Averaged $R_0$",
    "r0_centre": "$R_0$ at centre",
    "r0_trend": "Trend of $R_0$",
    "fev": "FEV",
    "rms": "RMS",
    "r_squared": "$R^2$",
    "aic": "AIC",
    "acer": "ACER",
    "icer": "ICER",
    "wis": "WIS",
    "baseline_wis": "Baseline WIS",
    "relative_wis": "Relative WIS",
    "sd": "SD",
    "se": "SE",
    "rhat": r"$\hat{R}$",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
    "elpd": "ELPD",
    "p_loo": r"$p_{\mathrm{loo}}$",
    "n": "$n$",
    "r0_fuzzy": "Fuzzy $R_0$",
    "r0_rescaled": "Rescaled",
    "r0_lower": "Lower",
    "r0_upper": "Upper",
    "alpha": r"$\alpha$",
    "prcc": "PRCC",
    "p_value": "$p$",
    "first_low": "Low",
    "first_high": "High",
    "total_low": "Low",
    "total_high": "High",
}
# What a reader would take for granted if the column were missing.
_DEFAULT_CELLS = {
    "scenario": BASELINE, "origin": "given", "unit": "", "group": "", "description": "",
    "note": "", "date": "", "strategy": "", "transition": "",
}  # fmt: skip


def informs(column: str, rows: Sequence[Row]) -> bool:
    """Whether a column is worth showing: some cell of it is not the default."""
    return any(row[column] != _DEFAULT_CELLS.get(column) for row in rows)


def number(text: str) -> float | None:
    """A cell's number, or None if it is empty, NaN or text."""
    try:
        value = float(text)
    except ValueError:
        return None
    return None if math.isnan(value) else value


def typeset_number(value: float, digits: int) -> str:
    """A number in LaTeX's maths mode, to `digits` significant digits."""
    if math.isinf(value):
        return r"-\infty" if value < 0 else r"\infty"
    return number_latex(value + 0, digits)  # Adding 0 turns -0.0 into 0.0.
