"""Figures of a fit with `by`, and of the analyses that run for each of its groups.

Only the results say which groups there are, so these panels cannot be planned in advance.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from arboflow.core.errors import ConfigError, suggest
from arboflow.core.scenario_names import BASELINE, group_and_scenario, scenario_in_group
from arboflow.data.cells import key
from arboflow.output.figures.dates import calendar_of
from arboflow.output.figures.panel import Layout, Panel, plain, usual_columns
from arboflow.output.figures.plots import PLOTS
from arboflow.output.figures.table_sources import TableSource, read_parts

_MOST_FIT_PANELS, _MOST_PANELS, _MOST_CHOSEN_PANELS = 12, 24, 36
_MOST_BARS, _MOST_LINES = 40, 8


def for_each_group(layout: Layout, source: TableSource) -> tuple[Layout, list[str]]:
    """The layout with the groups drawn together or in a panel each, and remarks for the caption."""
    panels, remarks = [], []
    found = {panel.table: panel for panel in layout.panels}
    in_tables = {table: _groups_in(panel, source) for table, panel in found.items()}
    for panel in layout.panels:
        groups = _chosen(panel, _with_rows(panel, in_tables[panel.table], source))
        most = _MOST_PANELS if panel.study_scenarios else _MOST_FIT_PANELS
        room = max(1, (_MOST_CHOSEN_PANELS if panel.groups else most) // len(layout.panels))
        together = _room_in_one_panel(panel)
        shown = groups[: together or room]
        if len(groups) > len(shown):
            remarks.append(f"The first {len(shown)} of {len(groups)} groups are shown.")
        calendars = _calendars(panel, shown or [""], source)
        if together and shown:
            first = calendars[shown[0]]
            is_same = all(calendar == first for calendar in calendars.values())
            panels.append(replace(_together(panel, shown), calendar=first if is_same else []))
            if not is_same:
                remarks.append("Each group's time starts at its own first date.")
            continue
        for group in shown or [""]:
            title = ": ".join(filter(None, [panel.title, plain(group)]))
            panels.append(
                replace(
                    panel, title=title, group=group, calendar=calendars.get(group, panel.calendar)
                )
            )
    columns = usual_columns(len(panels)) if len(panels) > len(layout.panels) else layout.columns
    return replace(layout, panels=panels, columns=columns), remarks


def _groups_in(panel: Panel, source: TableSource) -> list[str]:
    """The groups in a panel's table, in its order."""
    if panel.first_column != "group" and not panel.study_scenarios:
        return []
    column = "scenario" if panel.study_scenarios else "group"
    parts = read_parts(source, panel.table, [column], [])
    names = dict.fromkeys(name for part in parts for name in part[column].unique())
    return list(dict.fromkeys(group_and_scenario(x, panel.study_scenarios)[0] for x in names))


def _with_rows(panel: Panel, groups: list[str], source: TableSource) -> list[str]:
    """Those of a fit's groups that have what the panel shows. A shared parameter is only in ""."""
    if panel.first_column != "group" or not panel.long or len(groups) < 2:
        return groups
    parts = read_parts(source, panel.table, ["group", panel.long[0]], [])
    found = {x for part in parts for x in part["group"][part[panel.long[0]].isin(panel.series)]}
    return [group for group in groups if group in found]


def _calendars(panel: Panel, groups: list[str], source: TableSource) -> dict[str, list[Any]]:
    """Each group's `Panel.calendar`. Without time.origin, only its rows' dates can give that."""
    found = dict.fromkeys(groups, panel.calendar)
    may_have_dates = panel.study_scenarios or panel.extra.get("is_dated_by_source")
    if not may_have_dates or panel.calendar or panel.axes[0] != "time":
        return found
    if "date" not in next(read_parts(source, panel.table, ["scenario"])):
        return found
    first = next(iter(panel.scenarios))
    names = {scenario_in_group(group, first) if group else first: group for group in groups}
    parts = read_parts(source, panel.table, ["scenario", "date"], ["time"])
    rows = pd.concat(part[part["scenario"].isin(names)].drop_duplicates() for part in parts)
    for name, own in rows.sort_values("time").groupby("scenario"):
        found[names[name]] = calendar_of(own)
    return found


def _chosen(panel: Panel, groups: list[str]) -> list[str]:
    spellings = {key(group): group for group in groups}
    for name in panel.groups:
        if key(name) not in spellings:
            raise ConfigError(f"{panel.table} has no group '{name}'", suggest(name, groups))
    return [spellings[key(name)] for name in panel.groups] or groups


def _room_in_one_panel(panel: Panel) -> int:
    """How many groups can be drawn together as scenarios, or 0 if each needs its own panel."""
    if not panel.study_scenarios:
        return 0
    if panel.axes[0] == "scenario":
        return max(1, _MOST_BARS // len(panel.scenarios))
    if len(panel.scenarios) > 1 or PLOTS[panel.plot].one_scenario or "scenario" in panel.axes:
        return 0
    is_one_line = panel.plot == "lines" and len(panel.series) == len(panel.axes) == 1
    return _MOST_LINES if is_one_line else 0


def _together(panel: Panel, groups: list[str]) -> Panel:
    """The panel with each group as scenarios. Colour shows the scenario, or else the group."""
    labels, numbers, several = {}, {}, len(panel.scenarios) > 1
    for i, group in enumerate(groups):
        for scenario, label in panel.scenarios.items():
            name, is_named = scenario_in_group(group, scenario), several or scenario != BASELINE
            labels[name] = f"{plain(group)}: {label}" if is_named else plain(group)
            is_bar = panel.axes[0] == "scenario"
            numbers[name] = panel.scenario_number(scenario) if is_bar else i
    title = panel.title
    if len(labels) == 1 and panel.axes[0] != "scenario":  # It has no legend to name the group.
        title = ": ".join(filter(None, [title, plain(groups[0])]))
    return replace(panel, scenarios=labels, scenario_numbers=numbers, title=title)
