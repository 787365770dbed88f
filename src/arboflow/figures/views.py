"""What can be drawn of each kind of analysis, and its default figures."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import singledispatch

from arboflow.analyses.alpha_cuts import AlphaCuts
from arboflow.analyses.base import Analysis
from arboflow.analyses.equilibria import Equilibria
from arboflow.analyses.fit import Fit
from arboflow.analyses.fuzzy_r0 import FuzzyR0
from arboflow.analyses.indices import Indices
from arboflow.analyses.prcc import Prcc
from arboflow.analyses.quantities import quantity
from arboflow.analyses.r0 import R0
from arboflow.analyses.rt import Rt
from arboflow.analyses.sensitivity import Sensitivity
from arboflow.analyses.simulate import Simulate
from arboflow.analyses.sobol import Sobol
from arboflow.analyses.sweep import Sweep
from arboflow.labels import Labels

R0_LABEL = "Basic reproduction number, $R_0$"
_LONGEST_AXIS_TEXT = 34


@dataclass(frozen=True)
class Series:
    """Something that can be drawn. Series of different families never share an axis."""

    label: str
    axis_label: str
    family: str = ""
    family_label: str = ""
    reference: float | None = None


@dataclass(frozen=True)
class View:
    """One way to look at one table."""

    table: str
    plots: tuple[str, ...]  # the first is the default
    series: dict[str, Series]
    axes: dict[str, str]  # column and label; the first runs along x
    caption: str
    suffix: str = ""  # views with the same one share a default figure
    panels: list[list[str]] | None = None  # of that figure; by default each series has its own
    symbols: dict[str, str] = field(default_factory=dict)
    long: tuple[str, ...] = ()
    log_axes: tuple[str, ...] = ()
    ranked: bool = False
    x_range: tuple[float, float] | None = None  # on a log scale
    flags: dict[str, str] = field(default_factory=dict)
    intervals: dict[str, list[str]] = field(default_factory=dict)  # as in a `Panel`
    y_range: tuple[float, float] | None = None
    one_scenario: bool = False  # in a panel
    # In a scatter plot, by scenario: the parameters that get a panel each, with their labels.
    against: dict[str, dict[str, str]] = field(default_factory=dict)


@singledispatch
def views(analysis: Analysis, labels: Labels) -> list[View]:
    raise NotImplementedError(f"{type(analysis).__name__} has no figure")


@views.register
def _simulate(analysis: Simulate, labels: Labels) -> list[View]:
    series = {state: series_of(state, labels) for state in labels.config.model.states}
    for name in analysis.outputs:
        label = labels.expression(name) if name in labels.config.scope else labels.text(name)
        series[name] = Series(label, label)
    found = [View("trajectories", ("lines",), series, _time_axis(labels), "Time courses.")]
    if analysis.of:
        quantities = {text: _quantity(text, labels) for text in analysis.of}
        caption, long = "Quantities of the time courses.", ("quantity", "value")
        found.append(
            View("quantities", ("bars",), quantities, _SCENARIO, caption, "_quantities", long=long)
        )
    return found


@views.register
def _r0(_: R0, labels: Labels) -> list[View]:
    caption = "The basic reproduction number. The dotted line is the threshold, 1."
    return [View("r0", ("bars",), {"R0": _quantity("R0", labels)}, _SCENARIO, caption)]


@views.register
def _rt(_: Rt, labels: Labels) -> list[View]:
    series = {"Rt": Series("$R_t$", "Reproduction number, $R_t$", reference=1.0)}
    caption = "The reproduction number in time. Infection grows while it is above 1."
    return [View("rt", ("lines",), series, _time_axis(labels), caption)]


@views.register
def _indices(analysis: Indices, labels: Labels) -> list[View]:
    series = {}
    for text in analysis.of:
        label = labels.quantity(text)
        axis_label = f"Sensitivity index of {label[0].lower()}{label[1:]}"
        series[text] = Series(label, axis_label, family_label="Sensitivity index")
    return [
        View(
            "indices",
            ("bars",),
            series,
            {"parameter": ""},
            "Normalised sensitivity indices, (dQ/dp)(p/Q).",
            symbols={name: labels.expression(name) for name in labels.config.file.parameters},
            long=("quantity", "index"),
            ranked=True,
        )
    ]


@views.register
def _sweep(analysis: Sweep, labels: Labels) -> list[View]:
    # The parameter with most values runs along x, unless there are two, which make a map.
    counts = {name: axis.count for name, axis in analysis.vary.items()}
    is_map = len(counts) == 2 and min(counts.values()) > 5
    order = list(counts) if is_map else sorted(counts, key=lambda name: -counts[name])
    axes = {name: axis_label_of(name, labels) for name in order}
    symbols = {name: labels.expression(name) for name in order}
    logs = tuple(name for name, axis in analysis.vary.items() if axis.log)
    varied, found = " and ".join(analysis.vary), []
    if analysis.quantities:
        maps = ("heatmap", "surface") * (len(counts) > 1)
        plots = (*maps, "lines", "bars") if is_map else ("lines", "bars", *maps)
        series = {text: _quantity(text, labels) for text in analysis.quantities}
        caption = f"{', '.join(series)} against {varied}."
        found.append(View("sweep", plots, series, axes, caption, symbols=symbols, log_axes=logs))
    if analysis.curves:
        series = {text: series_of(text, labels) for text in analysis.curves}
        caption, suffix = f"Time courses for each value of {varied}.", "_curves" * len(found)
        axes = _time_axis(labels) | axes
        found.append(
            View("curves", ("lines",), series, axes, caption, suffix, None, symbols, log_axes=logs)
        )
    return found


@views.register
def _fuzzy_r0(analysis: FuzzyR0, labels: Labels) -> list[View]:
    names = {
        "r0_centre": "At the centre",
        "r0_fuzzy": "Fuzzy (Sugeno)",
        "r0_rescaled": "Fuzzy, rescaled",
        "r0_lower": "Lower (Choquet)",
        "r0_upper": "Upper (Choquet)",
    }
    numbers = {name: Series(label, R0_LABEL, "R0", R0_LABEL, 1.0) for name, label in names.items()}
    numbers["fev"] = Series("FEV", "Fuzzy expected value")
    groups = {name: labels.text(name) for name in analysis.groups}
    curves = {
        name: Series(label, f"Membership: {label}", "", "Membership")
        for name, label in groups.items()
    }
    texts = [text for shape in analysis.groups.values() for text in shape.corners]
    first = analysis.chosen(labels.config)[:1]
    ((high, *corners),) = labels.config.numbers([analysis.domain[1], *texts], first, ())
    spread = 0 < 1e3 * min(corners) < max(corners)
    followers = analysis.followers(labels.config)
    curves |= {name: series_of(name, labels) for name in followers} | {
        "R0": _quantity("R0", labels)
    }
    return [
        View(
            "fuzzy_r0",
            ("bars",),
            numbers,
            {"group": ""},
            "R0 of each group: at its centre, by the Sugeno integral, and its Choquet bounds.",
            panels=[list(names)],
            symbols=groups,
            flags={"r0_fuzzy": "saturated", "fev": "saturated"},
        ),
        View(
            "memberships",
            ("lines",),
            curves,
            {"point": axis_label_of(analysis.variable, labels)},
            f"The groups, the parameters that follow {analysis.variable}, and R0.",
            "_memberships",
            [list(groups), *([name] for name in followers), ["R0"]],
            long=("curve", "value"),
            log_axes=("point",) * (spread),
            x_range=(min(corners) / 3, high) if spread else None,
        ),
    ]


_SCENARIO = {"scenario": ""}


def _time_axis(labels: Labels) -> dict[str, str]:
    return {"time": f"Time ({labels.config.model.time_unit}s)"}


def axis_label_of(text: str, labels: Labels) -> str:
    """An expression, with its meaning and unit if it is a name that has them."""
    described = labels.config.described(text) if text in labels.symbols else None
    label = labels.expression(text)
    if described and 0 < len(described.description) <= _LONGEST_AXIS_TEXT:
        label = f"{labels.text(described.description)}, {label}"
    return f"{label} ({labels.text(described.unit)})" if described and described.unit else label


def series_of(text: str, labels: Labels) -> Series:
    state = labels.config.model.states.get(text)
    group = state.group if state else ""
    family_label = labels.text(group[:1].upper() + group[1:])
    if state and state.unit and group:
        family_label += f" ({labels.text(state.unit)})"
    return Series(labels.expression(text), axis_label_of(text, labels), group, family_label)


def _quantity(text: str, labels: Labels) -> Series:
    if text == "R0":
        return Series("$R_0$", R0_LABEL, "R0", reference=1.0)
    label, kind = labels.quantity(text), quantity(text).kind
    unit = f" ({labels.config.model.time_unit}s)" * (kind == "peak_time")
    return Series(label, label + unit, kind)


@views.register
def _equilibria(_: Equilibria, labels: Labels) -> list[View]:
    series = {"imaginary": Series("Imaginary part", "Imaginary part")}
    axes = {"real": f"Real part (1/{labels.config.model.time_unit})"}
    axes |= dict.fromkeys(("equilibrium", "kind", "feasible"), "")
    caption = (
        "Eigenvalues at each equilibrium. One is stable if all of its lie left of the dotted line."
    )
    return [View("eigenvalues", ("points",), series, axes, caption)]


@views.register
def _sensitivity(analysis: Sensitivity, labels: Labels) -> list[View]:
    pairs = analysis.pairs(labels.config)
    symbols = {name: labels.expression(name) for name in pairs["parameter"]}

    def series(words: str) -> dict[str, Series]:
        shown = {text: labels.expression(text) for text in pairs["variable"]}
        return {text: Series(label, f"{words} of {label}", text) for text, label in shown.items()}

    return [
        View(
            "sensitivity",
            ("lines",),
            series("Relative sensitivity"),
            _time_axis(labels) | {"parameter": ""},
            "Relative sensitivities, (dx/dp)(p/x), in time.",
            symbols=symbols,
            long=("variable", "relative"),
            ranked=True,
        ),
        View(
            "ranking",
            ("bars",),
            series("RMS sensitivity"),
            {"parameter": ""},
            "The root mean square of each relative sensitivity over the output times.",
            "_ranking",
            symbols=symbols,
            long=("variable", "rms"),
            ranked=True,
        ),
    ]


@views.register
def _fit(analysis: Fit, labels: Labels) -> list[View]:
    observed, residuals, sources = {}, {}, []
    for name, series in analysis.all_series.items():
        axis_label = labels.text(name[:1].upper() + name[1:])
        observed[name] = Series(labels.text(series.data.label or "Data"), axis_label, name)
        residuals[name] = Series(
            "", "Residual" + f" of {labels.text(name)}" * bool(analysis.series), name
        )
        sources += [f"{series.data.label.rstrip('.')}."] * bool(series.data.label)
    time, long = _time_axis(labels), ("series", "observed")
    caption = " ".join(["The data, and the fitted model with its 95% confidence band.", *sources])
    found = [
        View("fitted", ("fit",), observed, time, caption, long=long),
        View(
            "fitted",
            ("residuals",),
            residuals,
            time,
            "Deviance residuals, in standard deviations.",
            "_residuals",
            long=long,
        ),
    ]
    if analysis.profile:
        profiles = {
            name: replace(series_of(name, labels), family=name) for name in analysis.estimate
        }
        caption = (
            "Profile likelihoods. The 95% interval is where a curve lies below the dotted line."
        )
        found.append(
            View(
                "profiles",
                ("profile",),
                profiles,
                {"value": ""},
                caption,
                "_profiles",
                long=("parameter", "deviance"),
            )
        )
    return found


def _each_apart(words: str, shown: dict[str, str]) -> dict[str, Series]:
    """A statistic of each of several things, none of which share an axis."""
    return {
        text: Series(label, f"{words} of {label[0].lower()}{label[1:]}", text)
        for text, label in shown.items()
    }


def _own_axes(texts: list[str], labels: Labels) -> dict[str, Series]:
    return {text: replace(_quantity(text, labels), family=text) for text in texts}


def _curves_apart(texts: list[str], labels: Labels) -> dict[str, Series]:
    return {text: replace(series_of(text, labels), family=text) for text in texts}


@views.register
def _prcc(analysis: Prcc, labels: Labels) -> list[View]:
    symbols = {name: labels.expression(name) for name in analysis.parameters(labels.config)}
    found = []
    if quantities := analysis.quantities:
        units = {name: labels.text(labels.config.described(name).unit) for name in symbols}
        short = {n: symbols[n] + f" ({unit})" * bool(unit) for n, unit in units.items()}
        varied = analysis.varied(labels.config)
        found += [
            View(
                "prcc",
                ("bars",),
                _each_apart("PRCC", {text: labels.quantity(text) for text in quantities}),
                {"parameter": ""},
                "Partial rank correlation coefficients, with 95% intervals.",
                symbols=symbols,
                long=("quantity", "prcc"),
                intervals={"prcc": ["", "low", "high"]},
            ),
            View(
                "samples",
                ("scatter",),
                {
                    text: replace(series, axis_label=series.label) if text == "R0" else series
                    for text, series in _own_axes(quantities, labels).items()
                },
                {"parameter": ""},
                "The samples, against each varied parameter.",
                "_scatter",
                symbols=symbols,
                one_scenario=True,
                against={s: {name: short[name] for name in names} for s, names in varied.items()},
            ),
        ]
    if analysis.curves:
        shown = {text: labels.expression(text) for text in analysis.curves}
        found += [
            View(
                "bands",
                ("bands",),
                _curves_apart(analysis.curves, labels),
                _time_axis(labels),
                "The median of the samples at each time, and the band that holds 95% of them.",
                "_bands" * bool(found),
                long=("variable", "median"),
                intervals={"median": ["", "low", "high"]},
            ),
            View(
                "prcc_curves",
                ("lines",),
                {t: replace(s, reference=0.0) for t, s in _each_apart("PRCC", shown).items()},
                _time_axis(labels) | {"parameter": ""},
                "Partial rank correlation coefficients in time.",
                "_curves",
                symbols=symbols,
                long=("variable", "prcc"),
                ranked=True,
                y_range=(-1.05, 1.05),
            ),
        ]
    return found


@views.register
def _sobol(analysis: Sobol, labels: Labels) -> list[View]:
    orders = {"total": "Total", "first": "First order"}
    return [
        View(
            "sobol",
            ("bars",),
            _each_apart("Sobol index", {text: labels.quantity(text) for text in analysis.of}),
            {"parameter": ""},
            "Total and first-order Sobol indices, with 95% intervals.",
            symbols={name: labels.expression(name) for name in analysis.parameters(labels.config)},
            long=("quantity", "total"),
            intervals={key: [name, f"{key}_low", f"{key}_high"] for key, name in orders.items()},
        )
    ]


@views.register
def _alpha_cuts(analysis: AlphaCuts, labels: Labels) -> list[View]:
    level, ends = {"alpha": r"Membership, $\alpha$"}, {"low": ["", "low", "high"]}
    found = []
    if analysis.quantities:
        found.append(
            View(
                "cuts",
                ("membership",),
                _own_axes(analysis.quantities, labels),
                level,
                "Membership functions, drawn through the ends of the α-cuts.",
                long=("quantity", "low"),
                intervals=ends,
            )
        )
    if analysis.curves:
        found.append(
            View(
                "bands",
                ("bands",),
                _curves_apart(analysis.curves, labels),
                _time_axis(labels) | level,
                "The least and greatest value at each time, on each α-cut.",
                "_bands" * bool(found),
                long=("variable", "low"),
                intervals=ends,
                one_scenario=True,
            )
        )
    return found
