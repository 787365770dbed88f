"""From a study's analyses and named figures to a `Layout` for each figure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import Table
from arboflow.analyses.views import View
from arboflow.config.fields import validated
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.expression.subscripts import declared_name, respelt
from arboflow.output.figures.captions import Drawn, changes_left_out, default_caption
from arboflow.output.figures.decorations import check_decorations, decorated
from arboflow.output.figures.elements import MOST_SMALL_PANELS, ViewElements
from arboflow.output.figures.model_layouts import flow_chart, parameter_values
from arboflow.output.figures.options import FigureOptions, PanelOptions
from arboflow.output.figures.panel import Layout, Panel, plain, usual_columns
from arboflow.output.figures.planned_groups import without_groups
from arboflow.output.figures.plots import PLOTS
from arboflow.output.figures.time_options import check_during, in_time, phase_series
from arboflow.output.figures.unknown_series import how_to_show
from arboflow.output.labels import assumptions
from arboflow.output.tables.element_rows import evenly_chosen

# What a default figure can hold and still be read.
_DEFAULT_PANELS = 12
_DEFAULT_LABEL_MAPS = 6
_DEFAULT_SCATTER_ROWS = 4
_DEFAULT_SCATTER_CHOICE = 200  # parameters, of which the strongest few are drawn
_DEFAULT_SCENARIO_BARS = 40
_MOST_PANELS = 36
_MOST_SYMBOLS = 200  # With more, a panel makes those of elements only as it draws them.


class Layouts:
    """Lays out a study's figures: the flow chart, one for each view, and the named ones.

    A default figure is written as the options of a named one, so both take the same path. Each
    panel's `table` is relative to the study's results folder.
    """

    def __init__(self, config: StudyConfig, analyses: Mapping[str, Analysis]) -> None:
        self._config, self._analyses = config, analyses
        self._labels = Labels(config, plain)
        self._views = {name: analysis.views(self._labels) for name, analysis in analyses.items()}
        self._tables = {name: analysis.tables(config) for name, analysis in analyses.items()}
        self._scenario_numbers = {name: i for i, name in enumerate(config.scenarios)}
        self._elements = {
            id(view): ViewElements(view, self._labels)
            for views in self._views.values()
            for view in views
        }

    def all(self) -> dict[str, Layout]:
        layouts = {"flow_chart": flow_chart(self._labels)}
        if values := parameter_values(self._labels):
            layouts["parameter_values"] = values

        def claim(name: str, keys: Keys) -> None:
            if name.casefold() in map(str.casefold, layouts):
                cause = f"there is a default figure named '{name}' already"
                raise ConfigError(cause, "Choose another name.", keys, str(keys[-1]))

        for name, found in self._views.items():
            for view in found:
                claim(name + view.suffix, keys := ("study", "analyses", name))
                layouts[name + view.suffix] = self._default(name, view, {}, keys)
                if by_label := self._by_label(name, view, keys):
                    claim(f"{name}{view.suffix}_by_label", keys)
                    layouts[f"{name}{view.suffix}_by_label"] = by_label
        for name, data in self._config.file.figures.items():
            claim(name, keys := ("study", "figures", name))
            layouts[name] = self._layout(data, keys)
        return layouts

    def of_analysis(self, name: str, data: Mapping[str, Any], keys: Keys) -> Layout:
        """A figure of one analysis. Unless `data` says what to show, it alters a default one."""
        given = {key: value for key, value in data.items() if value is not None}
        views = [v for v in self._views[name] if given.get("plot", v.plots[0]) in v.plots]
        if given.get("plot") == "heatmap" and given.keys().isdisjoint(("show", "panels")):
            for view in self._views[name]:
                if layout := self._by_label(name, view, keys, given):
                    return layout
        if views and given.keys().isdisjoint(("show", "panels")):
            return self._default(name, views[0], given, keys)
        return self._layout({**given, "from": name}, keys)

    def _by_label(
        self, name: str, view: View, keys: Keys, given: Mapping[str, Any] | None = None
    ) -> Layout | None:
        """The default figure of time courses by label: those of the infected states, if any."""
        elements, model = self._elements[id(view)], self._config.whole.model
        states = [x for x in elements.by_name if x in model.indexed] if elements.in_time else []
        if not states:
            return None
        infected = set(map(declared_name, model.infected))
        states = [state for state in states if state in infected] or states
        chosen = self._analyses[name].chosen(self._config)
        shows = [element for state in states for element in elements.by_name[state]]
        most, remarks = PLOTS["lines"].scenarios, []
        if len(shows) > MOST_SMALL_PANELS or given:
            shows, count, are_maps = [], 0, True
            for state in states:
                shown, series, _ = elements.shown([state], (given and given.get("plot")) or None)
                count += len({shown.series[x].family for x in series})
                are_maps &= all(shown.series[x].rows for x in series)
                if count <= _DEFAULT_PANELS or not shows:
                    shows.append(state)
            # Each scenario needs heat maps of its own. Lines by label have no colours left for one.
            most = max(1, _DEFAULT_LABEL_MAPS // count) if are_maps else 1
            if len(shows) < len(states):
                remarks.append(f"The first {len(shows)} of {len(states)} states are shown.")
        if len(chosen) > most and "scenarios" not in (given or {}):
            remarks.append(f"It shows {most} of the {len(chosen)} scenarios.")
        data: dict[str, Any] = {
            "scenarios": chosen[:most],
            "panels": [{"show": [show]} for show in shows],
        }
        if shows[0] not in states and 1 < (count := len(elements.by_name[states[0]])) <= 4:
            data["columns"] = count  # Each state then has a row.
        return self._layout({**data, **(given or {}), "from": name}, keys, remarks)

    def _default(self, name: str, view: View, given: Mapping[str, Any], keys: Keys) -> Layout:
        """A view's default figure, cut down to what can still be read, with the options `given`."""
        scenarios = self._analyses[name].chosen(self._config)
        if view.plots[0] not in PLOTS:
            cause = f"a view asks for the unknown plot '{view.plots[0]}'"
            raise ConfigError(cause, suggest(view.plots[0], PLOTS), keys)
        plot = PLOTS[view.plots[0]]
        most = _DEFAULT_SCENARIO_BARS if "scenario" in view.axes else plot.scenarios
        elements = self._elements[id(view)]
        shows = elements.default_panels()
        if view.plots[0] == "lines" and (max(map(len, shows)) > 1 or view.ranked):
            most = 1
        apart = view.one_scenario or plot.one_scenario
        room = _DEFAULT_PANELS // (min(most, len(scenarios)) if apart else 1)
        remarks, picked = [], None
        if view.against and "parameters" not in given:
            varied = list(view.against[scenarios[0]])
            picked, room = varied[:_DEFAULT_SCATTER_CHOICE], _DEFAULT_SCATTER_ROWS
            if picked != varied:
                remarks.append(f"Only the first {len(picked)} parameters are considered.")
        if len(shows) > room and elements.by_name and not view.adds_up:
            remarks.append(f"{room} of the {len(shows):,} are shown, evenly chosen.")
            shows = evenly_chosen(shows, room)
        elif len(shows) > room:
            remarks.append(f"The first {room} of {len(shows)} are shown.")
        if len(scenarios) > most and "scenarios" not in given:
            remarks.append(f"It shows {most} of the {len(scenarios)} scenarios.")
        data = {
            "scenarios": scenarios[:most],
            "plot": view.plots[0],
            "parameters": picked,
            "panels": [{"show": show} for show in shows[:room]],
        }
        is_open = given.keys().isdisjoint(("parameters", "columns"))
        if view.against and "scenarios" in given:
            is_open, data["parameters"] = False, None
        return self._layout({**data, **given, "from": name}, keys, remarks, is_open)

    def _layout(
        self, data: Any, keys: Keys, remarks: Sequence[str] = (), is_default: bool = False
    ) -> Layout:
        """The figure whose options are `data`. `remarks` are for its caption."""
        options = validated(FigureOptions, data, keys, self._config.calendar)
        shared = {k: getattr(options, k) for k in PanelOptions.model_fields if k != "title"}
        drawn: list[Drawn] = []
        sources = []
        inheriting: dict[str, list[Panel]] = {}
        for i, own in enumerate(options.panels or [PanelOptions.model_validate({})]):
            inherited = {k: v for k, v in shared.items() if k not in own.model_fields_set}
            merged = own.model_copy(update=inherited)
            merged, of_groups = without_groups(merged, self._config, self._analyses)
            here = (*keys, "panels", i) if options.panels else keys
            view, panels = self._panels(merged, here, keys, own)
            panels = [replace(panel, **of_groups) for panel in panels]
            if options.panels:
                own_panels = dict.fromkeys(own.model_fields_set, panels)
                check_decorations(own, data["panels"][i], own_panels, here)
            for key in inherited:
                inheriting.setdefault(key, []).extend(panels)
            analysis = self._analyses[merged.analysis or ""]
            renamed = merged.legend_labels if isinstance(merged.legend_labels, dict) else {}
            drawn += [
                Drawn(decorated(p, merged, self._labels), analysis, view, renamed) for p in panels
            ]
            sources.append((analysis, merged.scenarios or analysis.chosen(self._config)))
        check_decorations(options, data, inheriting, keys)
        panels = [item.panel for item in drawn]
        if len(panels) > _MOST_PANELS and not (is_default and drawn[0].view.against):
            cause = f"this figure would have {len(panels)} panels, past the limit of {_MOST_PANELS}"
            raise ConfigError(cause, "Show less, or split it.", keys)
        sentences = [
            options.caption.strip() or default_caption(drawn, self._labels),
            *remarks,
            *dict.fromkeys(panel.remark for panel in panels),
            changes_left_out(drawn, self._labels),
            assumptions(self._config, sources),
        ]
        return Layout(
            panels,
            min(options.columns or _columns(drawn), len(panels)),
            self._labels.text(options.title),
            " ".join(filter(None, sentences)),
            options.width,
            options.height,
            is_default,
        )

    def _panels(
        self, options: PanelOptions, keys: Keys, figure: Keys, own: PanelOptions
    ) -> tuple[View, list[Panel]]:
        """The view, and its panel, or several where its series or scenarios cannot share axes."""

        def at(key: str) -> Keys:
            """Where an option was written: in the panel, or in the figure as a default."""
            given = {"from": "analysis"}.get(key, key) in own.model_fields_set
            return (*(keys if given else figure), key)

        name = options.analysis
        if name is None:
            raise ConfigError(
                "this figure does not say what to draw", "Add 'from: ANALYSIS'.", keys
            )
        if name not in self._analyses:
            raise ConfigError(
                f"unknown analysis '{name}'", suggest(name, self._analyses), at("from"), name
            )
        chosen = self._analyses[name].chosen(self._config)
        for i, scenario in enumerate(options.scenarios or ()):
            if scenario not in chosen:
                cause = f"the analysis '{name}' has no scenario '{scenario}'"
                raise ConfigError(cause, suggest(scenario, chosen), (*at("scenarios"), i), scenario)
        view = self._view(name, options.show or [], options.plot, at("show"))
        elements = self._elements[id(view)]
        show = options.show or (view.panels or [self._first_series(view)])[0]
        view, show, remark = elements.shown(show, options.plot)
        plot = options.plot or view.plots[0]
        if plot in ("heatmap", "by_label") and all(view.series[x].rows for x in show):
            plot = view.plots[0]
        if plot not in view.plots:
            raise ConfigError(
                f"this cannot be drawn as {plot}", suggest("", view.plots), at("plot")
            )
        phase = phase_series(options, view, elements, plot, at("x"))
        check_during(options, view, self._analyses[name], self._config, at("during"))
        options = options.model_copy(update={"x": None}) if phase else options
        for key, columns in (("x", [options.x] if options.x else []), ("where", options.where)):
            for column in columns:
                varied = [axis for axis in view.axes if axis in view.symbols]
                has_fixed_x = next(iter(view.axes)) not in varied  # such as time
                if column not in varied or (key == "x" and has_fixed_x):
                    raise ConfigError(
                        f"'{column}' cannot be used as '{key}' here",
                        suggest(column, varied),
                        at(key),
                    )
        for i, parameter in enumerate(options.parameters or ()):
            is_known = respelt(parameter, ()) in view.symbols
            is_known |= parameter in map(declared_name, view.symbols)
            if not is_known or "parameter" not in view.axes:
                cause = f"this table has no parameter '{parameter}' to pick"
                raise ConfigError(
                    cause, suggest(parameter, view.symbols), (*at("parameters"), i), parameter
                )
        axes = sorted(
            (a for a in view.axes if a not in options.where), key=lambda a: a != options.x
        )
        is_map = PLOTS[plot].values_along == "colour"
        if not axes or (is_map and len(axes) != 2 and options.plot):
            cause = f"{plot} cannot be drawn with {len(axes)} parameters left to vary"
            raise ConfigError(cause, "Use 'where' to hold the others at one value.", at("plot"))
        if is_map and len(axes) != 2:
            plot, is_map = "lines", False
        families: dict[str, list[str]] = {}
        for series in show:
            families.setdefault(series if is_map else view.series[series].family, []).append(series)
        scenarios = options.scenarios or chosen
        apart = view.one_scenario or PLOTS[plot].one_scenario
        panels = []
        for family in families.values():
            own_plot = "by_label" if view.series[family[0]].rows else plot
            for part in [[s] for s in scenarios] if apart or own_plot != plot else [scenarios]:
                is_named = len(part) < len(scenarios)
                panel = self._panel(options, view, own_plot, axes, family, part, is_named)
                panels.append(in_time(replace(panel, remark=remark), options, phase, self._config))
        if view.against:
            panels = _against_each(panels, view, options, at("parameters"))
        return view, panels

    def _first_series(self, view: View) -> list[str]:
        """What a named figure shows if it does not say: all series, with totals for elements."""
        return [series for show in self._elements[id(view)].default_panels() for series in show]

    def _symbols(self, view: View) -> dict[str, str]:
        """The view's symbols, with those of the declared names from which elements get theirs."""
        indexed = self._config.whole.model.indexed
        if not indexed or "parameter" not in view.axes:
            return view.symbols
        names = {x: self._labels.expression(x) for x in indexed if x in self._labels.symbols}
        if len(view.symbols) > _MOST_SYMBOLS:
            return names | {x: own for x, own in view.symbols.items() if not x.endswith("]")}
        return names | view.symbols

    def _view(self, analysis: str, show: list[str], plot: str | None, keys: Keys) -> View:
        """The view that has all the series to `show`, preferring one that suits `plot`."""
        found = sorted(self._views[analysis], key=lambda view: plot not in view.plots)
        for i, series in enumerate(show):
            if not any(series in self._elements[id(view)] for view in found):
                known = [series for view in found for series in view.series]
                cause = f"the analysis '{analysis}' has no '{series}' to show"
                fix = how_to_show(series, known, self._analyses[analysis], self._config)
                raise ConfigError(cause, fix, (*keys, i), series)
        for view in found:
            if all(series in self._elements[id(view)] for series in show):
                return view
        if not found:
            raise ConfigError(
                f"the analysis '{analysis}' has nothing to draw", "Remove this.", keys
            )
        raise ConfigError("these come from different tables", "Give each its own panel.", keys)

    def _panel(
        self,
        options: PanelOptions,
        view: View,
        plot: str,
        axes: list[str],
        show: list[str],
        scenarios: list[str],
        name_scenario: bool,
    ) -> Panel:
        labels, first = self._labels, view.series[show[0]]
        is_alike = all(view.series[x].family_label == first.family_label for x in show)
        several = (first.family_label if is_alike else "") or (
            ", ".join(view.series[s].label for s in show) if len(show) < 5 else "Value"
        )
        value_label = first.axis_label if len(show) == 1 else several
        axis_labels = [view.axes[axis] for axis in axes]
        # Bars lie along x, and a map has a parameter on each side.
        slots = [value_label, *axis_labels, *(first.rows[1:] if first.rows else ())]
        along = PLOTS[plot].values_along
        order = {"x": (0, 1), "y": (1, 0), "colour": (1, 2)}[along]
        for slot, text in zip(order, (options.x_label, options.y_label), strict=True):
            if text is not None:
                slots[slot] = labels.text(text)
        logs = [axis in view.log_axes and plot != "bars" for axis in axes]
        logs[0] &= options.x_range is None or options.x_range[0] > 0
        log_x = logs[0] if options.log_x is None else options.log_x
        x_range = options.x_range or (view.x_range if log_x else None)
        y_range = options.y_range or (None if options.log_y else view.y_range)
        title = [labels.text(options.title), first.title]
        title += [labels.scenario(scenarios[0])] if name_scenario else []
        whole = self._config.whole
        is_dated = bool(whole.origin) and axes[0] == "time"
        table = self._tables[options.analysis or ""][view.table]
        texts = [axis for axis in axes if _holds_text(table, axis)]
        return Panel(
            plot=plot,
            table=f"{options.analysis}/{view.table}.csv",
            series={series: view.series[series].label for series in show},
            scenarios={scenario: labels.scenario(scenario) for scenario in scenarios},
            axes=axes,
            axis_labels=slots[1:],
            symbols=self._symbols(view),
            long=list(view.long),
            where=dict(options.where),
            value_label=slots[0],
            title=": ".join(filter(None, title)),
            reference=first.reference,
            ranked=view.ranked,
            only=[respelt(parameter, ()) for parameter in options.parameters or ()],
            flags={series: flag for series, flag in view.flags.items() if series in show},
            intervals=view.intervals,
            calendar=[whole.origin, whole.start, whole.model.days_per_unit] if is_dated else [],
            keeps_x_label=options.x_label is not None,
            log_x=log_x,
            log_y=along == "colour" and any(logs[1:2]) if options.log_y is None else options.log_y,
            x_range=list(x_range) if x_range else None,
            y_range=list(y_range) if y_range else None,
            first_column=table.first_column,
            text_columns=[*texts, *view.text_columns],
            number_columns=list(view.number_columns),
            extra=view.extra,
            scenario_numbers={name: self._scenario_numbers[name] for name in scenarios},
            sums={x: list(summed) for x in show if (summed := view.series[x].summed)},
            rows_by=first.rows[0] if first.rows else 0,
        )


def _holds_text(table: Table, column: str) -> bool:
    """Whether a table lists texts as the entries of a key."""
    entries = table.keys.get(column)
    return isinstance(entries, Sequence) and any(isinstance(entry, str) for entry in entries)


def _columns(drawn: Sequence[Drawn]) -> int:
    """How many panels stand in a row, unless the user says."""
    first, count = drawn[0].panel, usual_columns(len(drawn))
    if all(item.view.against for item in drawn):  # A row should not hold two quantities.
        each = sum(item.panel.series == first.series for item in drawn)
        return next((n for n in (4, 3, 5, 2) if each % n == 0), count)
    has_long_names = PLOTS[first.plot].is_wide and "parameter" not in first.axes
    is_map = PLOTS[first.plot].values_along == "colour"
    has_label_maps = any(item.panel.plot == "by_label" for item in drawn)
    return min(count, 2) if has_label_maps or (has_long_names and not is_map) else count


def _picked(parameter: str, varied: Mapping[str, str]) -> list[str]:
    """A parameter if it is varied, or else those of its elements that are."""
    if parameter in varied:
        return [parameter]
    return [name for name in varied if declared_name(name) == parameter]


def _against_each(
    panels: list[Panel], view: View, options: PanelOptions, keys: Keys
) -> list[Panel]:
    """A copy of each scatter plot for each parameter that its scenario varies."""
    found = [
        replace(panel, axes=[name], axis_labels=[label], only=[], symbols={})
        for panel in panels
        for varied in [view.against[next(iter(panel.scenarios))]]
        for wanted in options.parameters or varied
        for name in _picked(respelt(wanted, ()), varied)
        for label in [varied[name] if options.x_label is None else panel.axis_labels[0]]
    ]
    if not found:
        raise ConfigError("these scenarios vary none of these parameters", "Pick others.", keys)
    return found
