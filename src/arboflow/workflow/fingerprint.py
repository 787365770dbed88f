"""A hash of the code and the library versions that a job runs."""

from __future__ import annotations

import ast
import hashlib
import json
import platform
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from arboflow.core.home import PACKAGE

_DISTRIBUTIONS = {"yaml": "PyYAML", "flint": "python-flint", "PIL": "pillow"}


class Fingerprints:
    """Follows imports from a job's modules. It hashes syntax trees, so comments are free.

    `known` maps a file's own hash to what was read from it, and saves parsing it again.
    """

    def __init__(self, known: dict[str, Any]) -> None:
        self._known = known
        self.used: dict[str, Any] = {}
        self.of = cache(self._of)
        self._module = cache(self._read)

    def _of(self, *modules: str) -> dict[str, str]:
        found: dict[str, str] = {}
        libraries = set()
        waiting = list(modules)
        while waiting:
            name = waiting.pop()
            top = name.partition(".")[0]
            if top != PACKAGE.name:
                libraries.add(top)
            elif name not in found and (module := self._module(name)):
                found[name], imports = module
                waiting += [*imports, name.rpartition(".")[0] or name]
        versions = {name: _version(name) for name in sorted(libraries - sys.stdlib_module_names)}
        code = hashlib.sha256(json.dumps(found, sort_keys=True).encode()).hexdigest()
        return {"arboflow": code, "python": platform.python_version(), **versions}

    def _read(self, name: str) -> tuple[str, list[str]] | None:
        stem = PACKAGE.joinpath(*name.split(".")[1:])
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if not path.is_file():  # the name of a class or a function
            return None
        source = path.read_bytes()
        key = hashlib.sha256(source + sys.version.encode()).hexdigest()
        self.used[key] = self._known.get(key) or _parsed(source, path)
        digest, imports = self.used[key]
        return digest, imports


def folder_hash(folder: str) -> str:
    """Of the files in one of the package's folders that holds no code, such as templates."""
    files = sorted((PACKAGE / folder).glob("[!.]*"))
    marks = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    return hashlib.sha256(json.dumps(marks).encode()).hexdigest()


def _parsed(source: bytes, path: Path) -> tuple[str, list[str]]:
    tree = ast.parse(source, path)
    imports = sorted(set(_imports(tree.body)))
    for node in ast.walk(tree):
        documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if documented and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports


def _imports(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
            yield node.module or ""
        elif not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
            yield from _imports(
                n for n in ast.iter_child_nodes(node) if not isinstance(n, ast.expr)
            )


@cache
def _version(library: str) -> str:
    try:
        text = metadata.distribution(_DISTRIBUTIONS.get(library, library)).read_text("METADATA")
    except metadata.PackageNotFoundError:
        return "absent"
    # Parsing the whole of these files would be a tenth of a run with nothing to do.
    return (text or "").partition("\nVersion:")[2].partition("\n")[0].strip()
