"""Errors and warnings for what was written in Python, and so has no file or line."""

from __future__ import annotations

import inspect
import json
import re
import warnings
from dataclasses import dataclass
from typing import Any

import yaml

from arboflow.api.frames import frame_files
from arboflow.api.values import leaves
from arboflow.config.data import InputSeries
from arboflow.config.sources import Sources
from arboflow.core import progress
from arboflow.core.errors import ArboflowError, ArboflowWarning, ConfigError, Keys

_FIRST_ROW_LINE = 2
_SHOWN_WIDTH = 100
_REWORDED = {
    "a mapping of 'key: value' lines": "a dict",
    "a list or a mapping": "a list or a dict",
    "must be a mapping": "must be a dict",
    "true or false": "True or False",
    "Check the indentation, and put a space after each ':'.": "Check its type and its brackets.",
    "Put text that holds ': ', '[' or '{' in quotes.": "Give a string.",
    "Remove this line.": "Remove this.",
    "Add a fit to the study's analyses, and name it here.": "Give the result of study.fit(...).",
    "which starts at the project's folder": "which starts at the study's folder (study.folder)",
}
_EXAMPLES = {
    "parameters": '{"beta": 0.4}',
    "initial": '{"S": 990, "I": 10}',
    "time": '{"end": 100}',
    "observe": '{"count": "infection"}',
    "estimate": '{"beta": [0.1, 2]}',
    "data": '{"file": frame, "time": "date", "value": "cases"}',
}
_KEYWORDS = ("observe", "inputs", "spread", "vary", "time")
_DATA_KEYS = [field.alias or name for name, field in InputSeries.model_fields.items()]
# Advice such as "set stamp: end" or "Add time: {end: 100}", and a mapping that stands alone.
_MAPPING = r"\{(?:[^{}]|\{[^{}]*\})*\}"
_ADVICE = re.compile(
    rf"(?<!Choose )\b(?P<key>{'|'.join([*_KEYWORDS, *_DATA_KEYS, 'origin'])}): "
    rf"(?P<value>{_MAPPING}|'[^']*'|\[[^\]]*\]|[\w.-]*\w)|(?P<alone>{_MAPPING})"
)


@dataclass(frozen=True)
class CallSources(Sources):
    """Points an error at a Python argument, or at a file's line if the value came from there.

    Attributes:
        call: What is running, such as "simulate()".
        given: What was given in Python, by an error's first key: "model", "study" or the call.
    """

    call: str
    given: dict[str, Any]

    def explain(self, error: ConfigError, otherwise: Keys = ("study",)) -> ArboflowError:
        keys = error.keys or otherwise
        cause, fix = error.cause, error.fix
        error = ConfigError(without_paths(cause), without_paths(fix), keys, error.word)
        if keys[0] in ("model", "study", self.call):
            if self._is_from_a_file(keys):
                return super().explain(error, otherwise)
            return self._of_argument(error, keys)
        place = str(keys[0])  # a data file, with a line
        if place.rpartition(":")[0] not in leaves(self.given):
            return super().explain(error, otherwise)
        text = f"{self.call}: {place}: {cause}\n  {in_python(fix)}"
        return ArboflowError(without_paths(text))

    def _is_from_a_file(self, keys: Keys) -> bool:
        document = self.documents.get(str(keys[0]))
        if document is None:
            return False
        given, written = self.given.get(str(keys[0]), {}), document.data
        for depth, key in enumerate(keys[1:]):
            if not isinstance(given, dict):
                return False
            written = written if isinstance(written, dict) else {}
            if key not in given:
                return key in written or depth == 0
            given, written = given[key], written.get(key)
        return len(keys) == 1

    def _of_argument(self, error: ConfigError, keys: Keys) -> ArboflowError:
        value, reached = self.given.get(str(keys[0]), {}), []
        for key in keys[1:]:
            try:
                value = value[key] if type(value) in (dict, list) else value[None]
            except (LookupError, TypeError):
                break
            reached.append(key)
        lines = [f"{self.call}: {in_python(error.cause)}"]
        if reached:
            path = argument((*keys[:1], *reached))
            lines.append(f"    {path} = {_shortened(_literal(value))}")
        elif keys[1:] and str(keys[-1]) not in error.cause:
            lines.append(f"    in {argument(keys)}")
        fix, key = in_python(error.fix), str(keys[-1])
        is_keyword = len(keys) == 2 and keys[0] != "model"
        if is_keyword and key in _EXAMPLES and lines[0].endswith("must be a dict"):
            fix = f"Write {key}={_EXAMPLES[key]}, say."
        return ArboflowError("\n".join([*lines, f"  {fix}"]))


def argument(keys: Keys) -> str:
    """The Python expression for a place in config, such as parameters["beta"]."""
    first, *rest = keys if keys[0] == "model" or len(keys) == 1 else keys[1:]
    name = "from_" if first == "from" else str(first)
    return name + "".join(f"[{json.dumps(key, ensure_ascii=False)}]" for key in rest)


def in_python(text: str) -> str:
    """Advice that was written for YAML, with Python's words and syntax."""
    for phrase, replacement in _REWORDED.items():
        text = text.replace(phrase, replacement)
    return _ADVICE.sub(_as_python, text)


def without_paths(text: str) -> str:
    """`text`, where a frame's temporary file and its lines are that frame and its rows."""
    for file in frame_files():
        if file in text:
            text = re.sub(r"\b[Ll]ines? (\d+(?:(?:, | and )\d+)*)", _as_rows, text)
            text = re.sub(rf"(?<={re.escape(file)}):(\d+)", _as_place, text)
            text = text.replace(file, file.frame.title)
    return text


def warn(text: str) -> None:
    """Issue a warning, as coming from the user's own line."""
    level, frame = 1, inspect.currentframe()
    ours = ("arboflow.", "functools", "contextlib")
    while frame and frame.f_globals.get("__name__", "").startswith(ours):
        level, frame = level + 1, frame.f_back
    progress.clear()
    warnings.warn(text, ArboflowWarning, stacklevel=level)


def _as_place(line: re.Match[str]) -> str:
    row = int(line[1]) - _FIRST_ROW_LINE
    return f", at .iloc[{row}]" if row >= 0 else ""


def _as_rows(match: re.Match[str]) -> str:
    rows = [int(line) - _FIRST_ROW_LINE for line in re.findall(r"\d+", match[1])]
    if min(rows) < 0:
        return "the header"
    return f".iloc[{rows if len(rows) > 1 else rows[0]}]"


def _as_python(advice: re.Match[str]) -> str:
    text = advice["value"] or advice["alone"]
    if advice["alone"] and ": " not in text:
        return text
    try:
        value = _literal(yaml.load(text, yaml.BaseLoader))
    except yaml.YAMLError:
        return advice[0]
    if advice["alone"]:
        return value
    key = advice["key"]
    return f"{key}={value}" if key in _KEYWORDS else f'"{key}": {value}'


def _literal(value: Any) -> str:
    """Plain config as Python source, with numbers and flags as they were typed."""
    if type(value) is dict:
        items = [key if key == "..." else f'"{key}": {_literal(x)}' for key, x in value.items()]
        return "{" + ", ".join(items) + "}"
    if type(value) is list:
        return "[" + ", ".join(map(_literal, value)) + "]"
    if type(value) is not str:
        return repr(value)
    is_bare = re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?|True|False|\.\.\.", value)
    return value if is_bare else json.dumps(value, ensure_ascii=False)


def _shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_WIDTH else text[: _SHOWN_WIDTH - 3] + "..."
