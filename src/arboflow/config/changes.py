"""One entry of `changes`: what is changed, how, and at which times or on which condition."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from arboflow.config.dates import with_model_times
from arboflow.config.fields import (
    OPEN_END,
    Expression,
    Indexed,
    Invalid,
    Section,
    TimeExpression,
    UndatedExpression,
)
from arboflow.config.scope import Reach, Scope
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import ONE, ZERO, Expr
from arboflow.expression.parser import Parsed, as_condition, parse_as_typed
from arboflow.model.quantity import OF_A_COURSE
from arboflow.model.timeline import CONDITION_ROLES, Action, Change

_EXAMPLE = "Write a comparison, such as I > 100. Join several with 'and' and 'or'."
_NOT_AT_A_MOMENT = {
    **dict.fromkeys(OF_A_COURSE, "Compare a state or a definition itself, as in I > 100."),
    **dict.fromkeys(("R0", "Rt"), "Write its formula in states and parameters."),
    "total": "For a running total, add a state whose equation is what it counts, and use that.",
}


def _comparisons(condition: Expr) -> list[Expr]:
    if condition.op not in ("and", "or", "chain"):
        return [condition]
    return [comparison for part in condition.args for comparison in _comparisons(part)]


def _condition(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str) or not any(sign in value for sign in "<>=≤≥≠"):
        raise Invalid("this is not a condition", f"{_EXAMPLE} For a fixed time, use 'at'.")
    try:
        text = with_model_times(value, info.context).strip()
        expr = parse_as_typed(as_condition(text)).expr
    except ConfigError as error:
        fix = _EXAMPLE if "where" in error.cause + error.fix or error.word == "=" else error.fix
        raise Invalid(error.cause, fix, word=error.word) from None
    if expr.op != "where" or expr.args[1:] != (ONE, ZERO):
        raise Invalid("this is not a condition", _EXAMPLE)
    for comparison in _comparisons(expr.args[0]):
        if comparison.op in ("==", "!="):
            cause = f"a trigger cannot use {comparison.op}, since a curve passes a value in no time"
            raise Invalid(cause, "Write >= or <=.", word=comparison.op)
    return text


Condition = Annotated[str, BeforeValidator(_condition)]

# For each kind of change: its name in messages, its actions, and its keys for a fixed time.
_FORMS = {
    "parameter": ("a change to a parameter", ("set", "multiply"), "during"),
    "state": ("a change to a state", ("set", "multiply", "add"), "at"),
    "move": ("a move", ("move",), "at"),
}
_INSTEAD_OF_TIMES = "To limit its times, add them to the condition, as in 'I > 100 and t < 200'."


class ChangeOptions(Section):
    """A change to a parameter or a state, or a move between states: timed, or on a condition."""

    parameter: Indexed | None = Field(
        None,
        description="The model's parameter to change for a while. It goes with `during` or `when`.",
    )
    during: tuple[TimeExpression, Annotated[TimeExpression | None, OPEN_END]] | None = Field(
        None,
        description="When the parameter is changed, as `[start, end]`. The start is included and "
        "the end is not. With an end of `null`, the change lasts.",
    )
    state: Indexed | None = Field(
        None, description="The state to change at one moment. It goes with `at` or `when`."
    )
    at: TimeExpression | None = Field(
        None, description="The time at which the state is changed, or the move is made."
    )
    set: Expression | None = Field(
        None,
        description="The new value. A change has just one of `set`, `multiply`, `add` and `move`.",
    )
    multiply: UndatedExpression | None = Field(
        None, description="The factor by which the value is multiplied."
    )
    add: UndatedExpression | None = Field(
        None, description="The amount to add to a state. It cannot be used for a parameter."
    )
    move: UndatedExpression | None = Field(
        None,
        description="The amount to move from one state to another, such as `0.8*S`. It may use "
        "states, inputs and `t`. No more is moved than the state holds.",
    )
    source: Indexed | None = Field(
        None, alias="from", description="The state from which `move` takes."
    )
    to: Indexed | None = Field(None, description="The state to which `move` adds.")
    every: UndatedExpression | None = Field(
        None,
        description="The time between repeats of the change. One repeat must end before the next "
        "starts.",
    )
    until: TimeExpression | None = Field(
        None, description="The last time at which a repeat may start."
    )
    when: Condition | None = Field(
        None,
        description="A condition such as `I > 100`, in place of `at` or `during`. The change fires "
        "each time that it becomes true, and at the start if it holds there.",
    )
    duration: UndatedExpression | None = Field(
        None,
        alias="for",
        description="With `when`: how long the parameter stays changed after the latest firing. "
        "Without `for` or `stop_when`, the change lasts.",
    )
    stop_when: Condition | None = Field(
        None,
        description="With `when`: the parameter goes back as soon as this condition holds, or "
        "when `for` runs out if that comes first.",
    )
    once: bool = Field(False, description="With `when`: if `true`, only the first firing counts.")

    _position: int | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        fields = type(self).model_fields
        given = {info.alias or name for name, info in fields.items() if getattr(self, name)}
        if given & {"move", "from", "to"}:
            form, needed = "move", {"move", "from", "to"}
        elif len(needed := given & {"parameter", "state"}) == 1:
            (form,) = needed
        else:
            fix = "Write {parameter: p, during: [a, b], ...} or {state: X, at: a, ...}."
            raise Invalid("a change names either a parameter or a state", fix)
        what, actions, timing = _FORMS[form]
        fix = f"Give '{timing}' or 'when', and one of {', '.join(actions)}."
        if form == "move":
            fix = "Write {move: 0.8*S, from: S, to: R, at: 100}, or 'when' in place of 'at'."
        timed, triggered = {timing, "every", "until"}, {"when", "once"}
        if form == "parameter":
            triggered |= {"for", "stop_when"}
        _refuse(given - {*needed, *actions, *timed, *triggered}, f"{what} cannot have", fix)
        if missing := sorted(needed - given):
            raise Invalid(f"this move has no '{missing[0]}'", fix)
        if not given & {timing, "when"} or len(given.intersection(actions)) != 1:
            raise Invalid(f"this {what.removeprefix('a ')} needs one time and one action", fix)
        if self.when:
            _refuse(given & timed, "a change with 'when' cannot have", _INSTEAD_OF_TIMES)
        else:
            fix = f"Remove it, or put 'when' in place of '{timing}'."
            _refuse(given & triggered, "a change without 'when' cannot have", fix)
        if self.until is not None and self.every is None:
            fix = "Add 'every', or remove 'until'."
            raise Invalid("'until' ends a repeat, and there is none", fix, ("until",), "until")
        if self.move and self.source == self.to:
            raise Invalid("this move ends where it starts", "Change 'to'.", ("to",))
        return self

    @property
    def action(self) -> Action:
        if self.move is not None:
            return "move"
        return "set" if self.set is not None else "add" if self.add is not None else "multiply"

    @property
    def amount_may_vary(self) -> bool:
        """Whether its amount may use states, inputs and t."""
        return bool(self.move or (self.state and self.when))

    @property
    def expressions(self) -> dict[str, str]:
        """What was given, as `Change.expressions` names it."""
        start, end = self.during or (self.at, None)
        given = {"start": start, "end": end, "every": self.every, "until": self.until}
        given |= {"amount": getattr(self, self.action), "duration": self.duration}
        for role in CONDITION_ROLES:
            given[role] = getattr(self, role) and as_condition(getattr(self, role))
        return {role: text for role, text in given.items() if text is not None}

    def as_change(self, read: Callable[[str], Parsed]) -> Change:
        """`read` parses each of its expressions."""
        parsed = {role: read(text) for role, text in self.expressions.items()}
        return Change(
            self.action, parsed, self.parameter, self.state or self.source, self.to, self.once
        )

    def keys_of(self, role: str) -> Keys:
        """Where one of its `expressions` stands, below the change's own keys."""
        places: dict[str, Keys] = {
            "start": ("during", 0) if self.parameter else ("at",),
            "end": ("during", 1),
            "amount": (self.action,),
            "duration": ("for",),
        }
        return places.get(role, (role,))

    def for_element(self, position: int, options: dict[str, Any]) -> Self:
        """With the `options` of one element. The change was written at `position` in its list."""
        element = self.model_copy(update=options)
        element._position = position
        return element

    def written_position(self, position: int) -> int:
        """Its position in the list that the user wrote, given that in the expanded one."""
        return position if self._position is None else self._position


def _refuse(keys: set[str], cause: str, fix: str) -> None:
    for key in sorted(keys):
        raise Invalid(f"{cause} '{key}'", fix, (key,), key)


def check_change(scope: Scope, change: ChangeOptions, keys: Keys, place: str) -> None:
    """Refuse a change, which stands at `keys`, if it uses a name that it may not."""
    if scope.kind_of(change.parameter or "") == "helper value":
        cause = f"'{change.parameter}' is a helper value, and a change to it would reach nothing"
        fix = "Change the model's parameters that follow it."
        raise ConfigError(cause, fix, (*keys, "parameter"), change.parameter or "")
    if change.parameter:
        scope.require(change.parameter, ("parameter",), (*keys, "parameter"), place)
    for key, state in (("state", change.state), ("from", change.source), ("to", change.to)):
        if state:
            scope.require(state, ("state",), (*keys, key), place)
    for role, text in change.expressions.items():
        may_vary = role in CONDITION_ROLES or (role == "amount" and change.amount_may_vary)
        reach: Reach = "states" if may_vary else "constants"
        try:
            scope.check(text, reach, (*keys, *change.keys_of(role)))
        except ConfigError as error:
            if not may_vary or error.word in scope or error.word not in _NOT_AT_A_MOMENT:
                raise
            cause = (
                f"a change sees only the values of its own moment, so it cannot use {error.word}"
            )
            raise ConfigError(cause, _NOT_AT_A_MOMENT[error.word], error.keys, error.word) from None
