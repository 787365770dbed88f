"""Drawing a `Layout` from its tables, and saving it in each format."""

from __future__ import annotations

import io
import re
import string
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from pandas import DataFrame, Series

from arboflow.output.figures import style
from arboflow.output.figures.convergence import convergence_remarks
from arboflow.output.figures.dates import calendar_of, show_dates
from arboflow.output.figures.flow_chart import draw_flow_chart
from arboflow.output.figures.groups import for_each_group
from arboflow.output.figures.legends import Entries, add_legends, legend_entries
from arboflow.output.figures.marks import add_marks
from arboflow.output.figures.panel import Layout, Panel
from arboflow.output.figures.panel_tables import PanelTables
from arboflow.output.figures.plots import PLOTS, function
from arboflow.output.figures.style_file import Style
from arboflow.output.figures.styled_figure import StyledFigure, using
from arboflow.output.figures.table_sources import TableSource
from arboflow.output.figures.text_size import wrapped

_NO_DATES: dict[str, dict[str, Any]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
# Sizes in inches: a journal's column or page, and a line of text.
_COLUMN, _PAGE, _LINE = 3.6, 7.2, 0.18
_CM = 2.54
_CROWD = 8  # A panel with more lines than this gets more room.
_OWN_STYLE = Style()
# A user's "$R_0$" or "$\beta$" after `panel.plain`. Prices, as in "$5 to $10", do not match.
_ESCAPED_LATEX = re.compile(r"\\\$[^$]*[_^\u2216][^$]*\\\$")


def load_fonts() -> None:
    """Load the painters, fonts, writers and the parser of mathematics, ahead of any figure."""
    for plot in PLOTS.values():
        function(plot.painter)
    settings = style.settings_for(_OWN_STYLE)
    with using(settings):
        figure = StyledFigure(settings, 100)
        figure.set_size_inches(1, 1)
        figure.text(0, 0, r"x $\beta_h$")
        for kind in _NO_DATES:
            figure.savefig(io.BytesIO(), format=kind)


def draw(
    layout: Layout, folder: Path, files: Mapping[str, Path], dpi: int, chosen: Style = _OWN_STYLE
) -> tuple[str, list[str]]:
    """Save a figure of a study's results `folder`, and return its caption and any warnings.

    `files` gives the path to write for each format: png, pdf or svg. See also `make_figure`.
    """
    figure = make_figure(layout, folder, dpi, chosen)
    with using({}):
        for kind, path in files.items():
            figure.savefig(path, format=kind, dpi=dpi, metadata=_NO_DATES[kind])
    return figure.caption, list(dict.fromkeys(figure.warnings))


def make_figure(
    layout: Layout, source: TableSource, dpi: int = 200, chosen: Style = _OWN_STYLE
) -> StyledFigure:
    """The figure that `layout` describes, with its caption and any warnings.

    Args:
        layout: What to draw.
        source: The tables: a study's results folder, or DataFrames by their paths in it.
        dpi: The resolution of whatever is drawn in pixels.
        chosen: The user's style.
    """
    settings = style.settings_for(chosen)
    with using(settings):
        figure = StyledFigure(settings, dpi)
        if layout.panels[0].plot == "flows":
            remarks = draw_flow_chart(figure, layout.panels[0], source)
        else:
            layout, remarks = for_each_group(layout, source)
            tables = PanelTables(layout.panels, source)
            if layout.is_default and (chooser := PLOTS[layout.panels[0].plot].chooser):
                layout, more = function(chooser)(layout, tables)
                remarks += more
            remarks += _draw_panels(figure, layout, tables, settings.get("figure.figsize"))
        remarks += convergence_remarks(layout.panels, source)
        texts = [replace(panel, table="") for panel in layout.panels]
        figure.warnings += style.font_warnings(chosen, repr([layout.title, texts]))
        figure.warnings += _latex_warnings(figure)
    figure.caption = " ".join(filter(None, [layout.caption, *dict.fromkeys(remarks)]))
    return figure


def _latex_warnings(figure: StyledFigure) -> list[str]:
    """Labels are plain text, but many people will try LaTeX in them."""
    texts = [text.get_text() for text in figure.findobj(Text)]
    if not any(_ESCAPED_LATEX.search(text) for text in texts):
        return []
    return [
        "LaTeX between $ signs is printed as you typed it. To typeset a symbol, put its name in "
        "braces, as in {R0}."
    ]


def _draw_panels(
    figure: StyledFigure, layout: Layout, tables: PanelTables, styles_size: list[float] | None
) -> list[str]:
    """Draw and arrange the panels. Returns the sentences that the caption should add."""
    panels, columns = layout.panels, layout.columns
    width, rows = _sizes(layout, tables, styles_size)
    _share_colour_scales(panels, tables)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(len(rows), columns, height_ratios=rows)
    remarks: list[str] = []
    drawn: list[tuple[Axes, Panel, Entries]] = []
    for i, panel in enumerate(panels):
        plot, table = PLOTS[panel.plot], tables.of(panel)
        axes = figure.add_subplot(grid[i], projection="3d" if plot.is_3d else None)
        if not plot.is_3d:
            axes.xaxis.set_major_formatter(style.PlainTicks())
            axes.yaxis.set_major_formatter(style.PlainTicks())
        remarks += function(plot.painter)(axes, panel, table)
        if panel.x_range:
            axes.set_xlim(*panel.x_range)
        if panel.y_range and panel.plot != "by_label":  # There it is the range of the colours.
            axes.set_ylim(*panel.y_range)
        handles, texts = legend_entries(axes, panel)
        painted = set(axes.get_children())
        figure.warnings += add_marks(axes, panel)
        marks = [
            x for x in axes.get_children() if x not in painted and str(x.get_label())[:1] == " "
        ]
        drawn.append((axes, panel, (handles + marks, texts + [str(x.get_label()) for x in marks])))
        letter = f"({string.ascii_lowercase[i]}) " if 1 < len(panels) <= 26 else ""
        _label(axes, panel, table, letter, (width / columns, rows[i // columns]))
    if layout.title:
        figure.suptitle(wrapped(layout.title, rcParams["figure.titlesize"], width - 0.2))
    across, down = add_legends(figure, drawn, width, columns)
    if not (layout.width or styles_size):
        width = max(width, min(_PAGE, width + across))
    height = sum(rows) + down + (0.25 * style.text_scale() if layout.title else 0.0)
    if styles_size and len(panels) == 1 and not PLOTS[panels[0].plot].rows:
        height = styles_size[1] * width / styles_size[0]
    figure.set_size_inches(width, layout.height / _CM if layout.height else height)
    # Lay it out once, so that each format is the same whichever others are asked for.
    engine = ConstrainedLayoutEngine(w_pad=0.06, h_pad=0.05)
    engine.execute(figure)
    moved = [_clear_powers_of_ten(axes) for axes, _, _ in drawn]
    if any(moved):
        engine.execute(figure)
    figure.set_layout_engine(None)
    while figure.after_layout:
        figure.after_layout.pop(0)()
    return remarks


def _sizes(
    layout: Layout, tables: PanelTables, styles_size: list[float] | None
) -> tuple[float, list[float]]:
    """The figure's width and the height of each row of panels, in inches."""
    panels, columns, scale = layout.panels, layout.columns, style.text_scale()
    width = _PAGE if columns > 1 else 1.25 * _COLUMN if PLOTS[panels[0].plot].is_wide else _COLUMN
    is_crowded = columns == 1 and any(len(p.series) * len(p.scenarios) > _CROWD for p in panels)
    width = max(width, 1.5 * _COLUMN) if is_crowded else width
    if layout.width or styles_size:
        width = layout.width / _CM if layout.width else (styles_size or [width])[0]

    def height(panel: Panel) -> float:
        plot = PLOTS[panel.plot]
        if plot.rows:
            return float(
                scale * max(1.2, 0.65 + _LINE * function(plot.rows)(panel, tables.of(panel)))
            )
        usual = {1: 3.2 if is_crowded else 2.5, 2: 2.5, 3: 2.0}.get(columns, 1.6)
        return (plot.height or usual) + 0.6 * (scale - 1)

    heights = [height(panel) for panel in panels]
    title_room = 0.15 * scale if len(panels) > 1 else 0.0
    starts = range(0, len(panels), columns)
    return width, [max(heights[i : i + columns]) + title_room for i in starts]


def _share_colour_scales(panels: list[Panel], tables: PanelTables) -> None:
    """Give all maps of one quantity one scale. Otherwise different scenarios would look alike."""

    def ends(panel: Panel) -> Any:
        table = tables.of(panel)
        values = table if panel.plot == "by_label" else table[next(iter(panel.series))]
        return Series(values.to_numpy(float).ravel()).agg(["min", "max"])

    maps = [(p, ends(p)) for p in panels if PLOTS[p.plot].values_along == "colour"]
    for panel, _ in maps:
        alike = [values.dropna() for other, values in maps if _quantity(other) == _quantity(panel)]
        if alike := [values for values in alike if len(values)]:
            panel.value_range = [min(v.min() for v in alike), max(v.max() for v in alike)]


def _quantity(panel: Panel) -> object:
    """What a map's colours show. One state is one quantity, whichever town a panel is for."""
    if panel.plot != "by_label":
        return panel.table, panel.series
    ((name, *labels),) = panel.sums.values()
    return panel.table, name, panel.rows_by, list(map(bool, labels))


def _label(
    axes: Axes, panel: Panel, table: DataFrame, letter: str, room: tuple[float, float]
) -> None:
    """Fit the ticks, dates, labels and title to a panel that has `room` inches across and down."""
    scale = style.text_scale()
    length = room[0] - 0.7 * scale
    _thin_ticks(axes, length / scale)
    calendar = calendar_of(table) if panel.first_column == "group" else panel.calendar
    if calendar and not panel.log_x:
        origin, start, days = calendar
        label = show_dates(axes, origin, start, days, length / scale, panel.keeps_x_label)
        axes.set_xlabel(label if label and not panel.keeps_x_label else axes.get_xlabel())
    if axes.name != "3d":
        size = rcParams["axes.labelsize"]
        axes.set_xlabel(wrapped(axes.get_xlabel(), size, length + 0.1))
        axes.set_ylabel(wrapped(axes.get_ylabel(), size, room[1] - 0.55 * scale))
    axes.set_title(wrapped(letter + panel.title, rcParams["axes.titlesize"], length), y=1.0)


def _thin_ticks(axes: Axes, room: float) -> None:
    """Use fewer ticks if their labels would collide, as years with decimals do."""
    if not isinstance(axes.xaxis.get_major_formatter(), style.PlainTicks):
        return
    for bins in (5, 4, 3, 2):
        labels = axes.xaxis.get_major_formatter().format_ticks(list(axes.get_xticks()))
        if (len(labels) - 1) * (max(map(len, labels), default=0) + 1.5) * 0.06 < room:
            return
        axes.locator_params(axis="x", nbins=bins)


def _clear_powers_of_ten(axes: Any) -> bool:
    """Move the x label or the title if it meets an axis's power of ten. Says if it moved one."""
    if axes.name == "3d":
        return False
    moved, gap = False, 0.04 * axes.figure.dpi
    title = {"left": axes._left_title, "right": axes._right_title}.get(
        rcParams["axes.titlelocation"], axes.title
    )
    for axis, text in ((axes.xaxis, axes.xaxis.label), (axes.yaxis, title)):
        formatter, power = axis.get_major_formatter(), axis.get_offset_text()
        formatter.set_locs(list(axis.get_majorticklocs()))
        power.set_text(formatter.get_offset())
        if power.get_text() and text.get_text():
            own, other = power.get_window_extent(), text.get_window_extent()
            if own.x0 - gap < other.x1 and other.x0 < own.x1 + gap:
                clear = own.height * 72 / axes.figure.dpi + 4.5
                if text is title:
                    axes.set_title(text.get_text(), y=1.0, pad=clear)
                else:
                    axis.labelpad = clear
                moved = True
    return moved
