"""Which names an expression may use, and the order in which named values follow each other."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Literal

from arboflow import limits
from arboflow.errors import Keys, Mistake, suggest
from arboflow.expression.graph import TIME
from arboflow.expression.parser import FUNCTIONS, MEMBERSHIPS, parse

# What an expression may depend on, from least to most.
Reach = Literal["parameters", "constants", "time", "states"]

_RESERVED = {"t": "tau", "R0": "R_0", "time": "duration", "scenario": "case", "date": "day"}
_RESERVED_FOR_STATES = (
    "kind",
    "value",
    "branch",
    "equilibrium",
    "feasible",
    "stability",
    "complete",
)


def in_order(texts: Mapping[str, str], keys: Callable[[str], Keys] = lambda _: ()) -> list[str]:
    """The names of `texts`, each after those that it uses."""
    uses = {
        name: [used for used in parse(text).names if used in texts] for name, text in texts.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
    # The longest keys are a scenario's, which is where a cycle that the study lacks comes from.
    name = max(cycle, key=lambda name: len(keys(name)))
    fix = "Give one of them a value that does not use the others."
    if len(cycle) == 2:
        fix = "Give it a value of its own. To multiply a value in a scenario, use 'scale'."
    raise Mistake(f"'{name}' refers to itself: {' -> '.join(cycle)}", fix, keys(name))


def used_by(texts: Iterable[str], values: Callable[[str], Iterable[str]]) -> set[str]:
    """Every name that `texts` use, directly or through the `values` of a name."""
    found: set[str] = set()
    waiting = list(texts)
    while waiting:
        for name in parse(waiting.pop()).names.keys() - found:
            found.add(name)
            waiting += values(name)
    return found


@dataclass(frozen=True)
class _Entry:
    kind: str
    varying: str = ""  # a state that it depends on, else t if it depends on that
    depth: int = 0


class Scope:
    """The declared names."""

    def __init__(self) -> None:
        self._entries: dict[str, _Entry] = {}

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def of_kind(self, *kinds: str) -> list[str]:
        return [name for name, entry in self._entries.items() if entry.kind in kinds]

    def declare(self, name: str, kind: str, keys: Keys) -> None:
        if name in _RESERVED or (kind == "state" and name in _RESERVED_FOR_STATES):
            fix = f"Choose another name, such as '{_RESERVED.get(name, name + '_1')}'."
            raise Mistake(f"'{name}' is reserved, and cannot name a {kind}", fix, keys, name)
        if name in self._entries:
            cause = f"'{name}' is already a {self._entries[name].kind}, so it cannot be a {kind}"
            raise Mistake(cause, "Rename or remove one of the two.", keys, name)
        self._entries[name] = _Entry(kind, name if kind == "state" else "")

    def define(self, name: str, text: str, keys: Keys) -> None:
        """Check a definition, after those that it uses."""
        depth = self.check(text, "states", keys)
        varying = [self._varying(used) for used in parse(text).names]
        most = next((v for v in varying if v not in ("", TIME)), TIME if TIME in varying else "")
        self._entries[name] = _Entry("definition", most, depth)

    def require(self, name: str, kinds: tuple[str, ...], keys: Keys, place: str = "") -> None:
        """Refuse `name` unless it is one of `kinds`."""
        entry = self._entries.get(name)
        if entry is None:
            fix = suggest(name, self.of_kind(*kinds))
            raise Mistake(f"unknown {kinds[0]} '{name}'{place}", fix, keys, name)
        if entry.kind not in kinds:
            fix = suggest("", self.of_kind(*kinds))
            raise Mistake(f"'{name}' is a {entry.kind}, not a {kinds[0]}{place}", fix, keys, name)

    def check(self, text: str, reach: Reach, keys: Keys) -> int:
        """Refuse what `text` may not use. Returns its depth with definitions inlined."""
        try:
            parsed = parse(text)
        except Mistake as mistake:
            raise Mistake(mistake.cause, mistake.fix, keys, mistake.word) from None
        for name in parsed.calls:
            if name in self._entries:
                cause = (
                    f"'{name}' is declared as a {self._entries[name].kind}, so it is no function"
                )
                raise Mistake(cause, f"Rename it, or write {name}*(...) to multiply.", keys, name)
            if name in MEMBERSHIPS and reach != "parameters":
                fix = "Move it to a parameter of the study, or use min and max."
                raise Mistake(f"{name} can be used only in a study's parameters", fix, keys, name)
        depth = parsed.depth
        for name, nesting in parsed.names.items():
            self._check_name(name, reach, keys)
            if name in self._entries:
                depth = max(depth, nesting + self._entries[name].depth)
        what = "levels of brackets and calls, with definitions inlined,"
        limits.enforce(depth, limits.EXPRESSION_DEPTH, what, "Use fewer levels.", keys)
        return depth

    def _varying(self, name: str) -> str:
        return self._entries[name].varying if name in self._entries else name * (name == TIME)

    def _check_name(self, name: str, reach: Reach, keys: Keys) -> None:
        if name not in self._entries and name not in (TIME, "pi"):
            fix = suggest(name, self._entries, "Declare it, or correct the spelling.")
            if name in FUNCTIONS:
                fix = f"A function needs brackets: {name}(...)."
            raise Mistake(f"unknown name '{name}'", fix, keys, name)
        varying = self._varying(name)
        through = "" if varying == name else f", which '{name}' uses"
        if varying == TIME and reach in ("parameters", "constants"):
            fix = "Put what varies in time into the model's equations, or use 'changes'."
            raise Mistake(f"this value cannot depend on t{through}", fix, keys, name)
        if varying not in ("", TIME) and reach != "states":
            fix = "Give the number a parameter of its own in the study, and use that."
            raise Mistake(f"this value cannot use the state '{varying}'{through}", fix, keys, name)
        if reach == "parameters" and name in self and self._entries[name].kind == "definition":
            cause = f"a parameter can use other parameters, but not the definition '{name}'"
            raise Mistake(cause, "Write it out in parameters.", keys, name)
