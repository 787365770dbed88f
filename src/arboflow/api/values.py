"""Python values as config is read: mappings and lists of text.

Everything is copied on the way, so nothing that the caller changes later can reach a study.
"""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from datetime import date, datetime, time, timedelta
from numbers import Real
from pathlib import PurePath
from typing import Any

from arboflow.config.study_file import TableValue
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.data.table_labels import as_label
from arboflow.expression.identifiers import normal

# The sections in which a name is given a value.
VALUE_SECTIONS = ("parameters", "initial", "disease_free", "inputs", "scale")
# Those in which a list or a table gives a value for each element.
ELEMENT_SECTIONS = ("parameters", "initial", "disease_free")
_MOST_IN_LISTS = 400
_OPTIONS = TableValue.model_fields.keys()
_NEVER_A_FILE = (
    "Give a dict, or a Series whose index holds the names, "
    'such as fit["estimates"].set_index("parameter").estimate.'
)


class Referable:
    """What may stand for the name of an analysis. `plain` leaves it for `runs` to name."""


def plain(value: Any, keys: Keys) -> Any:
    """`value`, which stands at `keys`, as it would be read from a YAML file."""
    if value is None or isinstance(value, str | Referable):
        return value
    if len(keys) > limits.YAML_DEPTH:
        cause = f"this is nested past the limit of {limits.YAML_DEPTH} levels"
        raise ConfigError(cause, "Look for a dict or a list that holds itself.", keys[:2])
    if _is_value_table(value, keys):
        return _value_table(value, keys)
    if keys[-2:-1] == ("dimensions",) and hasattr(value, "dtype") and value.ndim == 1:
        return [as_label(plain(label, (*keys, i))) for i, label in enumerate(value)]
    if isinstance(value, Mapping) and _gives_elements(keys):
        if len(value) > 1 and _OPTIONS.isdisjoint(value) and all(map(_is_number, value.values())):
            import pandas as pd

            return _value_table(pd.Series(dict(value)), keys)  # a value for each label
        for key in ("value", "file"):
            if _is_value_table(value.get(key), keys):
                others = _mapping(((k, x) for k, x in value.items() if k != key), keys)
                return _value_table(value[key], (*keys, key)) | others
    if _is(value, "numpy.matrix"):  # Each of its rows is a matrix again.
        value = value.A
    if _is_table(value, keys):
        return _table(value, keys)
    if isinstance(value, Mapping) or (_is(value, "pandas.Series") and keys[-1] in VALUE_SECTIONS):
        return _mapping(value.items(), keys)
    if _is(value, "numpy.ndarray") and value.ndim == 0:
        return plain(value[()], keys)
    if isinstance(value, Set) and not hasattr(value, "mapping"):  # a dict's keys have an order
        fix = "Give a list, in square brackets."
        try:
            value = sorted(value)
        except TypeError:
            raise ConfigError("a set has no order", fix, keys) from None
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item, (*keys, i)) for i, item in enumerate(value)]
    return _scalar(value, keys)


def keywords(given: Mapping[str, Any], keys: Keys) -> dict[str, Any]:
    """A call's keywords as config. `from_` stands for `from`, which Python keeps for itself."""
    return _mapping(given.items(), keys)


def leaves(tree: Any) -> Iterator[Any]:
    """Each value in plain config that is neither a mapping nor a list."""
    if type(tree) in (dict, list):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from leaves(item)
    else:
        yield tree


def mapped(tree: Any, change: Callable[[Any, Keys], Any], keys: Keys = ()) -> Any:
    """A copy of plain config, with `change(leaf, keys)` in place of each leaf."""
    if type(tree) is dict:
        return {key: mapped(item, change, (*keys, key)) for key, item in tree.items()}
    if type(tree) is list:
        return [mapped(item, change, (*keys, i)) for i, item in enumerate(tree)]
    return change(tree, keys)


def _is(value: Any, class_name: str) -> bool:
    """`isinstance`, without importing a library that the caller has not used."""
    module, name = class_name.split(".")
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _gives_elements(keys: Keys) -> bool:
    return keys[0] != "model" and len(keys) > 1 and keys[-2] in ELEMENT_SECTIONS


def _is_number(value: Any) -> bool:
    return isinstance(value, Real)


def _is_value_table(value: Any, keys: Keys) -> bool:
    """Whether it has labels to match, or too many numbers to keep as lists."""
    if not _gives_elements(keys):
        return False
    if _is(value, "numpy.ndarray"):
        return value.dtype.kind in "iuf" and value.ndim <= 2 and value.size > _MOST_IN_LISTS
    return _is(value, "pandas.DataFrame") or (_is(value, "pandas.Series") and len(value) > 1)


def _value_table(table: Any, keys: Keys) -> dict[str, Any]:
    from arboflow.api.frames import table_of_values

    return table_of_values(table, keys)


def _is_table(value: Any, keys: Keys) -> bool:
    # As a list, a Series that is a name's value would lose its labels.
    is_a_value = len(keys) > 1 and keys[-2] in VALUE_SECTIONS
    stands_for_a_file = is_a_value or keys[-1] in ("file", "data")
    return _is(value, "pandas.DataFrame") or (stands_for_a_file and _is(value, "pandas.Series"))


def _table(table: Any, keys: Keys) -> Any:
    from arboflow.api.frames import frame_file

    if keys[-1] in VALUE_SECTIONS:
        raise ConfigError(f"'{keys[-1]}' cannot be a DataFrame", _NEVER_A_FILE, keys)
    if keys[-1] == "parameters_from":
        fix = "Give the fit's result itself, and not one of its tables."
        raise ConfigError("'parameters_from' cannot be a DataFrame", fix, keys)
    if table.shape == (1,) and keys[-2] in VALUE_SECTIONS:
        fix = "Take the number out of it, with its method item()."
        raise ConfigError("a Series of one row stands where a value belongs", fix, keys)
    file = frame_file(table, keys)
    return file if keys[-1] == "file" else {"file": file}


def _mapping(items: Iterable[tuple[Any, Any]], keys: Keys) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, item in items:
        name = normal(key if isinstance(key, str) else _scalar(key, keys)).strip()
        if name == "from_" and keys[-1] not in VALUE_SECTIONS:
            name = "from"
        if name in found:
            raise ConfigError(f"'{name}' is given twice", "Keep one of the two.", keys)
        found[name] = plain(item, (*keys, name))
    return found


def _scalar(value: Any, keys: Keys) -> str:
    if isinstance(value, os.PathLike):
        return PurePath(value).as_posix()
    if callable(value) or isinstance(value, bytes):
        fix = 'Give a number, or an expression as text, such as "0.3*(1 + sin(t))".'
        raise ConfigError(f"a value of the type {type(value).__name__} cannot be used", fix, keys)
    if str(value) in ("nan", "NaN", "NaT", "<NA>"):
        raise ConfigError(f"the value is {value}", "Give a value, or leave this out.", keys)
    if isinstance(value, timedelta) or _is(value, "numpy.timedelta64"):
        fix = "Give a number, in the model's unit of time."
        raise ConfigError("a timedelta cannot be used", fix, keys)
    if _is(value, "numpy.datetime64"):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime):
        if value.time() != time():
            fix = "Give a date, which means the start of that day, or a time as a number."
            raise ConfigError(f"{value} has a time of day", fix, keys)
        value = value.date()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, float):
        if math.isinf(value):
            if not isinstance(keys[-1], int):  # In a list, it may be an interval's open end.
                raise ConfigError(f"the value is {value}", "Give a finite number.", keys)
            return ".inf" if value > 0 else "-.inf"
        return repr(float(value))  # NumPy's own text depends on its print options.
    return str(value)
