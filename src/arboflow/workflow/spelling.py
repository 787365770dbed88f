"""Names that differ only in case, or in how Unicode composes their accents.

On macOS and Windows, results/Town and results/town are one folder. So after a study is renamed
from one to the other, the files under its old name are the live ones, and must not be removed.
"""

from __future__ import annotations

import contextlib
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path


class Paths:
    """A set of paths that also contains any other spelling that this file system takes for one."""

    def __init__(self, paths: Iterable[str | Path]) -> None:
        self._spellings: dict[str, set[str]] = defaultdict(set)
        for path in paths:
            name = Path(path).as_posix()
            self._spellings[_folded(name)].add(name)

    def __contains__(self, path: str | Path) -> bool:
        name = Path(path).as_posix()
        spellings = self._spellings.get(_folded(name), set())
        return name in spellings or any(_is_same_file(name, other) for other in spellings)


def respell(paths: Iterable[str]) -> None:
    """Rename each file, and each folder above it, that exists under another spelling."""
    wanted = {part for path in map(Path, paths) for part in (path, *path.parents[:-1])}
    for path in sorted(wanted):
        with contextlib.suppress(OSError):  # It is missing, or Windows has it open.
            names = os.listdir(path.parent) if path.exists() else []
            if path.name not in names:
                for name in names:
                    if _folded(name) == _folded(path.name):
                        path.with_name(name).rename(path)


def _folded(name: str) -> str:
    """The form that Unicode's canonical caseless matching compares."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())


def _is_same_file(first: str, second: str) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return False
