"""Which names an expression may use, and what each of them is."""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from arboflow.config.fields import standing_at
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.expression.graph import TIME, Expr, walk
from arboflow.expression.indices import resolved, wrong_sum
from arboflow.expression.inline import argument
from arboflow.expression.parser import (
    BUILT_IN,
    CALL,
    DELAY,
    FUNCTIONS,
    MEMBERSHIPS,
    ROUNDING,
    SUM,
    Parsed,
    not_a_function,
    parse,
    wrong_count,
)
from arboflow.expression.shapes import NO_SHAPES, Shapes
from arboflow.expression.subscripts import declared_name

# What an expression may depend on, from least to most.
Reach = Literal["parameters", "constants", "time", "states"]

_RESERVED = {"t": "tau", "R0": "R_0", "time": "duration", "scenario": "case", "date": "day"}
# Tables have these columns beside one for each state.
_COLUMNS = ("kind", "value", "branch", "equilibrium", "feasible", "stability", "complete")


@dataclass(frozen=True)
class _Entry:
    kind: str
    varying: str = ""  # a state that it depends on, else t if it depends on that
    depth: int = 0
    arguments: int = 0
    length: int = 0  # of a function, in tokens, with those that it calls written out
    is_closed: bool = True  # a function that uses nothing but its arguments


def _most(varying: list[str]) -> str:
    """A state if there is one, else t if that is there."""
    return next((v for v in varying if v not in ("", TIME)), TIME if TIME in varying else "")


def _time_argument(parsed: Parsed, name: str) -> Expr | None:
    """The argument of a call of `name` that is t, or t plus or minus something."""
    for expr in walk([parsed.expr]):
        if expr.op == CALL + name and len(expr.args) == 1:
            (time,) = expr.args
            if time.name == TIME or (time.op == "add" and time.args[0].name == TIME):
                return time
    return None


def _called_at_a_time(name: str, kind: str, time: Expr) -> ConfigError:
    """For `I(t)` or `I(t - tau)`, as papers write them."""
    if time.name == TIME:
        cause = f"'{name}' is a {kind}, so it is written without (t)"
        if kind == "parameter":
            fix = f"Write {name} alone. If it varies in time, make it a definition that uses t."
        else:
            fix = f"Write {name} alone, which is its value at the time t."
        return ConfigError(cause, fix, word=name)
    cause = f"{name}(...) asks for '{name}' at another time than t"
    fix = f"For {name} at the time t - tau, write delay({name}, tau)."
    return ConfigError(cause, f"{fix} If you meant to multiply, write {name}*(...).", word=name)


class Scope:
    """The names that a model and its study declare, and what each may depend on.

    A name with dimensions has an entry for each element, and one for all of them together, which
    is what a sum uses.
    """

    def __init__(self, shapes: Shapes = NO_SHAPES) -> None:
        self.shapes = shapes
        self._entries: dict[str, _Entry] = {}

    def __contains__(self, name: object) -> bool:
        return name in self._entries or self._is_position(str(name))

    def __iter__(self) -> Iterator[str]:
        """The declared names, without their elements."""
        return (name for name in self._entries if "[" not in name)

    def __len__(self) -> int:
        return len(list(iter(self)))

    def _is_position(self, name: str) -> bool:
        """Whether this is `age[child]`, as which an index is compared."""
        return bool(self.shapes) and declared_name(name) in self.shapes.dimensions

    def of_kind(self, *kinds: str) -> list[str]:
        """The names that are of any of these kinds, such as "state" or "parameter".

        Of a name with dimensions, it gives the elements.
        """
        indexed = self.shapes.indexed
        return [x for x, entry in self._entries.items() if entry.kind in kinds and x not in indexed]

    def kind_of(self, name: str) -> str:
        """What `name` is, such as "state". An unknown one gives nothing."""
        return self._entries[name].kind if name in self._entries else ""

    def _suggestion(self, name: str, kinds: Container[str] | None, otherwise: str = "") -> str:
        known = [x for x in self if not kinds or self._entries[x].kind in kinds]
        return suggest(declared_name(name), known, otherwise)

    def declare(self, name: str, kind: str, keys: Keys) -> None:
        """Add a name, unless it is reserved or taken. `keys` says where it stands."""
        self.require_free(name, kind, keys)
        if "[" in name and declared_name(name) not in self._entries:
            self.declare(declared_name(name), kind, keys)
        self._enter(name, _Entry(kind, {"state": name, "series": TIME}.get(kind, "")))

    def _enter(self, name: str, entry: _Entry) -> None:
        self._entries[name] = entry
        if "[" in name and (entry.varying or entry.depth):
            whole = self._entries[declared_name(name)]
            if entry.depth > whole.depth or (entry.varying and whole.varying in ("", TIME)):
                varying = _most([whole.varying, entry.varying])
                depth = max(whole.depth, entry.depth)
                self._entries[declared_name(name)] = replace(whole, varying=varying, depth=depth)

    def require_free(self, name: str, kind: str, keys: Keys) -> None:
        """Refuse a name for something of this `kind` if it is reserved or taken."""
        if name in _RESERVED or (kind == "state" and name in _COLUMNS):
            fix = f"Choose another name, such as '{_RESERVED.get(name, name + '_1')}'."
            raise ConfigError(f"'{name}' is reserved, and cannot name a {kind}", fix, keys, name)
        if name in self._entries:
            cause = f"'{name}' is already a {self._entries[name].kind}, so it cannot be a {kind}"
            raise ConfigError(cause, "Rename or remove one of the two.", keys, name)

    def varies(self, name: str) -> bool:
        """Whether `name` depends on a state or on t."""
        return bool(self._varying(name))

    def define(self, name: str, text: str, keys: Keys, arguments: int = 0) -> None:
        """Check a definition, or a function's body, after those that it uses."""
        own = [argument(i) for i in range(arguments)]
        depth, parsed = self.check(text, "states", keys, own), parse(text)
        uses = self.shapes.behind(parsed.uses)
        used = [self._entries[used] for used in uses if used in self._entries]
        most = _most([self._varying(used) for used in uses])
        closed = not most and all(entry.kind == "function" and entry.is_closed for entry in used)
        kind, length = self._entries[name].kind, self._length(parsed)
        self._enter(name, _Entry(kind, most, depth, arguments, length, closed))

    def require(self, name: str, kinds: tuple[str, ...], keys: Keys, place: str = "") -> None:
        """Refuse `name` unless it is one of `kinds`."""
        entry = self._entries.get(name)
        if entry is None:
            if declared_name(name) in self._entries:
                with standing_at(keys, word=name if keys[-1:] == (name,) else ""):
                    element = self.shapes.element(name)
                if self.shapes.is_plain_entry(element):
                    cause = f"{element} is an entry of a large table, and not a {kinds[0]} itself"
                    fix = f"To make it one, give it a line of its own: {element}: VALUE."
                    raise ConfigError(cause, fix, keys, name)
                cause = f"{name} is not how results name this {kinds[0]}"
                raise ConfigError(cause, f"Write {element}.", keys, name)
            cause = f"unknown {kinds[0]} '{declared_name(name)}'{place}"
            raise ConfigError(cause, self._suggestion(name, kinds), keys, name)
        if entry.kind in kinds and name in self.shapes.indexed:
            with standing_at(keys):
                raise self.shapes.needs_element(name, or_sum=False)
        if entry.kind not in kinds:
            fix = self._suggestion("", kinds)
            if entry.kind == "series":
                fix = (
                    "Only an input that is a number can be varied or changed. Give the model a "
                    f"parameter that shifts or scales {name}, and use that."
                )
            cause = f"'{name}' is a {entry.kind}, not a {kinds[0]}{place}"
            raise ConfigError(cause, fix, keys, name)

    def check(
        self,
        text: str,
        reach: Reach,
        keys: Keys,
        own: Container[str] = (),
        calls: Container[str] = (),
    ) -> int:
        """Refuse an expression that uses what it may not.

        Args:
            text: The expression.
            reach: The most that it may depend on: "parameters" alone, "constants" (definitions
                too), "time", or "states".
            keys: Where it stands in config.
            own: Further names that it may use, such as a function's arguments.
            calls: Further functions that it may call.

        Returns:
            How deeply its brackets nest once its definitions are spelt out.
        """
        try:
            parsed = resolved(parse(text), self.shapes, self._entries)
            for name, count, _ in parsed.calls:
                if name not in calls:
                    self._check_call(name, count, reach, parsed)
        except ConfigError as error:
            raise ConfigError(error.cause, error.fix, keys, error.word) from None
        for name in (name for name in parsed.names if name not in own):
            if name in self._entries and self._entries[name].kind == "function":
                fix = f"A function needs brackets: {name}(...)."
                raise ConfigError(f"'{name}' is a function", fix, keys, name)
        depth = parsed.depth
        called = [(name, nesting + 1) for name, _, nesting in parsed.calls if name in self]
        for name, nesting in (*parsed.names.items(), *called):
            if name not in own:
                is_entry = self.shapes.is_plain_entry(name)
                self._check_name(declared_name(name) if is_entry else name, reach, keys)
            if name in self._entries:
                depth = max(depth, nesting + self._entries[name].depth)
        what = "characters in an expression, with functions written out,"
        limits.enforce(self._length(parsed), limits.EXPRESSION_LENGTH, what, "Call fewer.", keys)
        what = "levels of brackets and calls, with definitions inlined,"
        limits.enforce(depth, limits.EXPRESSION_DEPTH, what, "Use fewer levels.", keys)
        return depth

    def _length(self, parsed: Parsed) -> int:
        own = [name for name, _, _ in parsed.calls if name in self]
        return len(parsed.tokens) + sum(self._entries[name].length for name in own)

    def _check_call(self, name: str, count: int, reach: Reach, parsed: Parsed) -> None:
        entry = self._entries.get(name)
        if entry and entry.kind != "function":
            time = _time_argument(parsed, name)
            # With a parameter, k(t - 10) is far more often a product than a delay.
            if time and name not in ROUNDING and (entry.kind != "parameter" or time.name == TIME):
                raise _called_at_a_time(name, entry.kind, time)
            cause = f"'{name}' is declared as a {entry.kind}, so it is no function"
            raise ConfigError(cause, f"Rename it, or write {name}*(...) to multiply.", word=name)
        if entry is None and name == SUM:
            if not self.shapes:
                raise wrong_sum()
            return
        if entry is None and name == DELAY:
            if count != 2:
                raise wrong_count(name, 2, count)
            if reach in ("parameters", "constants"):
                fix = "Put the delay into the model's equations or definitions."
                raise ConfigError("this value is a constant, so it has no delay", fix, word=name)
            return
        if entry is None and name in ROUNDING and count != ROUNDING[name]:
            raise wrong_count(name, ROUNDING[name], count)
        if entry is None and name not in BUILT_IN and name not in ROUNDING:
            raise not_a_function(name, self.of_kind("function"))
        if entry and count != entry.arguments:
            raise wrong_count(name, entry.arguments, count)
        if name in MEMBERSHIPS and reach != "parameters":
            fix = "Move it to a parameter of the study, or use min and max."
            raise ConfigError(f"{name} can be used only in a study's parameters", fix, word=name)
        if entry and reach == "parameters" and not entry.is_closed:
            cause = f"a parameter cannot use {name}, which uses more than its arguments"
            raise ConfigError(cause, "Pass the function all that it needs.", word=name)

    def _varying(self, name: str) -> str:
        if name in self._entries:
            return self._entries[name].varying
        return TIME if name == TIME else ""

    def _check_name(self, name: str, reach: Reach, keys: Keys) -> None:
        if name not in self._entries and name not in (TIME, "pi"):
            if self._is_position(name):
                return
            if declared_name(name) in self._entries:
                with standing_at(keys):
                    self.shapes.element(name)
            fix = self._suggestion(name, None, "Declare it, or correct the spelling.")
            if name in FUNCTIONS or name in ROUNDING:
                fix = f"A function needs brackets: {name}(...)."
            elif "[" in name:
                fix += " To group, use round brackets."
            name = declared_name(name)
            raise ConfigError(f"unknown name '{name}'", fix, keys, name)
        varying = self._varying(name)
        through = "" if varying == name else f", which '{name}' uses"
        if varying == TIME and reach in ("parameters", "constants"):
            fix = "Put what varies in time into the model's equations, or use 'changes'."
            if name in self and self._entries[name].kind == "series":
                through = f", as the input '{name}' does"
            raise ConfigError(f"this value cannot depend on t{through}", fix, keys, name)
        if varying not in ("", TIME) and reach != "states":
            fix = "Give the number a parameter of its own in the study, and use that."
            cause = f"this value cannot use the state '{varying}'{through}"
            raise ConfigError(cause, fix, keys, name)
        if reach == "parameters" and name in self and self._entries[name].kind == "definition":
            cause = f"a parameter can use other parameters, but not the definition '{name}'"
            raise ConfigError(cause, "Write it out in parameters.", keys, name)
