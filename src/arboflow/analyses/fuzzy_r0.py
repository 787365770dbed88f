"""`fuzzy_r0`: R0 for groups in which one parameter is a fuzzy number."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from pydantic import Field

from arboflow.analyses.base import Analysis, TriedValues
from arboflow.analyses.fuzzy_numbers import Membership
from arboflow.analyses.labels import Labels
from arboflow.analyses.tables import FLAG_WORDS, NoteLog, Table, Tables, frame
from arboflow.analyses.views import Series, View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Expression, Label, Name
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import names
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study, within
from arboflow.numerics.fuzzy.shapes import FuzzyNumber

if TYPE_CHECKING:
    from arboflow.dynamics.r0.profile import R0Profile

_COLUMNS = ["r0_centre", "fev", "r0_fuzzy", "saturated", "r0_rescaled", "r0_lower", "r0_upper"]
_MEANINGS = {
    "group": "A group, in which the fuzzy parameter is one fuzzy number.",
    "r0_centre": "The ordinary R0 at the group's most typical value, the middle of its core.",
    "fev": (
        "The fuzzy expected value (FEV): the Sugeno integral of scale × R0, cut off at 1, over "
        "the group's possibility measure. It lies between 0 and 1."
    ),
    "r0_fuzzy": (
        "The fuzzy R0: the FEV divided by the scale. It cannot exceed 1/scale. In a saturated "
        "row it is only that cap, and so it can lie below the lower bound."
    ),
    "saturated": (
        "Whether the FEV has reached 1. If so, the fuzzy R0 is only the cap 1/scale, and says "
        "nothing more about the group."
    ),
    "r0_rescaled": (
        "The fuzzy R0 with the scale set to 1/(the largest R0 on the domain), so that no cap "
        "hides the differences between groups."
    ),
    "r0_lower": (
        "The lower expected R0: the least R0 on each α-cut of the group, averaged over α (a "
        "Choquet integral). No cap applies to it."
    ),
    "r0_upper": "The upper expected R0: the greatest R0 on each α-cut, averaged over α.",
}
_CURVE_MEANINGS = {
    "curve": ("A group's membership function, a parameter that follows the fuzzy one, or R0."),
    "point": "A value of the fuzzy parameter.",
    "value": "The height of the curve there.",
}


_IN_WORDS = {
    "r0_centre": "R0 at the group's centre",
    "r0_fuzzy": "the fuzzy R0 by the Sugeno integral (saturated means that it has reached its cap)",
    "r0_rescaled": "the rescaled fuzzy R0",
    "r0_lower": "the lower Choquet bound of R0",
    "r0_upper": "the upper Choquet bound of R0",
    "fev": "the fuzzy expected value",
}


class FuzzyR0(Analysis):
    """The fuzzy R0, by the Sugeno integral.

    The fuzzy expected value (FEV) is the integral of Sugeno (1974) over a possibility measure.
    """

    takes_delays = True
    in_summary = False

    variable: Name = Field(description="The parameter that is fuzzy.")
    domain: tuple[Expression, Expression] = Field(
        description="The least and the greatest value that it can take."
    )
    scale: Expression | None = Field(
        None,
        description=(
            "The factor that brings R0 between 0 and 1 for the Sugeno integral. The default is "
            "1/(the largest R0 on the domain)."
        ),
    )
    groups: dict[Label, Membership] = Field(
        min_length=1,
        description=(
            "Each group's name, and the fuzzy number that the parameter is in that group."
        ),
    )

    def needs(self) -> Needs:
        corners = [text for shape in self.groups.values() for text in shape.corners]
        texts = [self.variable, *self.domain, self.scale or "1", *corners]
        return Needs(r0=True, expressions=texts, every_parameter=True)

    def tried_values(self) -> TriedValues:
        return {self.variable: (self.domain, ("domain",))}

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        caption = "The fuzzy basic reproduction number of each group."
        numbers = [column for column in _COLUMNS if column != "saturated"]
        return {
            "fuzzy_r0": Table(
                {"group": list(self.groups)},
                _COLUMNS,
                caption,
                headline=numbers,
                meanings=_MEANINGS,
                choices={"saturated": FLAG_WORDS},
            ),
            "memberships": Table(
                meanings=_CURVE_MEANINGS,
                holds="The curves behind the fuzzy R0.",
            ),
            "threshold": Table(
                {},
                ["value"],
                meanings={"value": "A value of the fuzzy parameter at which R0 crosses 1."},
                holds="Wherever R0 crosses 1 on the domain.",
                empty_means_none=True,
            ),
        }

    def views(self, labels: Labels) -> list[View]:
        names = {
            "r0_centre": "At the centre",
            "r0_fuzzy": "Fuzzy (Sugeno)",
            "r0_rescaled": "Fuzzy, rescaled",
            "r0_lower": "Lower (Choquet)",
            "r0_upper": "Upper (Choquet)",
        }
        axis = labels.r0_axis
        numbers = {
            name: Series(label, axis, "R0", axis, 1.0, _IN_WORDS[name])
            for name, label in names.items()
        }
        numbers["fev"] = Series("FEV", "Fuzzy expected value", described=_IN_WORDS["fev"])
        groups = {name: labels.text(name) for name in self.groups}
        curves = {
            name: Series(label, f"Membership: {label}", "", "Membership", None, f"the group {name}")
            for name, label in groups.items()
        }
        texts = [text for shape in self.groups.values() for text in shape.corners]
        first = self.chosen(labels.config)[:1]
        ((high, *corners),) = labels.config.numbers([self.domain[1], *texts], first, ())
        spans_decades = 0 < 1e3 * min(corners) < max(corners)
        followers = self.followers(labels.config)
        curves |= {name: labels.series(name) for name in followers}
        curves["R0"] = labels.quantity_series("R0")
        return [
            View(
                "fuzzy_r0",
                ("ranges", "bars"),
                numbers,
                {"group": ""},
                f"For each group of {labels.described(self.variable)}: {{series}}.",
                panels=[list(names)],
                symbols=groups,
                flags={"r0_fuzzy": "saturated", "fev": "saturated"},
                extra={"bounds": ["r0_lower", "r0_upper"], "bounds_label": "Choquet bounds"},
            ),
            View(
                "memberships",
                ("lines",),
                curves,
                {"point": labels.axis(self.variable)},
                f"Against {labels.described(self.variable)}: {{series}}.",
                "_memberships",
                [list(groups), *([name] for name in followers), ["R0"]],
                long=("curve", "value"),
                log_axes=("point",) if spans_decades else (),
                x_range=(min(corners) / 3, high) if spans_decades else None,
            ),
        ]

    def check(self, config: StudyConfig, keys: Keys) -> None:
        config.scope.require(self.variable, PARAMETER, (*keys, "variable"))
        domains = self.checked_numbers(self.domain, config, (*keys, "domain"))
        if any(low >= high for low, high in domains):
            raise ConfigError("the domain is empty", "Write it as [low, high].", (*keys, "domain"))
        if self.scale is not None:
            here = (*keys, "scale")
            if min(self.checked_numbers([self.scale], config, here))[0] <= 0:
                raise ConfigError("the scale is not positive", "Try 1/(largest R0).", here)
            used = names([config.whole.expr(self.scale)])
            if {self.variable, *self.followers(config)}.intersection(used):
                cause = f"the scale follows '{self.variable}', so it is not one number"
                raise ConfigError(cause, "Use a value that does not.", here)
        for name, shape in self.groups.items():
            here = (*keys, "groups", name)
            if name in ("", "R0", *self.followers(config)):
                cause = (
                    f"a group cannot be named '{name}', which is another curve of memberships.csv"
                )
                raise ConfigError(cause, "Choose another name.", here, name)
            numbers = self.checked_numbers(shape.corners, config, here)
            for corners, (low, high) in zip(numbers, domains, strict=True):
                shape.require_in_order(name, corners, here)
                if corners[1] < low or corners[2] > high:
                    cause = f"the core of '{name}' lies outside the domain [{low:g}, {high:g}]"
                    raise ConfigError(cause, "Widen the domain, or move the group.", here)

    def followers(self, config: StudyConfig) -> list[str]:
        """The parameters that follow the variable in any scenario."""
        found = [config.whole.followers(s, self.variable) for s in self.chosen_scenarios(config)]
        return list(dict.fromkeys(name for names in found for name in names))

    def run(self, study: Study, notes: NoteLog) -> Tables:
        from arboflow.dynamics.r0.next_generation import NextGeneration
        from arboflow.dynamics.r0.profile import R0Profile

        notes.add_overridden(study.scenarios, [self.variable])
        model = NextGeneration(study)
        results, curves, thresholds = [], [], []
        for scenario in study.scenarios:
            values = study.values(scenario)
            low, high = (study.value(text, values) for text in self.domain)
            groups = {name: shape.number(study, values) for name, shape in self.groups.items()}
            corners = [corner for group in groups.values() for corner in group.corners]
            with within(scenario):
                r0 = R0Profile(model, scenario, self.variable, (low, high), corners)
                scale = study.value(self.scale, values) if self.scale else None
                results += [(scenario.name, n, *_row(r0, g, scale)) for n, g in groups.items()]
                thresholds += [(scenario.name, x) for x in r0.crossings(1.0)]
                curves += self._curves(study, scenario, r0, groups)
            notes.add(scenario.name, *r0.notes.values())
            for name, group in groups.items():
                if group.low < low or group.high > high:
                    note = f"The group '{name}' reaches outside the domain, and is cut off there."
                    notes.add(scenario.name, note)
        return {
            "fuzzy_r0": frame(["scenario", "group", *_COLUMNS], results),
            "memberships": frame(["scenario", "curve", "point", "value"], curves),
            "threshold": frame(["scenario", "value"], thresholds),
        }

    def _curves(
        self, study: Study, scenario: Scenario, r0: R0Profile, groups: dict[str, FuzzyNumber]
    ) -> list[tuple[str, str, float, float]]:
        points = r0.points
        sets = [dict(zip(study.parameters, r0.sets.at(x), strict=True)) for x in points]
        curves = {name: [group.membership(x) for x in points] for name, group in groups.items()}
        for name in study.followers(scenario, self.variable):
            curves[name] = [values[name] for values in sets]
        curves["R0"] = [r0(x) for x in points]
        return [
            (scenario.name, name, x, y if math.isfinite(y) else math.nan)
            for name, heights in curves.items()
            for x, y in zip(points, heights, strict=True)
        ]


def _row(r0: R0Profile, group: FuzzyNumber, scale: float | None) -> tuple[Any, ...]:
    """One group's numbers, in the order of `_COLUMNS`."""
    from arboflow.numerics.fuzzy.integrals import choquet_bounds, possibilistic_sugeno

    largest = r0.extremes(r0.points[0], r0.points[-1])[1]
    natural = 1 / largest if largest else 1.0
    scale = natural if scale is None else scale
    fev = possibilistic_sugeno(r0, group, scale)
    rescaled = possibilistic_sugeno(r0, group, natural) / natural
    saturated = None if math.isnan(fev) else fev == 1
    return r0(group.centre), fev, fev / scale, saturated, rescaled, *choquet_bounds(r0, group)
