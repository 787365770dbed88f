"""The look of every figure."""

from typing import Any

from matplotlib.ticker import ScalarFormatter

# The colour-blind-safe palette of Okabe and Ito (2008). Each colour has its own dash or hatch, so
# that the figures also work in grey.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777"]
DASHES: list[Any] = [
    "-",
    (0, (4, 1.6)),
    (0, (1, 1.2)),
    (0, (5, 1.3, 1, 1.3)),
    (0, (8, 1.8)),
    (0, (3, 1.1, 1, 1.1, 1, 1.1)),
    (0, (2, 1.2)),
    (0, (7, 1.2, 2.5, 1.2)),
]
BAR_COLOURS = [
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#BBBBBB",
    "#F0E442",
]
HATCHES = ["", "", "/////", "", "\\\\\\\\\\", ".....", "", "xxxxx"]
COLOUR_MAP = "viridis"
REFERENCE: dict[str, Any] = {"color": "#555555", "linewidth": 0.7, "linestyle": (0, (1, 2))}

SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 9.5,
    "mathtext.fontset": "stix",
    "axes.titlesize": 9.5,
    "figure.titlesize": 10.5,
    "legend.fontsize": 9,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.4,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.handlelength": 2.2,
    "legend.handletextpad": 0.3,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "svg.hashsalt": "arboflow",  # An SVG file then has the same ids every time.
}


class PlainTicks(ScalarFormatter):
    """Only the power of ten is set as mathematics: parsing each tick doubles a figure's time."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos).removeprefix(r"$\mathdefault{").removesuffix("}$")
