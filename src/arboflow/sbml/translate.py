"""What an SBML model means, as states, parameters and definitions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from arboflow.expression.graph import ONE, ZERO, Expr, names, node, number, symbol
from arboflow.sbml.algebra import product, total, uses
from arboflow.sbml.delays import drop_delays_at_start, refuse_unlike_delays
from arboflow.sbml.descriptions import is_counted, unit_of
from arboflow.sbml.draft import Draft
from arboflow.sbml.events import Event, add_changes, read_events
from arboflow.sbml.findings import Findings, one_line
from arboflow.sbml.maths_in import RATE_OF, Maths, as_number
from arboflow.sbml.transitions import (
    ReactingSpecies,
    SbmlReaction,
    add_transitions,
    kept_as_amounts,
)

AMOUNT, CONCENTRATION = "#{}_amount", "#{}_concentration"


class Translator:
    """Makes a draft of libSBML's `model`. What cannot be carried over goes into `findings`."""

    def __init__(self, model: Any, findings: Findings) -> None:
        self.model, self.findings, self.maths = model, findings, Maths(model)
        self.draft = Draft(findings, functions=self.maths.functions)
        self.rules: dict[str, Expr] = {}
        self.rates: dict[str, Expr] = {}
        self.assigned: dict[str, Expr] = {}
        self.reactions: list[SbmlReaction] = []
        self.flows: dict[str, list[Expr]] = {}
        self.reacting: dict[str, ReactingSpecies] = {}
        self.unset: list[str] = []

    def translated(self) -> Draft:
        model, draft = self.model, self.draft
        self._read_rules()
        events = read_events(model, self.maths, self.findings)
        draft.changed = {target for event in events for target in event.assignments}
        for parameter in model.getListOfParameters():
            self._declare(parameter, _value(parameter))
        for compartment in model.getListOfCompartments():
            has_size = compartment.isSetSize() or model.getLevel() == 1
            self._declare(compartment, compartment.getSize() if has_size else None, 1.0)
        for reaction in model.getListOfReactions():
            self._reaction(reaction)
        every = list(model.getListOfSpecies())
        homes = {s.getId(): self._diluting(s) for s in every if self._can_react(s)}
        amounts = kept_as_amounts(
            self.reactions, homes, {s.getId() for s in every if self._needs_amount(s)}
        )
        for species in every:
            self._species(species, species.getId() in amounts)
        add_transitions(draft, self.reactions, self.reacting)
        self._finish([self._on_amounts(event) for event in events])
        return draft

    def _read(self, part: Any, place: str, local: Mapping[str, Expr] | None = None) -> Expr | None:
        if part is None or not part.isSetMath():
            self.findings.notes.append(f"There is no formula in {place}, so it has no effect.")
            return None
        with self.findings.within(place):
            return as_number(self.maths.read(part.getMath(), local or {}))
        return ONE  # It was refused. This stands in for it, so that the rest can be checked.

    def _read_rules(self) -> None:
        for i, rule in enumerate(self.model.getListOfRules()):
            if rule.isAlgebraic():
                self.findings.refusals.append(f"rule {i + 1}: an algebraic rule")
            elif expr := self._read(rule, f"the rule for '{rule.getVariable()}'"):
                (self.rates if rule.isRate() else self.rules)[rule.getVariable()] = expr
        for entry in self.model.getListOfInitialAssignments():
            if expr := self._read(entry, f"the initial assignment to '{entry.getSymbol()}'"):
                self.assigned[entry.getSymbol()] = expr
        if count := self.model.getNumConstraints():
            self.findings.notes.append(f"{count} constraint(s) are left out, and are not checked.")

    def _describe(self, key: str, part: Any) -> None:
        name = one_line(part.getName())
        self.draft.descriptions[key] = name if name != part.getId() else ""
        self.draft.units[key] = unit_of(part, self.model)

    def _declare(
        self, part: Any, value: float | Expr | None, default: float | None = None, key: str = ""
    ) -> None:
        """Add something that has a value: as a definition, a state or a parameter, by its rules.

        Without a `value` it takes `default`, which is marked as assumed.
        """
        key, draft = key or part.getId(), self.draft
        self._describe(key, part)
        if key in self.rules:
            draft.definitions[key] = self.rules[key]
            return
        start = self.assigned.get(key) or (number(value) if isinstance(value, float) else value)
        if start is None and default is None:
            self.unset.append(key)
            return
        start = start or self._assume(key, default or 0.0)
        if key in self.rates:
            draft.equations[key], draft.initial[key] = self.rates[key], start
        else:
            draft.parameters[key] = start

    def _assume(self, key: str, value: float) -> Expr:
        self.draft.assumed[key] = "the SBML file gives no value"
        self.findings.notes.append(f"'{key.lstrip('#')}' has no value, and is taken as {value:g}.")
        return number(value)

    def _reaction(self, reaction: Any) -> None:
        name, law, local = reaction.getId(), reaction.getKineticLaw(), {}
        if reaction.isSetFast() and reaction.getFast():
            self.findings.refusals.append(f"reaction '{name}': a fast reaction")
        for parameter in map(law.getParameter, range(law.getNumParameters())) if law else ():
            own = parameter.getId()
            key = f"#{name}.{own}"
            local[own], self.draft.wishes[key] = symbol(key), [own, f"{name}_{own}"]
            self._declare(parameter, _value(parameter), key=key)
        self.draft.definitions[name] = self._read(law, f"reaction '{name}'", local) or ZERO
        self.draft.reactions.append(name)
        self._describe(name, reaction)
        left, right = (
            [(reference.getSpecies(), self._stoichiometry(reference, name)) for reference in side]
            for side in (reaction.getListOfReactants(), reaction.getListOfProducts())
        )
        self.reactions.append(found := SbmlReaction(name, left, right, reaction.getReversible()))
        for species, flow in found.flows():
            self.flows.setdefault(species, []).append(flow)

    def _stoichiometry(self, reference: Any, reaction: str) -> Expr:
        place = f"the stoichiometry of '{reference.getSpecies()}' in '{reaction}'"
        if reference.isSetStoichiometryMath():
            return self._read(reference.getStoichiometryMath(), place) or ONE
        if self.model.getLevel() < 3:
            count, parts = number(reference.getStoichiometry()), reference.getDenominator()
            return count if parts == 1 else node("div", count, number(parts))
        value = reference.getStoichiometry() if reference.isSetStoichiometry() else None
        if reference.isSetId():
            self._declare(reference, value, 1.0)
            return symbol(reference.getId())
        if value is None:
            self.findings.notes.append(f"There is no value for {place}, and it is taken as 1.")
        return ONE if value is None else number(value)

    def _diluting(self, species: Any) -> str:
        """The compartment by whose size a species' id is divided, or "" if the id is an amount."""
        compartment = self.model.getCompartment(home := species.getCompartment())
        is_point = compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0
        is_amount = species.getHasOnlySubstanceUnits() or (is_point and not compartment.isSetSize())
        return "" if is_amount else str(home)

    def _is_free(self, species: Any) -> bool:
        return species.getId() not in self.rules and species.getId() not in self.rates

    def _can_react(self, species: Any) -> bool:
        is_fixed = species.getConstant() or species.getBoundaryCondition()
        return self._is_free(species) and not is_fixed

    def _is_resized(self, home: str) -> bool:
        return home in self.rules or home in self.rates or home in self.draft.changed

    def _needs_amount(self, species: Any) -> bool:
        """Whether the state must be the amount, although the species' id is a concentration."""
        home = self._diluting(species)
        if not home or not self._is_free(species):
            return False
        if self._is_resized(home):  # That dilutes the species, with no reaction.
            return True
        # One event must change a count of individuals by 1, not by 1 over a volume.
        has_volume = self.draft.parameters.get(home) is not ONE
        reacts = self._can_react(species) and species.getId() in self.flows
        return has_volume and reacts and is_counted(species, self.model)

    def _on_amounts(self, event: Event) -> Event:
        """`event`, which sets a species' amount where that is the state and the size is fixed."""
        assignments = {}
        for target, expr in event.assignments.items():
            home = self.draft.species.get(amount := AMOUNT.format(target))
            if home and not self._is_resized(home):
                target, expr = amount, product([expr, symbol(home)])
            assignments[target] = expr
        return replace(event, assignments=assignments)

    def _species(self, species: Any, by_amount: bool) -> None:
        """Add a species, with definitions for both its amount and its concentration.

        With `by_amount`, its state is its amount although its id is a concentration.
        """
        draft, name, home = self.draft, species.getId(), species.getCompartment()
        own, size = symbol(name), symbol(home)
        amount, concentration = AMOUNT.format(name), CONCENTRATION.format(name)
        is_amount = not self._diluting(species)
        key, start = amount if by_amount else name, None
        if by_amount and name in self.assigned:
            start = product([self.assigned[name], size])
        elif species.isSetInitialAmount():
            start = number(species.getInitialAmount())
            if not (is_amount or by_amount or start is ZERO):
                start = node("div", start, size)
        elif species.isSetInitialConcentration():
            start = number(species.getInitialConcentration())
            if (is_amount or by_amount) and start is not ZERO:
                start = product([start, size])
        if self._can_react(species):
            factor = species.getConversionFactor() or self.model.getConversionFactor()
            reacting = ReactingSpecies(key, factor, "" if is_amount or by_amount else home)
            self.reacting[name] = reacting
            self.rates[key] = reacting.rate(total(self.flows.get(name, ())))
        self._declare(species, start, 0.0, key)
        draft.species[name] = draft.species[key] = home
        if by_amount:
            draft.definitions[name] = node("div", symbol(amount), size)
        else:
            draft.definitions[amount] = own if is_amount else product([own, size])
        draft.definitions[concentration] = node("div", own, size) if is_amount else own

    def _rate_of(self, name: str) -> Expr:
        """What SBML's rateOf(name) stands for."""
        draft, amount = self.draft, AMOUNT.format(name)
        if name not in draft.definitions:
            return draft.equations.get(name, ZERO)
        if amount in draft.species:
            home = draft.species[name]
            dilution = node("neg", product([symbol(name), self._rate_of(home)]))
            return node("div", total([self._rate_of(amount), dilution]), symbol(home))
        self.findings.refusals.append(f"rateOf('{name}'), which an assignment rule sets")
        return ZERO

    def _finish(self, events: list[Event]) -> None:
        draft, findings = self.draft, self.findings
        parts = (
            draft.equations,
            draft.remainders,
            draft.definitions,
            draft.parameters,
            draft.initial,
        )
        exprs = [expr for part in parts for expr in part.values()]
        exprs += [x for event in events for x in (event.trigger, *event.assignments.values())]
        used = names(exprs)
        for key in used:
            if key.startswith(RATE_OF):
                name = key.removeprefix(RATE_OF)
                draft.definitions[key] = self._rate_of(name)
                draft.wishes[key] = [f"{name.rpartition('.')[2]}_rate"]
        for key in self.unset:
            if key in used or key in self.rates or key in draft.changed:
                findings.refusals.append(f"parameter '{key.lstrip('#')}': it has no value")
            else:
                findings.notes.append(f"'{key.lstrip('#')}' has no value or use, and is left out.")
        jumping = draft.following(draft.changed)
        for name, home in draft.species.items():
            is_concentration = draft.definitions.get(CONCENTRATION.format(name)) is symbol(name)
            if name in draft.equations and is_concentration and uses(symbol(home), jumping):
                refusal = f"'{name}': a rate rule in a compartment that events resize"
                findings.refusals.append(refusal)
        refuse_unlike_delays(
            draft, (x for e in events for x in (e.trigger, *e.assignments.values()))
        )
        add_changes(draft, events)
        for part in parts:
            for name, expr in part.items():
                with findings.within(f"'{name.lstrip('#')}'"):
                    at_start = part is draft.parameters or part is draft.initial
                    part[name] = draft.folded(expr, at_start)
        draft.settle_start()
        drop_delays_at_start(draft)
        if not draft.equations:
            findings.notes.append("Nothing is integrated, so a state that counts time is added.")
            draft.equations["#elapsed"], draft.initial["#elapsed"] = ONE, ZERO
            draft.descriptions["#elapsed"] = "Time since the start"
            draft.wishes["#elapsed"] = ["elapsed"]


def _value(parameter: Any) -> float | None:
    return parameter.getValue() if parameter.isSetValue() else None
