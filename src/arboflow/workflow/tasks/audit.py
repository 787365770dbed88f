"""The `audit` job: every study's verdicts in one table."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.output.claims.verdicts import COLUMNS


def run(_: dict[str, Any], inputs: list[Path], drafts: dict[str, Path]) -> list[str]:
    (draft,) = drafts.values()
    bodies = [path.read_bytes().partition(b"\n")[2] for path in inputs]
    draft.write_bytes(b"".join([",".join(COLUMNS).encode() + b"\n", *bodies]))
    return []
