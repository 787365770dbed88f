"""Starting Snakemake on the packaged workflow, whether or not its environment is activated."""

from __future__ import annotations

import os
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from arboflow.core.errors import ArboflowError
from arboflow.core.home import snakefile
from arboflow.core.permissions import require_writable

_ON_THIS_MACHINE = (None, "local", "dryrun", "touch")  # Snakemake's executors


def command(arguments: Sequence[str]) -> list[str]:
    """What to start, with `environment`, to run Snakemake with these arguments."""
    # -P keeps files in the project's folder from being imported in place of a library.
    return [sys.executable, "-P", "-m", "arboflow.workflow.running", *arguments]


def environment() -> dict[str, str]:
    # Snakemake writes its logs in the system's encoding, which on Windows lacks most letters.
    variables = {**os.environ, "PYTHONUTF8": "1"}
    # It cannot start without a cache that it can write.
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError:
        variables["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/cache")
    return variables


def settings(arguments: Sequence[str]) -> tuple[ArgumentParser, Namespace]:
    """Snakemake's reading of the arguments and of any profiles, with all cores as the default.

    A default on the command line would override a profile, so it is filled in afterwards.
    """
    from snakemake.cli import parse_args, parse_cores

    if "--config" in arguments and "archive" in arguments[-1:]:  # or --config would swallow it
        arguments = ["archive", *arguments[:-1]]
    parser, options = parse_args(["--snakefile", snakefile(), "--rerun-incomplete", *arguments])
    if options.cores is None and options.jobs is None and options.executor in _ON_THIS_MACHINE:
        options.cores = parse_cores("all")
    return parser, options


def _main(arguments: Sequence[str]) -> int:
    from snakemake.cli import args_to_api
    from snakemake.exceptions import print_exception

    try:
        parser, options = settings(arguments)
        # Snakemake opens its log before it reads the workflow.
        require_writable([os.path.join(options.directory or "", ".snakemake", "log", "new.log")])
        return 0 if args_to_api(options, parser) else 1
    except ArboflowError as error:
        print(error, file=sys.stderr)
    except Exception as error:
        print_exception(error)
    return 1


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1:]))
