"""Which cells of which tables a manuscript can cite. A new kind adds its tables here."""

from __future__ import annotations

from typing import NamedTuple


class Headline(NamedTuple):
    rows: list[str]  # the columns that together name a row
    values: list[str]


_FUZZY = ["r0_centre", "fev", "r0_fuzzy", "r0_rescaled", "r0_lower", "r0_upper"]
_SOBOL = ["first", "first_low", "first_high", "total", "total_low", "total_high"]
_PAIR = ["scenario", "quantity", "parameter"]

# By the rule that writes a table, and its file. Manuscripts rely on these: add, but never change.
HEADLINES = {
    ("parameters", "parameters.csv"): Headline(["scenario", "parameter"], ["value"]),
    ("parameters", "initial.csv"): Headline(["scenario", "state"], ["value"]),
    ("r0", "r0.csv"): Headline(["scenario"], ["R0", "R0_averaged"]),
    ("simulate", "summary.csv"): Headline(["scenario", "variable"], ["peak", "peak_time", "final"]),
    ("simulate", "quantities.csv"): Headline(["scenario", "quantity"], ["value"]),
    ("indices", "indices.csv"): Headline(["scenario", "quantity", "parameter"], ["index"]),
    ("fuzzy_r0", "fuzzy_r0.csv"): Headline(["scenario", "group"], _FUZZY),
    ("alpha_cuts", "cuts.csv"): Headline(["scenario", "quantity", "alpha"], ["low", "high"]),
    ("alpha_cuts", "threshold.csv"): Headline(["scenario"], ["possibility", "necessity"]),
    ("prcc", "prcc.csv"): Headline(_PAIR, ["prcc", "low", "high", "p_value"]),
    ("prcc", "threshold.csv"): Headline(["scenario"], ["share", "low", "high"]),
    ("sobol", "sobol.csv"): Headline(_PAIR, _SOBOL),
    ("bifurcation", "points.csv"): Headline(["scenario", "type", "number"], ["value", "R0"]),
    ("fit", "estimates.csv"): Headline(["group", "parameter"], ["estimate", "low", "high"]),
    ("fit", "noise.csv"): Headline(["group", "series"], ["estimate", "low", "high"]),
    ("fit", "fit.csv"): Headline(["group"], ["r_squared", "aic", "n"]),
}
