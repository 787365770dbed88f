"""Laying new values over those that a study already has. Neither side is changed."""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Any

from arboflow.api.frames import FrameFile
from arboflow.api.values import ELEMENT_SECTIONS, VALUE_SECTIONS
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.expression.subscripts import split_subscripts

# What is true of one value or one file only, and so must not pass to the next.
_OF_THE_VALUE = ("source", "assumed")
_OF_THE_NAME = ("description", "unit", "latex", "over")
_OF_THE_FILE = ("url", "sha256", "label")
_OF_ITS_FORMAT = ("sheet", "header_row", "decimal")
# What changes the meaning of rows that can be read without it.
_OF_THE_ROWS = ("stamp", "period", "end", "weeks", "missing", "zero", "interpolate")


def merged(old: Any, new: Any, keys: Keys) -> Any:
    """`old` with `new` merged into it. Both are plain config that stands at `keys`.

    Mappings merge key by key, and None removes a key. Lists and single values are replaced.
    """
    if keys[0] != "model" and keys[-2:-1] and keys[-2] in VALUE_SECTIONS and keys[-2] != "scale":
        return _merged_value(old, new, keys)
    return _merged_mapping(old, new, keys)


def _merged_mapping(old: Any, new: Any, keys: Keys) -> Any:
    if not isinstance(old, dict) or not isinstance(new, dict) or keys[-1] == "observe":
        return new
    if "file" in new and keys[-1] not in VALUE_SECTIONS:
        old = _for_another_file(old, new)
    found = dict(old)
    for key, item in new.items():
        if item is None and key in old:
            del found[key]
        elif item is None and keys == ("study", "scenarios"):
            cause = f"there is no scenario '{key}' to remove"
            raise ConfigError(cause, suggest(key, old), (*keys, key))
        else:
            found[key] = merged(old[key], item, (*keys, key)) if key in old else item
    return found


def _merged_value(old: Any, new: Any, keys: Keys) -> Any:
    """A new number keeps the old one's description and unit, but not its source."""
    if keys[-2] in ELEMENT_SECTIONS and _replaces_a_table(old, new):
        kept = {key: item for key, item in old.items() if key in _OF_THE_NAME}
        return kept | (new if isinstance(new, dict) else {"value": new}) if kept else new
    if isinstance(old, dict) and "file" in old:
        return _merged_mapping(old, new, keys)
    if isinstance(new, dict) and "file" in new:
        return new
    if not isinstance(old, dict) and not isinstance(new, dict):
        return new
    old, new = (x if isinstance(x, dict) else {"value": x} for x in (old, new))
    if new.get("value", old.get("value")) != old.get("value"):
        old = {key: item for key, item in old.items() if key not in _OF_THE_VALUE}
    found = {key: item for key, item in (old | new).items() if item is not None}
    return found["value"] if found.keys() == {"value"} else found


def _replaces_a_table(old: Any, new: Any) -> bool:
    """Whether values take a table's place, or a table theirs, so that no way of reading holds."""
    if not isinstance(old, dict):
        return False
    if not isinstance(new, dict) or isinstance(new.get("value"), list):
        return "file" in old
    files = old.get("file"), new.get("file")
    return "file" in new and (files[0] is None or any(isinstance(x, FrameFile) for x in files))


def without_replaced_elements(old: Any, new: Any, dimensions: Container[str]) -> tuple[Any, Any]:
    """A study or a scenario and the changes to it, with one key for what both give.

    A new value for all of `S` replaces those of `S[age]` and of `S[child]` too.
    """
    if type(old) is not dict or type(new) is not dict:
        return old, new
    old, new = dict(old), dict(new)
    for section in (*VALUE_SECTIONS, "scenarios"):
        if type(old.get(section)) is not dict or type(new.get(section)) is not dict:
            continue
        old[section], given, new[section] = dict(old[section]), new[section], {}
        for key, item in given.items():
            if section != "scenarios":
                key = _key_to_replace(key, old[section], given, dimensions)
            elif key in old[section]:
                old[section][key], item = without_replaced_elements(
                    old[section][key], item, dimensions
                )
            new[section][key] = item
    return old, new


def _key_to_replace(
    key: str, old: dict[str, Any], given: Container[str], dimensions: Container[str]
) -> str:
    """The key in `old` that means the same. Those that `key` overrules are removed from `old`."""

    def is_whole(key: str) -> bool:
        return all(x.text.rpartition(" in ")[2] in dimensions for x in split_subscripts(key)[1])

    name, subscripts = split_subscripts(key)
    others = [other for other in old if split_subscripts(other)[0] == name]
    if not is_whole(key):
        return next((x for x in others if split_subscripts(x)[1] == subscripts), key)
    whole = next(filter(is_whole, others), key)
    keeps_key = not subscripts or "[" not in whole or split_subscripts(whole)[1] == subscripts
    for other in others:
        if other not in given and (other != whole or not keeps_key):
            del old[other]
    return whole if keeps_key else key


def _for_another_file(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The options that still hold for the file that `new` names."""
    file = new["file"]
    if {"time", "value"} <= new.keys() or _is_another_series(file, old):  # It is described in full.
        return {}
    dropped: list[str] = []
    if file != old.get("file"):
        dropped += _OF_THE_FILE
    if isinstance(file, FrameFile):
        dropped += _OF_ITS_FORMAT
        if file.frame.has_dates:
            dropped.append("date_format")
    return {key: item for key, item in old.items() if key not in dropped}


def _is_another_series(file: Any, old: dict[str, Any]) -> bool:
    """Whether it is a Series with an index, which lacks a column that the old options name."""
    if not isinstance(file, FrameFile) or not file.frame.index or len(file.frame.columns) != 2:
        return False
    named = {str(old[key]).casefold() for key in ("time", "value") if old.get(key)}
    return not named <= {column.casefold() for column in file.frame.columns}


def with_frame_columns(tree: Any, keys: Keys) -> Any:
    """`tree`, where a frame's index is its `time` and its one column its `value`, unless given."""
    if type(tree) is not dict or keys[-1] == "scenarios":  # A scenario follows the study's input.
        return tree
    file = tree.get("file")
    if not isinstance(file, FrameFile):
        return {key: with_frame_columns(item, (*keys, key)) for key, item in tree.items()}
    is_series = keys[-1] == "data" or keys[-2] == "inputs"
    if not is_series or tree.get("layout") == "wide":
        return tree
    if tree.get("stamp") == "end" and tree.get("time", file.frame.index) in file.frame.periods:
        cause = "pandas periods are read by their first days, so stamp: end would shift them"
        fix = 'Set "stamp": "start". Or give their last days, with to_timestamp(how="end").'
        raise ConfigError(cause, fix, (*keys, "stamp"))
    if not file.frame.index:
        return tree
    found = {"time": file.frame.index}
    if len(file.frame.columns) == 2 and "time" not in tree and tree.get("combine") != "count":
        found["value"] = file.frame.columns[1]
    return tree | {key: column for key, column in found.items() if key not in tree}


def lost_options(old: Any, new: Any, given: Any, keys: Keys) -> Iterator[tuple[Keys, list[str]]]:
    """Where a file described in full has replaced one with the same column of times, the options
    that it did not repeat. `new` is `old` after `given`, and all three stand at `keys`.
    """
    if not all(type(tree) is dict for tree in (old, new, given)):
        return
    if "file" in given and "file" in old and old.get("time") == new.get("time"):
        gone = old.keys() - new.keys() - given.keys()
        if lost := [key for key in _OF_THE_ROWS if key in gone]:
            yield keys, lost
    for key, item in given.items():
        yield from lost_options(old.get(key), new.get(key), item, (*keys, key))


def overlaid(old: Any, new: Any) -> Any:
    """All that was given in `old` or in `new`, as a record of what the caller wrote."""
    if not isinstance(old, dict) or not isinstance(new, dict):
        return new
    return old | {key: overlaid(old.get(key), item) for key, item in new.items()}
