"""One scenario as an SBML Level 3 Version 2 document.

It is written directly, because libSBML would round every number to 15 digits.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from xml.etree.ElementTree import Element, indent, tostring

from arboflow.config.doi import doi_address
from arboflow.config.model_file import signature
from arboflow.config.study import StudyConfig
from arboflow.expression.graph import TIME, Expr, names, node, number, symbol, walk, with_plain_sums
from arboflow.expression.inline import argument
from arboflow.expression.order import in_order
from arboflow.expression.parser import CALL, DELAY, Parsed, parse
from arboflow.model.study import Scenario
from arboflow.sbml.algebra import rewritten, total, with_symbols
from arboflow.sbml.descriptions import NAMESPACE, SECONDS
from arboflow.sbml.findings import one_line
from arboflow.sbml.ids import Ids, spelt
from arboflow.sbml.maths_out import SBML_TIME, element, math_element, mathml
from arboflow.sbml.naming import free_name
from arboflow.sbml.reactions import Reaction, reactions
from arboflow.sbml.schedule import assignments, triggered_assignments

_RISING = "where(x >= b, 1, where(x <= a, 0, (x - a)/(b - a)))"
_FALLING = "where(x <= c, 1, where(x >= d, 0, (d - x)/(d - c)))"
_MEMBERSHIPS = {
    "rising": ("xab", _RISING),
    "falling": ("xcd", _FALLING),
    "trapezoid": ("xabcd", f"where(x < b, {_RISING}, {_FALLING})"),
}
_ROUNDING = {CALL + "floor": "floor", CALL + "ceil": "ceiling"}
_UNIT_VOLUME = {"spatialDimensions": "3", "size": "1", "constant": "true"}
# Operations whose result may be negative although their arguments are not.
_SIGNED = ("neg", "sin", "cos", "log", "tanh", CALL)


def _with_rounding(expr: Expr) -> Expr:
    """A call of floor or ceil as MathML's own operation."""
    return node(_ROUNDING[expr.op], *expr.args) if expr.op in _ROUNDING else expr


class Document:
    """One scenario of a study, ready to be written by `text`.

    States become species, definitions become assignment rules, and changes become events.

    Attributes:
        ids: The SBML id of each name. Keys that start with # are our own additions.
    """

    def __init__(self, config: StudyConfig, scenario: Scenario) -> None:
        self._config, self._scenario, self._study = config, scenario, config.whole
        study = self._study
        self._parameters = study.parameters_in(scenario)
        self.ids = ids = Ids([*study.model.states, *self._parameters, *study.model.definitions])
        # An event overwrites a parameter, so its unchanged value is kept in a second parameter.
        # Derived parameters use that one.
        changed = dict.fromkeys(c.parameter for c in scenario.changes if c.parameter)
        self._base = {name: f"#base {name}" for name in changed}
        ids.update({key: ids.new(f"{name}_base") for name, key in self._base.items()})
        self._compartment = ids.new("population")
        # SBML's functions see only their arguments, so what else they use is passed in.
        self._extras: dict[str, list[str]] = {}
        self._rules: dict[str, Expr] = {}
        self._lambdas: list[Element] = []
        heads = dict(map(signature, config.model.functions))
        self._functions = {name: study.model.with_delays.meanings[name] for name in heads}
        # SBML's functions cannot hold a delay, so one that does is written out in place.
        self._written_out = heads.keys() & study.model.delayed_names
        for name in in_order(study.model.definitions, shapes=study.model.shapes):
            if name in self._written_out:
                continue
            body = self._read(study.model.definitions[name])
            if name in heads:
                own = {argument(i): given for i, given in enumerate(heads[name])}
                self._extras[name] = [n for n in names([body]) if n not in own]
                self._lambda(name, own | {n: n for n in self._extras[name]}, body)
            else:
                self._rules[name] = body

    def text(self, name: str, notes: list[str]) -> str:
        """The XML. `name` is the model's id, and `notes` are shown to whoever opens the file."""
        study, ids = self._study, self.ids
        (_, opening), *later = assignments(study, self._scenario, self._unchanged)
        given = study.initial_exprs(self._scenario) or dict.fromkeys(study.model.states, number(0))
        first = {state: self._unchanged(expr) for state, expr in given.items()}
        start = {
            self._base.get(n, n): self._unchanged(self._read(x))
            for n, x in self._parameters.items()
        }
        start |= {n: symbol(key) for n, key in self._base.items()} | first
        if study.model.has_delays or study.model.delayed_names:
            # The initial values hold before the start too, so a change at the start is an event.
            later, opening = [(study.start, opening), *later], {}
        for target, expr in opening.items():
            start[target] = with_symbols(expr, first.get)
        time_unit = self._config.model.time_unit
        unit = element("unit", kind="second", exponent="1", scale="0")
        unit.set("multiplier", repr(SECONDS[time_unit]))
        units = element("listOfUnits", unit)
        lists: dict[str, Iterable[Element]] = {
            "FunctionDefinitions": self._lambdas,
            "UnitDefinitions": [element("unitDefinition", units, id=time_unit)],
            "Compartments": [element("compartment", id=self._compartment, **_UNIT_VOLUME)],
            "Species": [self._species(state, start[state]) for state in study.model.states],
            "Parameters": [
                self._parameter(n, start.get(n)) for n in (*start, *self._rules) if n not in first
            ],
            "InitialAssignments": [
                element("initialAssignment", self._math(expr), symbol=ids[n])
                for n, expr in start.items()
                if expr.op != "number"
            ],
            "Rules": [
                element("assignmentRule", self._math(expr), variable=ids[n])
                for n, expr in self._rules.items()
            ],
            # Made now, because a rate may add to the function definitions.
            "Reactions": list(self._reactions()),
            "Events": self._events(later),
        }
        model = element("model", *self._about(notes), metaid="model", id=ids.new(name))
        model.set("name", one_line(self._config.file.title or self._config.model.title or name))
        model.attrib |= {"timeUnits": time_unit, "substanceUnits": "item", "extentUnits": "item"}
        model.extend(part for k, v in lists.items() if len(part := element(f"listOf{k}", *v)))
        address = "http://www.sbml.org/sbml/level3/version2/core"
        indent(root := element("sbml", model, xmlns=address, level="3", version="2"))
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'

    def _read(self, written: Parsed) -> Expr:
        """An expression as it was written, in the operations that MathML has."""

        def adapted(expr: Expr) -> Expr:
            if expr.op in _MEMBERSHIPS:
                return self._call(f"{expr.op}_membership", *_MEMBERSHIPS[expr.op], expr.args)
            called = expr.op.removeprefix(CALL)
            if expr.op.startswith(CALL) and called in self._extras:
                return node(expr.op, *expr.args, *map(symbol, self._extras[called]))
            if called == DELAY:
                return node(DELAY, *expr.args[:2])
            if called in ("%", "mod"):  # SBML's rem has the sign of x, and ours that of y.
                return self._call("modulo", "xy", "x - y*floor(x/y)", expr.args)
            is_negative = expr.op == "neg" and expr.args[0].op == "number"
            return number(-expr.args[0].value) if is_negative else _with_rounding(expr)

        expr, model = written.expr, self._study.model
        if model.dimensions or self._written_out:  # MathML has no sums over an index.
            (expr,) = with_plain_sums([model.with_delays.sums(self._functions).inline(expr)])
        return rewritten(expr, adapted)

    def _call(self, name: str, own: str, body: str, args: Sequence[Expr]) -> Expr:
        """A call of a function that MathML lacks. It is defined when it is first used."""
        if (key := f"#{name}") not in self.ids:
            self.ids[key] = self.ids.new(name)
            self._lambda(key, {n: n for n in own}, rewritten(parse(body).expr, _with_rounding))
        return node(CALL + key, *args)

    def _lambda(self, name: str, arguments: Mapping[str, str], body: Expr) -> None:
        functions = {self.ids[n] for n in self._extras}
        local: dict[str, str] = {}
        for key, wish in arguments.items():
            local[key] = free_name(spelt(wish), {*local.values(), *functions})
        variables = [element("bvar", element("ci", text=own)) for own in local.values()]
        content = element("lambda", *variables, mathml(body, self.ids | local))
        definition = element("functionDefinition", math_element(content), id=self.ids[name])
        self._lambdas.append(definition)

    def _unchanged(self, expr: Expr) -> Expr:
        """An expression in terms of the parameters' values before any timed change."""
        return with_symbols(expr, lambda name: symbol(self._base.get(name, name)))

    def _math(self, expr: Expr) -> Element:
        """An expression as MathML. SBML's time starts at 0, so t is shifted by the start."""
        clock = total([symbol(SBML_TIME), number(self._study.start)])
        return math_element(mathml(with_symbols(expr, {TIME: clock}.get), self.ids))

    def _named(self, tag: str, name: str, **attributes: str) -> Element:
        shown = one_line(self._config.described(name).description) or name.removeprefix("#")
        if "[" in name and shown != name and name[0] != "#":
            shown = f"{shown} ({one_line(name)})"
        return element(tag, id=self.ids[name], name=one_line(shown), **attributes)

    def _species(self, state: str, start: Expr) -> Element:
        flags = {"hasOnlySubstanceUnits": "true", "boundaryCondition": "false", "constant": "false"}
        value = {"initialAmount": repr(start.value)} if start.op == "number" else {}
        return self._named("species", state, compartment=self._compartment, **value, **flags)

    def _parameter(self, name: str, start: Expr | None) -> Element:
        value = {"value": repr(start.value)} if start and start.op == "number" else {}
        is_constant = start is not None and name not in self._base
        return self._named("parameter", name, **value, constant=str(is_constant).lower())

    def _reactions(self) -> Iterator[Element]:
        """A reaction for each declared transition, and for each term of the equations."""
        study, model, ids = self._study, self._study.model, self.ids
        uses: dict[str, set[str]] = {}
        for name, rule in self._rules.items():  # Each follows those that it uses.
            uses[name] = {name}.union(*(uses.get(n, [n]) for n in names([rule])))
        states = set(model.states)
        stateful = states | {name for name, used in uses.items() if not used.isdisjoint(states)}
        written = model.equations
        equations = {s: self._read(written[s]) for s in model.states if s in written}
        declared = [
            Reaction(self._read(t.rate), dict(t.changes), (t.left, t.right))
            for t in model.transitions
            if t.changes
        ]
        values, order = study.values(self._scenario), {s: i for i, s in enumerate(model.states)}
        for reaction in [*declared, *reactions(equations, stateful)]:
            used = {n for name in names([reaction.rate]) for n in uses.get(name, [name])}
            # Only a rate that cannot turn negative may be called irreversible.
            parts = walk([reaction.rate, *(model.meanings[n] for n in used if n in self._rules)])
            is_signed = any(
                part.op.startswith(_SIGNED)
                or min(part.weights or [0]) < 0
                or values.get(part.name, part.value) < 0
                for part in parts
            )
            made = element("reaction", id=ids.new(reaction.name), reversible=str(is_signed).lower())
            for tag, sign in (("listOfReactants", -1), ("listOfProducts", 1)):
                if side := reaction.side(sign):
                    reference = partial(element, "speciesReference")
                    references = (
                        reference(species=ids[s], stoichiometry=repr(n), constant="true")
                        for s, n in side.items()
                    )
                    made.append(element(tag, *references))
            drivers = (used & order.keys()).difference(reaction.side(-1), reaction.side(1))
            if others := sorted(drivers, key=order.__getitem__):
                references = (element("modifierSpeciesReference", species=ids[s]) for s in others)
                made.append(element("listOfModifiers", *references))
            made.append(element("kineticLaw", self._math(reaction.rate)))
            yield made

    def _events(self, timed: Sequence[tuple[float, dict[str, Expr]]]) -> list[Element]:
        """Priorities keep our order at one instant: the timed changes, then each trigger."""
        triggered = triggered_assignments(self._study, self._scenario, self._unchanged)
        events, first = [], len(triggered) + 1 if triggered else None
        for time, assigned in (pair for pair in timed if pair[1]):
            due = node(">=", symbol(SBML_TIME), number(time - self._study.start))
            is_start = time == self._study.start
            events.append(self._event(f"change_at_{time:g}", due, assigned, first, is_start))
        for i, (when, assigned) in enumerate(triggered):
            condition, priority = self._read(when).args[0], len(triggered) - i
            if self._study.model.dimensions or self._written_out:  # Spelt out, it is a number now.
                condition = node(">", self._read(when), number(0))
            events.append(self._event(f"trigger_{i + 1}", condition, assigned, priority, True))
        return events

    def _event(
        self,
        name: str,
        condition: Expr,
        assigned: Mapping[str, Expr],
        priority: int | None,
        can_fire_at_start: bool,
    ) -> Element:
        entries = (
            element("eventAssignment", self._math(expr), variable=self.ids[name])
            for name, expr in assigned.items()
        )
        flags = {"initialValue": str(not can_fire_at_start).lower(), "persistent": "true"}
        return element(
            "event",
            element("trigger", self._math(condition), **flags),
            *([element("priority", self._math(number(priority)))] if priority else []),
            element("listOfEventAssignments", *entries),
            id=self.ids.new(name),
            useValuesFromTriggerTime=str(priority is None).lower(),
        )

    def _about(self, notes: list[str]) -> Iterator[Element]:
        """The model's notes, and annotations with its time span and its source."""
        source, time = self._config.file.source, self._study.time
        lines = ["Exported by arboflow.", source.citation if source else "", *notes]
        paragraphs = (element("p", text=one_line(line)) for line in lines if line)
        yield element("notes", element("body", *paragraphs, xmlns="http://www.w3.org/1999/xhtml"))
        annotation = element("annotation")
        if time:
            span = {"end": repr(time.end - time.start), "step": repr(time.step)}
            annotation.append(element("span", xmlns=NAMESPACE, **span))
        if source and (address := doi_address(source.doi)):
            link = element("rdf:li", **{"rdf:resource": address})
            cited = element("bqmodel:isDescribedBy", element("rdf:Bag", link))
            spaces = {
                "xmlns:rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
                "xmlns:bqmodel": "http://biomodels.net/model-qualifiers/",
            }
            about = element("rdf:Description", cited, **{"rdf:about": "#model"})
            annotation.append(element("rdf:RDF", about, **spaces))
        if len(annotation):
            yield annotation
