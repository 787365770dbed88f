"""The kinds of plot. A new one is a module beside this one, and a line in `PLOTS`.

Planning reads this table, and must not load matplotlib. So the table names its functions, as
"module.function", and they are imported only when a figure is drawn.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from arboflow.output.figures.panel import Layout

_PACKAGE = "arboflow.output.figures"
_MARKS = ("reference_lines", "spans")
_COLOURED = ("colours", *_MARKS)
_NAMED = ("legend_labels", *_COLOURED)
DECORATIONS = ("line_styles", *_NAMED)


@dataclass(frozen=True)
class Plot:
    """A kind of plot.

    Attributes:
        painter: Takes the axes, the `Panel` and its rows. It draws them, and returns a list of
            sentences for the caption.
        scenarios: How many scenarios a default figure shows.
        one_scenario: Whether each scenario needs a panel of its own.
        values_along: Where the values run: along "y", along "x" as flat bars do, or in "colour"
            over two axes.
        options: Those of `DECORATIONS` that it obeys. A figure is refused the others.
        height: A panel's height in inches, if it is not the usual one.
        rows: Takes the panel and its rows, and returns the lines of text that its height must hold.
        is_wide: Whether it needs more than the usual width, as for names beside it.
        is_3d: Whether it needs three-dimensional axes.
        samples: For a table of samples in random order: how many it draws. It then gets every
            column, and `attrs["total"]` counts all the samples.
        chooser: For a default figure whose panels depend on the results. It takes the `Layout`
            and its `PanelTables`, and returns the layout to draw and sentences for the caption.
    """

    painter: str
    scenarios: int = 1
    one_scenario: bool = False
    values_along: str = "y"
    options: tuple[str, ...] = DECORATIONS
    height: float | None = None
    rows: str = ""
    is_wide: bool = False
    is_3d: bool = False
    samples: int = 0
    chooser: str = ""


def _bars(painter: str, rows: str, **more: Any) -> Plot:
    usual: dict[str, Any] = {"scenarios": 3, "options": _NAMED, "values_along": "x"}
    return Plot(painter, rows=rows, is_wide=True, **(usual | more))


def _map(painter: str, **more: Any) -> Plot:
    return Plot(painter, 3, one_scenario=True, values_along="colour", is_wide=True, **more)


_BRANCHES = Plot(
    "branches.draw_branches", 3, options=_NAMED, chooser="branches.without_empty_panels"
)
PLOTS = {
    "lines": Plot("lines.draw_lines", 8),
    "bars": _bars("bars.draw_bars", "bars.bar_rows"),
    "threshold": Plot("threshold.draw_threshold", 8),
    "heatmap": _map("maps.draw_heatmap", options=_MARKS, height=2.9),
    "surface": _map("maps.draw_surface", options=(), height=3.9, is_3d=True),
    "by_label": _map("label_maps.draw_by_label", options=_MARKS, height=2.3),
    "label_points": Plot("label_maps.draw_label_points", 6, options=("colours",), height=2.7),
    "values": Plot(
        "label_maps.draw_values", options=(), height=2.7, chooser="label_maps.varying_tables"
    ),
    "eigenvalues": _bars(
        "eigenvalues.draw_eigenvalues",
        "eigenvalues.eigenvalue_rows",
        scenarios=6,
        values_along="y",
        one_scenario=True,
    ),
    "points": Plot("points.draw_points", 6, one_scenario=True, options=_NAMED, is_wide=True),
    "ranges": _bars("ranges.draw_ranges", "ranges.range_rows"),
    "fit": Plot("fit_plots.draw_fit"),
    "residuals": Plot("fit_plots.draw_residuals", options=_COLOURED),
    "profile": Plot("fit_plots.draw_profile", options=("line_styles", *_COLOURED)),
    "predictive": Plot("posterior_plots.draw_predictive"),
    "densities": Plot("posterior_plots.draw_densities", options=_COLOURED),
    "traces": Plot(
        "chain_plots.draw_traces",
        options=_COLOURED,
        samples=1000,
        chooser="chain_plots.least_mixed",
    ),
    "pairs": Plot(
        "chain_plots.draw_pair",
        options=_COLOURED,
        samples=2000,
        chooser="chain_plots.closest_pairs",
    ),
    "scatter": Plot(
        "scatter.draw_scatter", options=_COLOURED, samples=2000, chooser="scatter.strongest"
    ),
    "bands": Plot("bands.draw_bands", 3),
    "distribution": _bars(
        "distribution.draw_distribution", "distribution.distribution_rows", options=_NAMED
    ),
    "paths": Plot("run_curves.draw_paths", 2, one_scenario=True, options=_COLOURED),
    "run_bands": Plot("run_curves.draw_run_bands", 3),
    "extinction": Plot("run_curves.draw_extinction", 8),
    "histogram": _bars("run_outcomes.draw_histogram", "run_outcomes.histogram_rows"),
    "means": _bars("run_outcomes.draw_means", "run_outcomes.mean_rows"),
    "outbreak": _bars("run_outcomes.draw_outbreak", "run_outcomes.outbreak_rows"),
    "fans": Plot("fans.draw_fans", is_wide=True),
    "membership": Plot("bands.draw_membership", 8, values_along="x"),
    "strategies": Plot("strategies.draw_strategies", 3, one_scenario=True),
    "plane": Plot("plane.draw_plane", 6, options=_NAMED, height=3.0, is_wide=True),
    "plane_of_draws": Plot(
        "acceptability.draw_plane_of_draws", 6, options=_NAMED, height=3.0, is_wide=True
    ),
    "acceptability": Plot("acceptability.draw_acceptability", 6, is_wide=True),
    "orbits": Plot("orbits.draw_orbits", 3, options=_NAMED, height=3.0, is_wide=True),
    "successive_maxima": Plot("orbits.draw_successive_maxima", 3, options=_COLOURED),
    "exponents": Plot("orbits.draw_exponents", 3, options=_NAMED, is_wide=True),
    "branches": _BRANCHES,
    "branches_r0": _BRANCHES,
    "regions": Plot(
        "regions.draw_regions", 4, one_scenario=True, options=_MARKS, height=3.1, is_wide=True
    ),
}


def function(name: str) -> Callable[..., Any]:
    """The function that the table names."""
    module, _, own = name.rpartition(".")
    found: Callable[..., Any] = getattr(import_module(f"{_PACKAGE}.{module}"), own)
    return found


def modules_of(layout: Layout) -> list[str]:
    """The modules that draw a figure's plots, so that an edit to one redraws the figure."""
    plots = [PLOTS[panel.plot] for panel in layout.panels if panel.plot in PLOTS]
    names = {name for plot in plots for name in (plot.painter, plot.rows, plot.chooser) if name}
    return sorted({f"{_PACKAGE}.{name.rpartition('.')[0]}" for name in names})
