"""A `Study` as plain data for JSON, which is how the workflow hands one to a job."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any

from arboflow.expression.entries import Entries
from arboflow.expression.large_tables import LargeTable, Layer
from arboflow.expression.parser import Parsed, parse
from arboflow.model.model import Model, Transition
from arboflow.model.series import PiecewiseLinear
from arboflow.model.start import Start
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import Change, TimeSpan

_TYPES = {
    kind.__name__: kind
    for kind in (
        Study,
        Model,
        Transition,
        Scenario,
        Start,
        Change,
        TimeSpan,
        PiecewiseLinear,
        LargeTable,
        Layer,
    )
}
_TYPE = ".type"  # no name in a model can be this key
ENTRIES = ".entries"


def to_plain(value: Any) -> Any:
    """`value`, with each expression as its text and each object as a mapping of its fields.

    A large table's numbers are given only by their digest. See `workflow.stored_tables`.
    """
    if isinstance(value, Entries):
        return {ENTRIES: value.digest}
    if isinstance(value, Parsed):
        return {_TYPE: "expression", "text": value.text}
    if is_dataclass(value):
        own = {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
        return {_TYPE: type(value).__name__, **own}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, list | tuple) else value


def from_plain(data: Any) -> Any:
    """The value that `to_plain` was given."""
    if isinstance(data, list):
        return [from_plain(item) for item in data]
    if not isinstance(data, dict):
        return data
    kind = data.get(_TYPE)
    if kind == "expression":
        return parse(data["text"])
    if kind not in (None, *_TYPES):  # a data file's column, in `where`
        return data
    own = {key: from_plain(item) for key, item in data.items() if key != _TYPE}
    return _TYPES[kind](**own) if kind else own
