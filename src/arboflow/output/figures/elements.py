"""What `show` means for a name with dimensions, and the default figures of such names.

With I over age, `"I[child]"` is one element and `"sum(I)"` is their total. A bare `I` is all of
them: a line each if they are few, and otherwise a heat map of the labels against time. With two
dimensions, `"I[age, north]"` is those of one town.

Totals and heat maps are added to the view as further series. `element_sums` computes them.
"""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from arboflow.analyses.labels import Labels, in_words
from arboflow.analyses.views import Series, View
from arboflow.expression.identifiers import normal
from arboflow.expression.subscripts import (
    declared_name,
    element_name,
    split_element,
    split_subscripts,
)
from arboflow.output.figures.panel import plain
from arboflow.output.tables.element_rows import evenly_chosen

_MOST_LINES = 8  # as many as colours can tell apart
_MOST_SLICES = 6  # panels, one for each label of the smaller of two dimensions
MOST_SMALL_PANELS = 12
_SUM = re.compile(r"sum\s*\((.*)\)")


class _Part(NamedTuple):
    """Some of a name's elements. A label that is "" stands for all those of its dimension."""

    name: str
    labels: tuple[str, ...]

    @property
    def open(self) -> list[int]:
        return [i for i, label in enumerate(self.labels) if not label]

    def at(self, position: int, label: str) -> _Part:
        return _Part(self.name, (*self.labels[:position], label, *self.labels[position + 1 :]))


class ViewElements:
    """The series of one view that are elements of a name."""

    def __init__(self, view: View, labels: Labels) -> None:
        self._view, self._labels = view, labels

    @cached_property
    def by_name(self) -> dict[str, list[str]]:
        """The view's elements of each name."""
        found: dict[str, list[str]] = {}
        for series in self._view.series if self._labels.has_dimensions else ():
            if series.endswith("]") and split_subscripts(series)[1]:
                found.setdefault(declared_name(series), []).append(series)
        return found

    @property
    def in_time(self) -> bool:
        """Whether it holds time courses that add up, which can be drawn as heat maps."""
        return self._view.adds_up and self._view.plots[0] == "lines"

    def __contains__(self, text: str) -> bool:
        if text in self._view.series:
            return True
        total = _SUM.fullmatch(text)
        return bool(self._part(total[1]) and self._view.adds_up if total else self._part(text))

    def default_panels(self) -> list[list[str]]:
        """The view's default panels, with one total in place of each name's elements."""
        view = self._view
        shows = view.panels or [[series] for series in view.series]
        if not (view.adds_up and self.by_name):
            return shows
        totals = {x: f"sum({name})" for name, own in self.by_name.items() for x in own}
        summed = (tuple(dict.fromkeys(totals.get(x, x) for x in show)) for show in shows)
        return [list(show) for show in dict.fromkeys(summed)]

    def shown(self, show: Sequence[str], plot: str | None) -> tuple[View, list[str], str]:
        """The view with any further series, those that `show` means, and a caption's remark."""
        added: dict[str, Series] = {}
        found, remarks = [], []
        parts = {x: self._part(x) for x in show if x not in self._view.series}
        lines = sum(len(self._elements(part)) for part in parts.values() if part)
        for text in show:
            own: dict[str, Series] = {}
            if text not in parts:
                found.append(text)
            elif (part := parts[text]) is None:
                summed = self._part(text[text.index("(") + 1 : -1])
                assert summed is not None
                own = {text: self._total(summed)}
            elif not part.open or self._view.plots[0] == "label_points":
                found += self._elements(part)
            elif self.in_time:
                own = self._in_time(part, plot, len(show) > 1 and lines <= _MOST_LINES)
            else:
                elements = self._elements(part)
                kept = evenly_chosen(elements, MOST_SMALL_PANELS)
                own = {x: replace(self._view.series[x], family=x) for x in kept}
                if len(kept) < len(elements):
                    remarks.append(
                        f"{len(kept)} of the {len(elements):,} elements of {part.name} are shown, "
                        "evenly chosen."
                    )
            added |= own
            found += own
        series: Any = ChainMap(added, self._view.series)  # type: ignore[arg-type]
        return replace(self._view, series=series), list(dict.fromkeys(found)), " ".join(remarks)

    def _part(self, text: str) -> _Part | None:
        """The elements that a user's text picks, or None if it picks none of this view's."""
        name, subscripts = split_subscripts(normal(text).strip())
        if name not in self.by_name:
            return None
        count = len(split_element(self.by_name[name][0])[1])
        if len(subscripts) not in (0, count):
            return None
        model = self._labels.config.whole.model
        labels = [subscript.text for subscript in subscripts] or [""] * count
        for i, (subscript, dimension) in enumerate(
            zip(subscripts, model.indexed.get(name, ()), strict=False)
        ):
            known = model.dimensions[dimension]
            if not subscript.is_quoted and subscript.text not in known:
                meanings = {dimension: "", "first": known[0], "last": known[-1]}
                labels[i] = meanings.get(subscript.text, subscript.text)
        part = _Part(name, tuple(labels))
        return part if self._elements(part) else None

    def _elements(self, part: _Part) -> list[str]:
        fixed = [(i, label) for i, label in enumerate(part.labels) if label]
        if not fixed:
            return self.by_name[part.name]
        if not part.open:
            return [x for x in [element_name(*part)] if x in self._view.series]
        return [
            element
            for element in self.by_name[part.name]
            if all(split_element(element)[1][i] == label for i, label in fixed)
        ]

    def _dimensions(self, part: _Part) -> list[str]:
        return self._labels.config.whole.model.indexed[part.name]

    def _labels_at(self, part: _Part, position: int) -> list[str]:
        return self._labels.config.whole.model.dimensions[self._dimensions(part)[position]]

    def _text(self, part: _Part) -> str:
        """As a user would write it: I, or I[age,north]."""
        if not any(part.labels):
            return part.name
        pairs = zip(part.labels, self._dimensions(part), strict=True)
        return element_name(part.name, [label or dimension for label, dimension in pairs])

    def _over(self, part: _Part, positions: Iterable[int]) -> str:
        names = [self._dimensions(part)[i] for i in positions]
        if len(names) == 2 and names[0] == names[1]:
            return f"first and second {names[0]}"
        return in_words(names)

    def _total(self, part: _Part) -> Series:
        whole = self._labels.series(self._text(part))
        return replace(
            self._labels.total_series(self._text(part)),
            family=self._view.series[self._elements(part)[0]].family and whole.family,
            described=f"{whole.described} summed over {self._over(part, part.open) or 'itself'}",
            summed=(part.name, *part.labels),
        )

    def _in_time(self, part: _Part, plot: str | None, shares_axes: bool) -> dict[str, Series]:
        """The time courses of several elements, in as few panels as can be read."""
        elements = self._elements(part)
        if plot == "lines" or (len(elements) <= _MOST_LINES and plot != "heatmap"):
            whole = self._labels.series(self._text(part))
            described = f"{whole.described} for each {self._over(part, part.open)}"
            if shares_axes:
                return {x: replace(self._view.series[x], described=described) for x in elements}
            # The axis names the state, so the legend needs only the labels.
            return {
                element: replace(
                    self._view.series[element],
                    label=plain(", ".join(split_element(element)[1][i] for i in part.open)),
                    family=self._text(part),
                    family_label=whole.axis_label,
                    described=described,
                )
                for element in elements
            }
        if len(part.open) == 2:
            smaller = min(part.open, key=lambda i: len(self._labels_at(part, i)))
            if len(labels := self._labels_at(part, smaller)) <= _MOST_SLICES:
                described = self._labels.described(self._text(part))
                described += f" for each {self._over(part, part.open)}"
                return {
                    key: replace(series, described=described, title=plain(label))
                    for label in labels
                    for key, series in self._in_time(part.at(smaller, label), plot, False).items()
                }
        return {k: x for i in part.open for k, x in self._by_dimension(part, i, plot).items()}

    def _by_dimension(self, part: _Part, position: int, plot: str | None) -> dict[str, Series]:
        """One panel, with the labels of one dimension. Any other dimensions are summed over."""
        text, dimension = self._text(part), self._dimensions(part)[position]
        others = self._over(part, [i for i in part.open if i != position])
        whole = self._labels.total_series(text) if others else self._labels.series(text)
        described = f"{self._labels.described(text)} for each {dimension}"
        if others:
            described += f", summed over {others}"
        key = f"{text} by {dimension}"
        if key in (f"{text} by {x}" for x in self._dimensions(part)[:position]):
            key += f" {position + 1}"
        labels = self._labels_at(part, position)
        if len(labels) > _MOST_LINES or plot == "heatmap":
            rows, summed = (position, plain(dimension.capitalize())), (part.name, *part.labels)
            return {key: replace(whole, family=key, described=described, summed=summed, rows=rows)}
        return {
            f"sum({self._text(own)})": Series(
                plain(label),
                whole.axis_label,
                key,
                whole.axis_label,
                described=described,
                summed=(own.name, *own.labels),
            )
            for label in labels
            for own in [part.at(position, label)]
        }
