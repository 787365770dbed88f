"""The `download` job. Its file is the user's from then on, and no ledger lists it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from arboflow.data.files import download


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[str]:
    download(settings["url"], settings["sha256"], Path(settings["file"]))
    return []
