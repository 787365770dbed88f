"""A model's `transitions`, such as `S -> I: beta*S*I/N`: reading, checking and building them."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from arboflow.config.fields import Expression, Invalid, one_or_many
from arboflow.config.scope import Scope
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.identifiers import is_name, normal
from arboflow.expression.parser import parse, parse_in
from arboflow.expression.subscripts import BRACKETS, declared_name
from arboflow.model.arrows import amount_text, arrow
from arboflow.model.infection import is_infection
from arboflow.model.model import Transition

# One side of an arrow: each state as it is written, subscripts and all, and how many of it.
Side = tuple[tuple[str, float], ...]

# Word processors turn -> into an arrow, or its hyphen into a dash.
ARROW = re.compile("[-=\u2010-\u2015\u2212]+ ?>|[→⟶⇒⟹➔➜➝➞⭢↦\uf0e0]")
_BACKWARD = re.compile("<[-=\u2010-\u2015\u2212]|[←⟵⇐↔⟷⇔⇄⇌⇆⇋]")
_SUBSCRIPTS = re.compile(BRACKETS)
# An exponent needs a space or * after it, so that 2E1 is two of the state E1.
_AMOUNT = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]-?[0-9]+(?=[\s*]))?)\s*[*×·]?\s*")
_NOTHING = ("", "0", "∅")
_FORMS = "Write S -> I, or -> S for a birth, I -> for a death, 2 X -> Y or S + I -> 2 I."
GIVEN_TWICE = "If both are meant, list their rates under one key, as in I ->: [mu*I, alpha*I]."


def _split(text: str, separator: re.Pattern[str]) -> list[str]:
    """`text` cut at each `separator` that stands outside square brackets."""
    masked = _SUBSCRIPTS.sub(lambda match: "_" * len(match[0]), text)
    cuts = [0, *(at for match in separator.finditer(masked) for at in match.span()), len(text)]
    return [text[start:end].strip() for start, end in zip(cuts[::2], cuts[1::2], strict=True)]


@lru_cache(maxsize=65_536)
def sides(text: str) -> tuple[Side, Side]:
    """What one event takes and what it gives.

    "S[age] + I -> 2 I" has the sides (("S[age]", 1), ("I", 1)) and (("I", 2),).
    """
    text = normal(text).strip()
    if len(_split(text, _BACKWARD)) > 1:
        fix = "Give each direction a line of its own, with its own rate: A -> B and B -> A."
        raise ConfigError(f"'{text}' has an arrow that does not point to the right", fix)
    parts = _split(text, ARROW)
    if len(parts) > 2:
        fix = "Give each step a line of its own, with its own rate: S -> E and E -> I."
        raise ConfigError(f"'{text}' has more than one arrow", fix)
    if len(parts) < 2:
        raise ConfigError(f"the transition '{text}' has no arrow", _FORMS)
    left, right = map(_side, parts)
    if not left and not right:
        raise ConfigError("this transition names no state", _FORMS)
    return left, right


def _side(text: str) -> Side:
    amounts: dict[str, float] = {}
    for term in () if text in _NOTHING else _split(text, re.compile(r"\+")):
        match = _AMOUNT.match(term)
        amount, state = (float(match[1]), term[match.end() :]) if match else (1.0, term)
        name, bracket, rest = state.partition("[")
        if not is_name(name.strip()) or (bracket and not _SUBSCRIPTS.fullmatch(bracket + rest)):
            fix = _FORMS
            if re.search(r"[*/(]", name):
                fix = "Only a number can stand before a state. Put a share into the rate."
            elif ":" in name:
                fix = "Put a space after the colon."
            raise ConfigError(f"'{term or text}' is not a state, or a number and a state", fix)
        if not 0 < amount < math.inf:
            raise ConfigError(f"the number in '{term}' must be finite and above 0", "Correct it.")
        state = name.strip() + bracket + rest
        amounts[state] = amounts.get(state, 0.0) + amount
    return tuple(amounts.items())


def _key(text: str) -> str:
    try:
        left, right = sides(text)
    except ConfigError as error:
        raise Invalid(error.cause, error.fix, word=text) from None
    if sorted(left) == sorted(right):
        raise Invalid(f"'{text}' changes no state", "Correct one side, or remove it.", word=text)
    return text


def _some(rates: Any) -> Any:
    if rates is None or rates == []:
        fix = "Give the number of events in a unit of time, as in I -> R: gamma*I."
        raise Invalid("this transition has no rate", fix)
    return one_or_many(rates)


def _each_once(transitions: dict[str, list[str]]) -> dict[str, list[str]]:
    """YAML refuses the same key twice. This refuses two spellings of one key."""
    seen: dict[str, str] = {}
    for key in transitions:
        left, right = sides(key)
        first = seen.setdefault("".join(arrow(sorted(left), sorted(right)).split()), key)
        if first != key:
            raise Invalid(f"'{key}' is given twice, first as '{first}'", GIVEN_TWICE, (key,), key)
    return transitions


_Rates = Annotated[
    list[Expression], BeforeValidator(_some, json_schema_input_type=Expression | list[Expression])
]
Transitions = Annotated[
    dict[Annotated[str, AfterValidator(_key)], _Rates], AfterValidator(_each_once)
]


@dataclass(frozen=True)
class WrittenTransition:
    """One rate of one transition in a model's file.

    Attributes:
        key: Its text, such as "S -> I".
        left: What one event takes.
        right: What one event gives.
        rate: The text of its rate.
        keys: Where that rate stands in config.
    """

    key: str
    left: Side
    right: Side
    rate: str
    keys: Keys

    @property
    def changes(self) -> dict[str, float]:
        """What one event adds to each state that it changes."""
        net = dict(self.right)
        for state, amount in self.left:
            net[state] = net.get(state, 0.0) - amount
        return {state: amount for state, amount in sorted(net.items()) if amount}


def each_transition(transitions: Mapping[str, Sequence[str]]) -> Iterator[WrittenTransition]:
    """A model's `transitions` in their written order, with one item for each rate."""
    for key, rates in transitions.items():
        for i, rate in enumerate(rates):
            yield WrittenTransition(key, *sides(key), rate, ("model", "transitions", key, i))


def check_transitions(transitions: Mapping[str, Sequence[str]], scope: Scope) -> set[str]:
    """Refuse an unknown state or a faulty rate. Returns the states that the transitions name."""
    named = set()
    for written in each_transition(transitions):
        for state, _ in (*written.left, *written.right):
            try:
                scope.require(state, ("state",), written.keys[:3], f" in '{written.key}'")
            except ConfigError as error:
                error.word = written.key  # underline the key, though the rate may use the name too
                raise
            named.add(state)
        scope.check(written.rate, "states", written.keys)
    return named


def built_transitions(
    transitions: Mapping[str, Sequence[str]], declared: Container[str]
) -> list[Transition]:
    """The transitions of a `Model`. The order of the lines in the file makes no difference."""
    found = [
        (sorted(x.left), sorted(x.right), parse_in(x.rate, declared), x.changes)
        for x in each_transition(transitions)
    ]
    found.sort(key=lambda item: (item[0], item[1], item[2].text))
    return [
        Transition(changes, rate, dict(left), dict(right)) for left, right, rate, changes in found
    ]


def sum_text(terms: Iterable[tuple[float, str]]) -> str:
    """The text of a sum of numbers times expressions, with no needless brackets."""
    text = ""
    for amount, term in terms:
        if parse(term).expr.op in ("add", "%") or term.lstrip()[0] in "+-\u2212\u2013":
            term = f"({term})"
        if abs(amount) != 1:
            term = f"{amount_text(abs(amount))}*{f'({term})' if '%' in term else term}"
        text += f" - {term}" if amount < 0 else f" + {term}"
    return "-" + text[3:] if text.startswith(" - ") else text[3:] or "0"


def whole_equations(
    states: Iterable[str], equations: Mapping[str, str], transitions: Mapping[str, Sequence[str]]
) -> dict[str, str]:
    """Each state's whole rate of change as text: its gains, its losses, and its own equation."""
    terms: dict[str, list[tuple[float, str]]] = {}
    for written in each_transition(transitions):
        for state, amount in written.changes.items():
            terms.setdefault(state, []).append((amount, written.rate))
    whole = {}
    for state in states:
        own = equations.get(state, "").strip()
        if state not in terms:
            whole[state] = own or "0"
            continue
        whole[state] = sum_text(sorted(terms[state], key=lambda term: term[0] < 0))
        if own and parse(own).tokens != ("0.0",):
            whole[state] += f" - {own[1:].lstrip()}" if own[0] == "-" else f" + {own}"
    return whole


def new_infections_of(
    transitions: Mapping[str, Sequence[str]], infected: Iterable[str]
) -> dict[str, str]:
    """The `new_infections` that follow from the transitions, for a model that gives none."""
    infected = set(infected)
    terms: dict[str, list[tuple[float, str]]] = {}
    for written in each_transition(transitions):
        if is_infection(changes := written.changes, infected):
            for state, amount in changes.items():
                if amount > 0 and state in infected:
                    terms.setdefault(state, []).append((amount, written.rate))
    return {
        state: sum_text(sorted(own, key=lambda term: (parse(term[1]).text, term[0])))
        for state, own in terms.items()
    }


def keys_in_file(keys: Keys, model: Any) -> Keys:
    """Where to show an error in a state's equation or new infections, if transitions give them.

    Args:
        keys: The error's keys below "model", such as ("equations", "I").
        model: The model's file as plain data.
    """
    if keys[:1] not in (("equations",), ("new_infections",)) or not isinstance(model, dict):
        return keys
    section, transitions = model.get(keys[0]), model.get("transitions")
    if not isinstance(transitions, dict) or (section and (len(keys) < 2 or keys[1] in section)):
        return keys
    if section and (keys[0] == "new_infections" or not isinstance(section, dict)):
        return keys
    name = declared_name(str(keys[1])) if len(keys) > 1 else ""
    if any(declared_name(str(key)) == name for key in section or ()):
        return keys
    found = []
    for key in transitions:
        try:
            left, right = ({declared_name(state) for state, _ in side} for side in sides(key))
        except ConfigError:
            continue
        if name in (right if keys[0] == "new_infections" else left | right):
            found.append(key)
    # Of several, any may be at fault, and to point at one would mislead.
    return ("transitions", found[0]) if len(found) == 1 else ("transitions",)
