"""The numbers of large tables, which are stored once for all the specs of a study.

A spec names a table by its digest, so it still changes whenever one of the numbers does.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from arboflow.core.errors import ConfigError
from arboflow.expression.entries import Entries
from arboflow.expression.large_tables import LargeTable
from arboflow.model.plain_data import ENTRIES
from arboflow.workflow import ledger


def files_of(study: str, tables: Mapping[str, LargeTable]) -> dict[Path, Entries]:
    """The file for each array of numbers in a study's `tables`."""
    found = (x.entries for table in tables.values() for x in table.layers if x.entries is not None)
    return {_path(study, entries.digest): entries for entries in found}


def _path(study: str, digest: str) -> Path:
    return ledger.TABLES / study / f"{digest}.json"


def text_of(entries: Entries) -> str:
    positions = None if isinstance(entries.positions, range) else list(entries.positions)
    return json.dumps([entries.shape, positions, entries.values.tolist()])


def unused(planned: Collection[Path], left_out: Iterable[str]) -> list[str]:
    """The stored files that no study needs. Those of the studies `left_out` of this run stay."""
    kept, names = set(left_out), {path.name for path in planned}
    stored = sorted(ledger.TABLES.glob("*/*.json"))
    return [x.as_posix() for x in stored if x.name not in names and x.parent.name not in kept]


def reader(study: str) -> Callable[[dict[str, Any]], Any]:
    """An `object_hook` for reading one of a study's specs, which puts the numbers back."""
    known: dict[str, Entries] = {}

    def restored(data: dict[str, Any]) -> Any:
        if data.keys() != {ENTRIES}:
            return data
        if (digest := data[ENTRIES]) not in known:
            known[digest] = _read(_path(study, digest))
        return known[digest]

    return restored


def _read(path: Path) -> Entries:
    try:
        shape, positions, values = json.loads(path.read_bytes())
        entries = Entries(shape, range(len(values)) if positions is None else positions, values)
        if entries.digest == path.stem:
            return entries
    except (OSError, ValueError, TypeError):
        pass
    path.unlink(missing_ok=True)
    raise ConfigError(f"{path.as_posix()} was missing or damaged", "Run again, to renew it.")
