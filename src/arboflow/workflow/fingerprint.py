"""A hash of the code and the library versions that a job runs.

It is part of the job's spec, so an edit to that code, or a new version of a library, reruns it.
"""

from __future__ import annotations

import ast
import hashlib
import json
import platform
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import all_suffixes
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.registry import analysis_class, package_of
from arboflow.core.home import PACKAGE

_DISTRIBUTIONS = {"docx": "python-docx", "yaml": "PyYAML", "flint": "python-flint", "PIL": "pillow"}
# What only presents an analysis's results. Its effects are in the specs of figures and tables.
_PRESENTING_METHODS = ("tables", "views")
_PRESENTING_MODULES = ("arboflow.analyses.labels", "arboflow.analyses.views")
# Every analysis's job can reach the sampler by imports, but few run it.
_SAMPLER = ("arboflow.inference.posterior.",)
# Many jobs import the code behind `start: endemic`, and so the solver, but only analyses run it.
_STARTS = ("arboflow.dynamics.starts", "arboflow.analyses.start_notes")


def runs_sampler(analysis: Analysis) -> bool:
    """Whether its results depend on the sampler's code, and on the libraries of that extra."""
    return bool(getattr(analysis, "runs_sampler", False))


class Fingerprints:
    """Follows imports from a job's modules. It hashes syntax trees, so comments do not count.

    Args:
        known: What an earlier run read from each file, by the file's hash. It saves parsing.

    Attributes:
        used: The same for this run, to be stored for the next.
    """

    def __init__(self, known: dict[str, Any]) -> None:
        self._known = known
        self.used: dict[str, Any] = {}
        self.of = cache(self._of)
        self._module = cache(self._read)

    def _of(self, *modules: str, kind: str = "", with_sampler: bool = True) -> dict[str, str]:
        """The hash of all code that `modules` and a `kind` of analysis reach, and the versions."""
        bases = analysis_class(kind).__mro__ if kind else ()
        classes = [base for base in bases if issubclass(base, Analysis)]
        plugin = package_of(kind) if kind else ""
        followed = {PACKAGE.name, *(base.__module__.partition(".")[0] for base in classes)}
        libraries = {plugin} if plugin else set()
        never_run = (() if with_sampler else _SAMPLER) + (() if kind else _STARTS)
        found: dict[str, str] = {}
        waiting = [*modules, *(base.__module__ for base in classes)]
        while waiting:
            name = waiting.pop()
            top = name.partition(".")[0]
            if name in found or name.startswith(never_run) or top in sys.stdlib_module_names:
                continue
            if top not in followed and (library := _library(top, plugin)):
                libraries.add(library)
                continue
            kinds_here = tuple(base.__name__ for base in classes if base.__module__ == name)
            if module := self._module(name, kinds_here):
                found[name], imports = module
                waiting += [*imports, name.rpartition(".")[0] or name]
        versions = {name: _version(name) for name in sorted(libraries)}
        code = hashlib.sha256(json.dumps(found, sort_keys=True).encode()).hexdigest()
        return {"arboflow": code, "python": platform.python_version(), **versions}

    def _read(self, name: str, kinds: tuple[str, ...]) -> tuple[str, list[str]] | None:
        """A module's hash and imports. None if `name` is no module, but a class or a function."""
        if name in _PRESENTING_MODULES or not (path := _file_of(name)):
            return None
        source = path.read_bytes()
        key = hashlib.sha256(source + " ".join([sys.version, *kinds]).encode()).hexdigest()
        self.used[key] = self._known.get(key) or _parsed(source, path, kinds)
        digest, imports = self.used[key]
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        with suppress(ImportError):  # The job will report a relative import that leads nowhere.
            imports = [resolve_name(imported, package) for imported in imports]
        return digest, imports


def folder_hash(folder: str) -> str:
    """Of the files in one of the package's folders that holds no code, such as templates."""
    files = sorted((PACKAGE / folder).glob("[!.]*"))
    marks = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    return hashlib.sha256(json.dumps(marks).encode()).hexdigest()


def _library(top: str, plugin: str) -> str:
    """The library that an import comes from. It is empty for a module of the `plugin` itself."""
    if not plugin or (top != plugin and _version(top) != "absent"):
        return top
    # A module's name need not be that of its package, as with sklearn and scikit-learn.
    return next((name for name in _packages_by_module().get(top, ()) if name != plugin), "")


_packages_by_module = cache(metadata.packages_distributions)


def _file_of(name: str) -> Path | None:
    """Find a module without importing it."""
    top, *inner = name.split(".")
    if top == PACKAGE.name:
        folders, endings = [PACKAGE], [".py"]
    elif top and (spec := find_spec(top)):
        if spec.origin and not inner:
            return Path(spec.origin) if Path(spec.origin).is_file() else None
        folders, endings = list(map(Path, spec.submodule_search_locations or ())), all_suffixes()
    else:
        return None
    for stem in (folder.joinpath(*inner) for folder in folders):
        for path in (stem / "__init__.py", *(Path(f"{stem}{ending}") for ending in endings)):
            if path.is_file():
                return path
    return None


def _parsed(source: bytes, path: Path, kinds: tuple[str, ...]) -> tuple[str, list[str]]:
    """Hash a module without its docstrings, and without what presents the classes `kinds`."""
    try:
        tree = ast.parse(source, path)
    except (SyntaxError, ValueError):  # It is compiled code, or the job will report the fault.
        return hashlib.sha256(source).hexdigest(), []
    tree.body = [n for n in tree.body if getattr(n, "module", "") not in _PRESENTING_MODULES]
    for node in ast.walk(tree):
        documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if documented and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
        if isinstance(node, ast.ClassDef) and node.name in kinds:
            node.body = [n for n in node.body if getattr(n, "name", "") not in _PRESENTING_METHODS]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), sorted(set(_imports(tree.body)))


def _imports(nodes: Iterable[ast.AST]) -> Iterator[str]:
    """Every name that may be an imported module, also inside functions."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = "." * node.level + (node.module or "")
            dot = "." if node.module else ""
            yield from (source, *(source + dot + alias.name for alias in node.names))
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
