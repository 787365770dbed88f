"""A draft as the text of a model and a study."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

from arboflow.expression.graph import ZERO, Expr, number
from arboflow.expression.printing import printed
from arboflow.model.arrows import arrow
from arboflow.sbml.descriptions import exported_span, source, time_unit
from arboflow.sbml.draft import Draft
from arboflow.sbml.findings import one_line
from arboflow.sbml.naming import free_name
from arboflow.sbml.yaml_text import comment, entry, flow, scalar, section

_SCHEMA = "# yaml-language-server: $schema=../../workflow/schemas/{}.schema.json"
_UNITS = ("day", "week", "month", "year")


class Writer:
    """Writes a draft as YAML, with comments on what was assumed.

    Args:
        model: libSBML's model, for its title, source and units.
        draft: Its translation.
        names: The final name of each of the draft's keys.
        name: The name of the two files.
    """

    def __init__(self, model: Any, draft: Draft, names: dict[str, str], name: str) -> None:
        self._model, self._draft, self._names, self._name = model, draft, names, name
        self._title = f"title: {scalar(one_line(model.getName()) or name)}"
        self._unit = time_unit(model)
        if self._unit not in _UNITS:
            stated = f"time in '{self._unit}'" if self._unit else "no time unit"
            draft.findings.notes.append(
                f"The file has {stated}. No number is converted, but labels will say days."
            )

    def model(self, infected: list[str], new_infections: dict[str, Expr]) -> str:
        draft = self._draft
        origin = "# Imported from SBML, without its notes and annotations."
        lines = [_SCHEMA.format("model"), origin]
        lines += [line for note in dict.fromkeys(draft.findings.notes) for line in comment(note)]
        unit = self._unit if self._unit in _UNITS else "day  # assumed"
        lines += [self._title, f"time_unit: {unit}"]
        lines += section("states", map(self._declared, draft.equations))
        lines += section("parameters", map(self._declared, draft.parameters))
        lines += section("functions", map(self._function, draft.functions))
        lines += section("definitions", self._definitions())
        lines += section("transitions", self._transitions())
        rest = {key: draft.remainders.get(key, rate) for key, rate in draft.equations.items()}
        rest = {key: x for key, x in rest.items() if x is not ZERO or key not in draft.remainders}
        lines += section("equations", self._entries(rest))
        if infected:
            lines.append(f"infected: [{', '.join(scalar(self._names[s]) for s in infected)}]")
            lines += comment(
                "PROPOSED, TO CONFIRM: SBML does not say which terms are new infections, and R0 "
                "depends on the choice. Check these against the model's source."
            )
            lines += ["new_infections:", *self._entries(new_infections)]
        return "\n".join([*lines, ""])

    def study(self, has_infected: bool) -> str:
        draft = self._draft
        lines = [_SCHEMA.format("study"), self._title, f"model: {scalar(self._name)}"]
        if found := source(self._model):
            lines.append(f"source: {flow(found)}")
        lines += section("parameters", self._values(draft.parameters | draft.helpers))
        lines += section("initial", self._values(draft.initial))
        lines += self._time()
        lines += section("changes", self._changes())
        lines += ["analyses:", "  simulate:"]
        lines += [f"  {line}" for line in section("  outputs", self._outputs())]
        if has_infected:
            lines.append("  # r0:  # once you have confirmed the model's new_infections")
        return "\n".join([*lines, ""])

    def _text(self, expr: Expr) -> str:
        return printed(expr, self._names.__getitem__)

    def _entries(self, exprs: dict[str, Expr]) -> Iterator[str]:
        for key, expr in exprs.items():
            remark = self._draft.descriptions.get(key, "") if key in self._draft.definitions else ""
            yield entry(self._names[key], scalar(self._text(expr)), remark)

    def _transitions(self) -> Iterator[str]:
        """A line for each pair of sides, with a list of rates if several reactions share them."""
        found: dict[object, tuple[str, list[str]]] = {}
        for transition in self._draft.transitions:
            left, right = (
                [(self._names[state], amount) for state, amount in side.items()]
                for side in (transition.left, transition.right)
            )
            same = (frozenset(left), frozenset(right))
            found.setdefault(same, (arrow(left, right), []))[1].append(self._text(transition.rate))
        for key, rates in found.values():
            listed = f"[{', '.join(scalar(rate, True) for rate in rates)}]"
            yield entry(key, listed if len(rates) > 1 else scalar(rates[0]))

    def _declared(self, key: str) -> str:
        draft = self._draft
        description, group = draft.descriptions.get(key, ""), ""
        if key in draft.equations and len(set(draft.species.values())) > 1:
            group = draft.descriptions.get(compartment := draft.species.get(key, "")) or compartment
        more = {"unit": draft.units.get(key, ""), "group": group}
        if any(more.values()):
            return entry(self._names[key], flow({"description": description, **more}))
        return entry(self._names[key], scalar(description) if description else "")

    def _function(self, key: str) -> str:
        own, body = self._draft.functions[key]
        local = {name: free_name(name, own) if name == "pi" else name for name in own}
        text = printed(body, lambda name: local.get(name) or self._names[name])
        return entry(f"{self._names[key]}({', '.join(local.values())})", scalar(text))

    def _definitions(self) -> Iterator[str]:
        draft = self._draft
        groups: dict[str, dict[str, Expr]] = {"Rules": {}, "Reactions": {}}
        for key, expr in draft.definitions.items():
            title = "Reactions" if key in draft.reactions else "Rules"
            if key[0] == "#" and key not in draft.wishes:
                title = "Each species as an amount and as a concentration"
            groups.setdefault(title, {})[key] = expr
        for title, exprs in groups.items():
            if exprs:
                yield f"  # {title}"
            yield from self._entries(exprs)

    def _values(self, exprs: dict[str, Expr]) -> Iterator[str]:
        for key, expr in exprs.items():
            text, why = self._text(expr), self._draft.assumed.get(key)
            value = flow({"value": text, "assumed": why}) if why else scalar(text)
            remark = f"{key.rpartition(' ')[2].lstrip('#')} at time 0"
            yield entry(self._names[key], value, remark if key in self._draft.helpers else "")

    def _time(self) -> list[str]:
        span, why = exported_span(self._model), ""
        if span is None:
            end = 100.0 if self._unit in ("", "day", "week", "month") else 10.0
            times = [c.time for c in self._draft.changes if not c.is_triggered]
            last = max(map(self._draft.value, times), default=0.0)
            if last >= 0.9 * end:
                end = float(math.ceil(1.5 * last / end) * end)
            span, why = (end, end / 100), "SBML gives no time span"
        end_text, step = (self._text(number(value)) for value in span)
        line = f"time: {flow({'end': end_text, 'step': step, 'assumed': why})}"
        return ["# A guess: set the span that you need.", line] if why else [line]

    def _changes(self) -> Iterator[str]:
        if self._draft.changes:
            yield "  # Keep their order: where two overlap or coincide, the later line acts last."
        for change in self._draft.changes:
            name, time = scalar(self._names[change.target]), scalar(self._text(change.time), True)
            if change.is_triggered:
                kind = "state" if change.target in self._draft.equations else "parameter"
                when = f"{kind}: {name}, when: {time}"
            elif change.target in self._draft.equations:
                when = f"state: {name}, at: {time}"
            else:
                when = f"parameter: {name}, during: [{time}, null]"
            amount = scalar(self._text(change.amount), True)
            yield f"  - {{{when}, {change.action}: {amount}}}  # {change.event}"

    def _outputs(self) -> Iterable[str]:
        """The species that are not states. With nothing to integrate, whatever has a value."""
        draft = self._draft
        shown = [key for key in draft.species if key not in draft.equations]
        if "#elapsed" in draft.equations:
            shown = [*draft.parameters, *draft.definitions]
        names = [
            self._names[key]
            for key in shown
            if key[0] != "#" and math.isfinite(draft.value(draft.definitions.get(key, number(0))))
        ]
        return [f"  {entry(name, scalar(name))}" for name in names]
