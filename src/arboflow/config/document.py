"""One YAML file as plain text values, which remembers where each stood.

Every scalar stays text, so YAML's own guesses never apply: `on` and `no` are names, `1e-5` is
left for the expression parser, and `010` is not octal.
"""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from arboflow.config.encoding import decoded
from arboflow.config.left_sides import line_of
from arboflow.config.transitions import ARROW, GIVEN_TWICE
from arboflow.core import limits
from arboflow.core.errors import ArboflowError, ConfigError, Keys
from arboflow.expression.identifiers import normal
from arboflow.expression.subscripts import declared_name, quoted, respelt

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "map", "seq")}
_SHOWN_WIDTH = 100

Position = tuple[int, int]  # line and column, from 0


@dataclass
class _Node:
    value: Any
    start: Position
    size: int = 1
    in_flow: bool = False
    # For each key or index: where the key stands, and the value.
    children: dict[str | int, tuple[Position, _Node]] = field(default_factory=dict)


class Document:
    """The YAML file at `path`. Messages call it `name`."""

    def __init__(self, path: Path, name: str) -> None:
        self.name = name
        self.raw = b""
        self._lines: list[str] = []
        text = self._read(path)
        self._lines = re.split("[\n\x85\u2028\u2029]", text)
        try:
            self._root = self._compose(text)
        except yaml.YAMLError as error:
            raise self._syntax_error(error) from None

    @property
    def data(self) -> Any:
        return self._root.value

    def explain(
        self, error: ConfigError, keys: Keys, dimensions: Container[str] = ()
    ) -> ArboflowError:
        """`error` as a message with the line of `keys`, or of as many of them as the file has.

        The model's `dimensions` help to find the line that gives an element.
        """
        key_start, node = self._root.start, self._root
        word = error.word
        for i, key in enumerate(keys):
            if key == "value" and isinstance(node.value, list):
                continue  # A list of values may be written without that key.
            if key not in node.children and isinstance(key, str):
                key = line_of(key, [x for x in node.children if isinstance(x, str)], dimensions)
                if word == keys[i] and i == len(keys) - 1:
                    word, keys = key, (*keys[:-1], key)
            if key not in node.children:
                break
            key_start, node = node.children[key]
        if keys and word == keys[-1]:
            return self._error(key_start, error.cause, error.fix, word)
        if node.children or node.value is None:
            return self._error(key_start, error.cause, error.fix)
        word = word if word in normal(str(node.value)) else declared_name(word)
        return self._error(self._find(word, node), error.cause, error.fix, word)

    def _find(self, word: str, node: _Node) -> Position:
        """Where `word` stands in a scalar, which may run over several lines."""
        line, column = node.start
        if word and word in normal(str(node.value)):
            edge = (r"(?<!\w)", r"(?!\w)") if word[0].isalnum() else ("", "")
            pattern = re.compile(re.escape(word).join(edge))
            for number in range(line, min(len(self._lines), line + len(str(node.value)) // 4 + 2)):
                start = column if number == line else 0
                if match := pattern.search(normal(self._lines[number]), start):
                    return number, match.start()
        return node.start

    def _error(self, position: Position, cause: str, fix: str, word: str = "") -> ArboflowError:
        line, column = position
        line = max(0, min(line, len(self._lines) - 1))
        parts = [f"{self.name}:{line + 1}: {_printable(cause[:600])}"]
        text = self._lines[line].rstrip() if self._lines else ""
        if text.strip():
            cut = max(len(text) - len(text.lstrip()), column - _SHOWN_WIDTH + 30)
            cut = min(cut, column)
            shown = text[cut : cut + _SHOWN_WIDTH]
            token = re.match(r"[^\s:,\]}]*", text[column:])
            width = len(word) if word and normal(text[column:]).startswith(word) else 0
            width = min(width or len(token[0] if token else ""), len(shown) - (column - cut))
            underline = " " * (column - cut) + "^" * max(1, width)
            parts += [f"    {_printable(shown)}", f"    {underline}"]
        # A fix may end with lines for the user to paste.
        return ArboflowError("\n".join([*parts, *map(_printable, f"  {fix[:6000]}".split("\n"))]))

    def _read(self, path: Path) -> str:
        try:
            with path.open("rb") as stream:
                self.raw = raw = stream.read(limits.YAML_BYTES + 1)
        except OSError as error:
            fix = "Check the path and its permissions."
            raise ArboflowError(f"{self.name}: cannot be read: {error.strerror}\n  {fix}") from None
        if len(raw) > limits.YAML_BYTES:
            raise self._too_large((0, 0))
        try:
            return decoded(raw)[0].replace("\u00a0", " ")  # as pasted from a web page
        except UnicodeDecodeError as error:
            line = raw[: error.start].count(b"\n") + 1
            cause = "the file's encoding is not UTF-8, UTF-16 or Windows-1252"
            raise ArboflowError(f"{self.name}:{line}: {cause}\n  Save it as UTF-8.") from None

    def _too_large(self, position: Position) -> ArboflowError:
        cause = f"the file is past the limit of {limits.YAML_BYTES // 10**6} MB, aliases expanded"
        return self._error(position, cause, "Split it, or use fewer aliases.")

    def _compose(self, text: str) -> _Node:
        """Build the tree from parser events, which bounds both its depth and its size."""
        top = _Node([], (0, 0), size=0)
        stack: list[tuple[_Node, list[_Node], str | None]] = [(top, [], None)]
        anchors: dict[str | None, _Node] = {}
        size = 0
        event: Any
        for event in yaml.parse(text, Loader=_LOADER):
            start = (event.start_mark.line, event.start_mark.column)
            if getattr(event, "tag", None) not in (None, "!", *_PLAIN_TAGS):
                raise self._error(start, "YAML tags are not supported", "Remove it, or quote it.")
            if isinstance(event, yaml.CollectionStartEvent):
                if len(stack) > limits.YAML_DEPTH:
                    cause = f"YAML is nested past the limit of {limits.YAML_DEPTH} levels"
                    raise self._error(start, cause, "Check the brackets and the indentation.")
                empty: Any = {} if isinstance(event, yaml.MappingStartEvent) else []
                node = _Node(empty, start, in_flow=bool(event.flow_style))
                stack.append((node, [], event.anchor))
                continue
            if isinstance(event, yaml.CollectionEndEvent):
                node, items, anchor = stack.pop()
                anchors[anchor] = self._filled(node, items)
            elif isinstance(event, yaml.ScalarEvent):
                node = self._scalar(event, start, stack[-1][0], stack[-1][1])
                anchors[event.anchor] = node
                size += node.size
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    fix = "Define it first with &, or quote a value that starts with *."
                    raise self._error(start, f"the alias *{event.anchor} is not defined", fix)
                node = anchors[event.anchor]
                size += node.size
            else:
                continue
            if size > limits.YAML_BYTES:
                raise self._too_large(start)
            stack[-1][1].append(node)
        documents = [node for node in stack[0][1] if node.value is not None]
        if len(documents) > 1:
            fix = "Remove the '---' above it."
            raise self._error(documents[1].start, "a second YAML document starts here", fix)
        return documents[0] if documents else _Node(None, (0, 0))

    def _scalar(self, event: Any, start: Position, parent: _Node, before: list[_Node]) -> _Node:
        text, plain = event.value, not event.style
        if plain and parent.in_flow:
            line, column = event.end_mark.line, event.end_mark.column
            rest = self._lines[line][column:] if line < len(self._lines) else ""  # at the very end
            if (text[-1:].isalnum() or text[-1:] == "_") and rest[:1] == "[":
                raise self._unquoted(start)
            if text.count("(") > text.count(")") and re.match(r"\s*,", rest):
                fix = 'Put the whole expression in quotes, as in "max(a, b)".'
                raise self._error(start, "YAML splits this expression at its comma", fix, text)
        is_value = isinstance(parent.value, dict) and len(before) % 2 == 1
        is_null = plain and (not text or (is_value and text in _NULLS))
        return _Node(None if is_null else text, start, len(text) + 1)

    def _unquoted(self, start: Position) -> ArboflowError:
        """For `[S[age], I[age]]`, where YAML takes the inner bracket for the start of a list."""
        rest, depth = self._lines[start[0]][start[1] :], 0
        for end, mark in enumerate(rest + ","):
            depth += (mark in "([") - (mark in ")]")
            if depth < 0 or (not depth and mark in ",:}"):
                rest = rest[:end].strip()
                break
        fix = f"Put it in quotes, as in {quoted(rest)}, or give each item a line of its own."
        return self._error(start, f"YAML cannot read {rest} inside [...] or {{...}}", fix, rest)

    def _filled(self, node: _Node, items: list[_Node]) -> _Node:
        node.size += sum(item.size for item in items)
        if isinstance(node.value, list):
            node.children = {i: (item.start, item) for i, item in enumerate(items)}
            node.value = [item.value for item in items]
            return node
        merged: dict[str | int, tuple[Position, _Node]] = {}
        spellings: dict[str, str] = {}
        for key, item in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._error(key.start, "a key must be text", "Check the brackets here.")
            name = normal(key.value).strip()
            if name == "<<":
                is_list = isinstance(item.value, list)
                parts = [part for _, part in item.children.values()] if is_list else [item]
                if not all(isinstance(part.value, dict) for part in parts):
                    raise self._error(key.start, "<< merges mappings only", "Write <<: *name.")
                for part in parts:
                    merged = part.children | merged
            elif (first := spellings.setdefault(respelt(name, ()), name)) in node.children:
                cause = f"'{name}' is given twice, first on line {node.children[first][0][0] + 1}"
                fix = GIVEN_TWICE if ARROW.search(name) else "Keep one of the two."
                raise self._error(key.start, cause, fix, name)
            elif node.in_flow and item.value is None and name[:1].isdigit():
                fix = "Write numbers with a decimal point and no thousands marks, as in 1500.25."
                raise self._error(key.start, "YAML splits this number at its comma", fix)
            else:
                node.children[name] = (key.start, item)
        node.children = merged | node.children
        node.value = {name: item.value for name, (_, item) in node.children.items()}
        return node

    def _syntax_error(self, error: yaml.YAMLError) -> ArboflowError:
        if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
            controls = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
            line = next((i for i, text in enumerate(self._lines) if controls.search(text)), 0)
            return self._error((line, 0), "this is not plain text", "Save the file as UTF-8 text.")
        mark = error.problem_mark
        for line, text in enumerate(self._lines[: mark.line + 1]):
            found = re.match(r"""[^#"']*[\[{][^#"']*[:,] +(#[0-9a-fA-F]{3,8})\b""", text)
            if found and "flow" in (error.context or ""):
                cause = "not valid YAML: # starts a comment, which hides the rest of this line"
                fix = f'Put the code in quotes, as in "{found[1]}".'
                return self._error((line, found.start(1)), cause, fix)
        fix = "Check the indentation, put a space after each ':', and quote text that holds ': '."
        if error.context_mark and re.search("flow|quoted|simple key", error.context or ""):
            mark = error.context_mark
            if "simple key" not in (error.context or ""):
                fix = "Close the bracket or quote that opens here, and separate items with commas."
        text = self._lines[min(mark.line, len(self._lines) - 1)]
        if "escape" in (error.problem or "") or "hexdecimal" in (error.problem or ""):
            fix = "Put text with backslashes in single quotes."
        elif re.match(r" *\t", text):
            fix = "Indent with spaces, not tabs."
        return self._error((mark.line, mark.column), f"not valid YAML: {error.problem}", fix)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
