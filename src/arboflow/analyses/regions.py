"""The option `second` of `bifurcation`: the tables and the figure of a map in two parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING, Any

from pydantic import Field

from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import Table, Tables, frame
from arboflow.analyses.views import Series, View
from arboflow.config.fields import Expression, Name, Section
from arboflow.model.study import Scenario

if TYPE_CHECKING:
    from arboflow.dynamics.bifurcation.region_map import RegionMap

_TYPES = ["transcritical", "saddle_node", "hopf", "kink"]
_BOUNDARY_MEANINGS = {
    "curve": "The curve's number within its scenario.",
    "type": "That of its points, or kink where an equilibrium crosses a kink of the equations.",
    "value": "The value of the first parameter.",
    "second": "The value of the second parameter.",
}
_REGION_MEANINGS = {
    "region": "Its number on the map. A region is all the places that have the same equilibria.",
    "stable": (
        "Its stable equilibria, joined by +. With none, solutions cycle, wander or grow without "
        "bound. It is undecided if that could not be settled for the whole region."
    ),
    "unstable": "Its other non-negative equilibria.",
    "share": "The share of the map that it covers, to about 0.002.",
    "value": "The first parameter at one place inside it.",
    "second": "The second parameter at that place.",
}
_MAP_MEANINGS = {
    "part": "A strip of a region, a point of a curve, or a centre at which a region is numbered.",
    "number": "That of the region or the curve.",
    "label": "The region's stable equilibria, or the curve's type.",
    "value": "The first parameter. For a strip, at its lower left corner.",
    "second": "The second parameter there.",
    "to_value": "The first parameter at a strip's upper right corner.",
    "to_second": "The second parameter there.",
    "shade": "The number of a strip's colour. A label has the same in every scenario.",
}
_USUAL_SHADES = {"disease-free": 0, "endemic": 1, "disease-free + endemic": 2, "none": 3}


class Second(Section):
    """The second parameter of a map."""

    parameter: Name = Field(description="The parameter that runs up the map.")
    range: tuple[Expression, Expression] = Field(
        description="Its least and greatest value, as [low, high]."
    )
    lines: int = Field(
        9,
        ge=3,
        le=65,
        description=(
            "How many lines across the map are searched for curves, in each direction. More lines "
            "find smaller closed curves, and take longer."
        ),
    )


def region_tables() -> dict[str, Table]:
    """The tables that `second` adds to those of `bifurcation`."""
    return {
        "regions": Table(
            {"region": None},
            ["stable", "unstable", "share", "value", "second"],
            "Regions of the two parameters, by their equilibria.",
            meanings=_REGION_MEANINGS,
            rows_are="regions",
            holds="With `second`: the regions of the map, and the equilibria in each.",
        ),
        "boundaries": Table(
            meanings=_BOUNDARY_MEANINGS,
            choices={"type": _TYPES},
            holds="With `second`: the curves of bifurcation points, in order along each.",
        ),
        "map": Table(meanings=_MAP_MEANINGS, holds="With `second`: all that the map draws."),
    }


def region_view(labels: Labels, first: str, second: Second) -> View:
    """The map, with the parameter `first` along x."""
    caption = (
        f"The stable equilibria as {labels.described(first)} and "
        f"{labels.described(second.parameter)} vary, with the regions numbered as in their table. "
        f"Stable cycles are not shown. Curves were sought along {second.lines} lines each way and "
        "between them, so a very small closed one may be missing."
    )
    return View(
        "map",
        ("regions",),
        {"label": Series("Regions", labels.axis(second.parameter))},
        {"value": labels.axis(first)},
        caption,
        "_regions",
        one_scenario=True,
        text_columns=("part", "label"),
        number_columns=("number", "second", "to_value", "to_second", "shade"),
    )


def _shades(labels: Sequence[str]) -> dict[str, int]:
    """The usual labels keep their colours from map to map, and the others take what is left."""
    shades = {label: n for label, n in _USUAL_SHADES.items() if label in labels}
    spare = (n for n in count() if n not in shades.values())
    others = [x for x in dict.fromkeys(labels) if x not in (*shades, "undecided")]
    return shades | dict(zip(others, spare, strict=False))


def region_frames(scenarios: Sequence[Scenario], maps: Sequence[RegionMap]) -> Tables:
    """The three tables, from each scenario's map."""
    regions: list[tuple[Any, ...]] = []
    boundaries: list[tuple[Any, ...]] = []
    drawn: list[tuple[Any, ...]] = []
    shades = _shades([region.stable for found in maps for region in found.regions])
    for scenario, found in zip(scenarios, maps, strict=True):
        name, unused = scenario.name, [math.nan] * 3
        for number, own in enumerate(found.regions, 1):
            share = float(f"{own.share:.3g}")  # It counts pixels, so further digits mean nothing.
            regions.append((name, number, own.stable, own.unstable, share, *own.centres[0]))
            shade = shades.get(own.stable, math.nan)
            drawn += [(name, "strip", number, own.stable, *strip, shade) for strip in own.strips]
            drawn += [(name, "centre", number, own.stable, *at, *unused) for at in own.centres]
        for number, curve in enumerate(found.boundaries, 1):
            boundaries += [(name, number, curve.type, *at) for at in curve.values]
            drawn += [(name, "curve", number, curve.type, *at, *unused) for at in curve.values]
    return {
        "regions": frame(["scenario", *_REGION_MEANINGS], regions),
        "boundaries": frame(["scenario", *_BOUNDARY_MEANINGS], boundaries),
        "map": frame(["scenario", *_MAP_MEANINGS], drawn),
    }
