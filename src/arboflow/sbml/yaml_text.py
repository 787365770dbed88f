"""Writing YAML line by line, because PyYAML cannot write comments."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable, Mapping

from arboflow.sbml.findings import one_line

_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?")
_PLAIN = re.compile(r"(-?[\w(]|-> )[\w ()*/^+.,<>=!'-]*")
# What other YAML readers would take for a flag, a number or a date.
_GUESSED = re.compile(r"(?i)yes|no|on|off|true|false|null|-?\d[\d_.e+-]*|0[xob]\w+|\d{4}-\d.*")


def scalar(text: str, in_flow: bool = False) -> str:
    """Text as a YAML value, quoted if need be. `in_flow` is for use inside { } or [ ]."""
    is_plain = _PLAIN.fullmatch(text) and not _GUESSED.fullmatch(text) and text == text.strip()
    if _NUMBER.fullmatch(text) or (is_plain and not (in_flow and "," in text)):
        return text
    return json.dumps(text, ensure_ascii=False)


def flow(entries: Mapping[str, str]) -> str:
    """A mapping on one line, without its empty entries."""
    return "{" + ", ".join(f"{k}: {scalar(v, True)}" for k, v in entries.items() if v) + "}"


def entry(key: str, value: str, remark: str = "") -> str:
    """An indented line of a mapping. `value` is YAML already, and `remark` becomes a comment."""
    line = f"  {scalar(key)}: {value}".rstrip()
    return f"{line}  # {one_line(remark)}" if remark else line


def section(key: str, lines: Iterable[str]) -> list[str]:
    lines = list(lines)
    return [f"{key}:", *lines] if lines else []


def comment(text: str, indent: str = "") -> list[str]:
    return [f"{indent}# {line}" for line in textwrap.wrap(one_line(text), 96)]
