"""Starting Snakemake on the packaged workflow, whether or not its environment is activated."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from arboflow.home import snakefile

_SETS_CORES = re.compile(r"-[a-zA-Z]*[cje]|--(cores|jobs|profile|workflow-profile|executor)")


def command(arguments: Sequence[str]) -> list[str]:
    has_cores = "SNAKEMAKE_PROFILE" in os.environ or any(map(_SETS_CORES.match, arguments))
    if "--config" in arguments and "archive" in arguments[-1:]:  # or --config would swallow it
        arguments = ["archive", *arguments[:-1]]
    # -P keeps files in the project's folder from being imported in place of a library.
    start = [sys.executable, "-P", "-m", "snakemake", "--snakefile", snakefile()]
    return [*start, *["--cores", "all"] * (not has_cores), "--rerun-incomplete", *arguments]


def environment() -> dict[str, str]:
    """Snakemake cannot start without a cache that it can write."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError:
        return {**os.environ, "XDG_CACHE_HOME": os.path.abspath(".snakemake/cache")}
    return dict(os.environ)
