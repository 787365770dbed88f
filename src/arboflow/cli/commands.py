"""The command line. Each command imports its code only when it runs, so that help is quick."""

from __future__ import annotations

import argparse
import contextlib
import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from arboflow import __version__
from arboflow.core.errors import ArboflowError
from arboflow.workflow import running

_FIRST_STEPS = """\
to begin:
  arboflow init my-project
  cd my-project
  arboflow run"""
_RUN_EXAMPLES = """\
It runs the project's Snakefile, shows its progress, and ends with the main
results. Every argument goes to Snakemake. All cores are used, unless you or
a profile say otherwise.

examples:
  arboflow run                                    build results/
  arboflow run --cores 4 archive                  also pack results/archive.zip
  arboflow run --dry-run                          list what is out of date
  arboflow run --verbose                          show Snakemake's own log
  arboflow run --config "studies=[outbreak]"      build one study
  arboflow run --profile workflow/profiles/slurm  run the jobs on a cluster"""
_VERIFY_NOTES = """\
It names each changed, missing or extra file, and exits with 1 if there is any.
--rerun uses the installed arboflow, never code from the archive, so it skips
the authors' own steps and names them. It downloads any data that the archive
gives by address."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Carry out a command, and return its exit status. `arguments` default to the process's own."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        if arguments[:1] == ["run"] and not {"-h", "--help"} & set(arguments):
            return _run(arguments[1:])
        options = _parser().parse_args(arguments)
        return int(options.action(options))
    except ArboflowError as error:
        print(error, file=sys.stderr)
    except OSError as error:
        fix = "Check the path, its permissions and the disk's free space."
        cause = error.strerror or error
        print(f"{error.filename or 'arboflow'}: {cause}\n  {fix}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="arboflow",
        description="Epidemic ODE models, from YAML to tables, figures and a report.",
        epilog=_FIRST_STEPS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"arboflow {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, about: str, action: Callable[[argparse.Namespace], int] | None, notes: str = ""
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name,
            help=about,
            description=f"{about[0].upper()}{about[1:]}.",
            epilog=notes,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        added.set_defaults(action=action)
        return added

    init = command("init", "make a project folder with one small model and study", _init)
    init.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="The folder to make. It may exist: no file in it is overwritten.",
    )
    init.add_argument(
        "--papers",
        action="store_true",
        help="Copy the five dengue papers and the optional studies, in place of the small one.",
    )

    check = command("check", "validate every model and study without running anything", _check)
    check.add_argument(
        "folder",
        nargs="?",
        default=".",
        type=Path,
        metavar="DIR",
        help="The project's folder. The default is the current one.",
    )

    run = command("run", "build the project in the current folder", None, _RUN_EXAMPLES)
    run.add_argument(
        "arguments",
        nargs="*",
        metavar="ARGUMENT",
        help="A file to build, the target archive, or any of Snakemake's options.",
    )

    verify = command("verify", "check an archive against its checksums", _verify, _VERIFY_NOTES)
    verify.add_argument(
        "archive",
        type=Path,
        metavar="ARCHIVE",
        help="An archive.zip, or the folder that it unpacks to.",
    )
    verify.add_argument(
        "--rerun",
        action="store_true",
        help="Also rebuild it in a temporary folder, and compare every table.",
    )
    verify.add_argument(
        "--tolerance",
        type=_tolerance,
        default=1e-6,
        help="The relative difference that --rerun allows. The default is 1e-6.",
    )
    verify.add_argument(
        "--cores",
        default="all",
        metavar="N",
        help="How many cores --rerun uses. The default is all.",
    )

    importer = command(
        "import-sbml", "write an SBML file as a model and a study in config/", _import
    )
    importer.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="The SBML file. The model and the study are named after it.",
    )
    importer.add_argument(
        "--infected",
        nargs="+",
        default=[],
        metavar="STATE",
        help="The infected states. new_infections is then proposed, for you to confirm.",
    )

    exporter = command("export-sbml", "write a study's model and values as SBML", _export)
    exporter.add_argument("study", metavar="STUDY", help="The name of a study in config/studies/.")
    exporter.add_argument(
        "--scenario",
        default="baseline",
        metavar="NAME",
        help="The scenario whose values are written. The default is baseline.",
    )
    exporter.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="The file to write, by default STUDY.xml. It is never overwritten.",
    )
    return parser


def _tolerance(text: str) -> float:
    try:
        if 0 <= float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give a number from 0 to below 1, such as 1e-6")


def _init(options: argparse.Namespace) -> int:
    from arboflow.cli.scaffold import create

    create(options.folder, options.papers)
    # Windows's command prompt knows only double quotes.
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    folder = quoted([str(options.folder)])
    config = options.folder / "config"
    print(f"The models and studies are in {config}. To build results/report.html:")
    print(f"  cd {folder}\n  arboflow run")
    return 0


def _check(options: argparse.Namespace) -> int:
    from arboflow.cli.check import check_project

    check_project(options.folder)
    return 0


def _run(arguments: list[str]) -> int:
    command, environment = running.command(arguments), running.environment()
    if sys.platform != "win32":
        # Snakemake takes this process over, so that a signal reaches it.
        os.execve(command[0], command, environment)
    with subprocess.Popen(command, env=environment) as process:
        while True:
            # Ctrl-C reaches Snakemake too, which must be left to stop its jobs and unlock.
            with contextlib.suppress(KeyboardInterrupt):
                return process.wait()


def _verify(options: argparse.Namespace) -> int:
    from arboflow.cli.verify import verify

    return int(not verify(options.archive, options.rerun, options.tolerance, options.cores))


def _import(options: argparse.Namespace) -> int:
    from arboflow.sbml.importing import import_sbml

    print(*import_sbml(options.file, Path(), options.infected), sep="\n")
    return 0


def _export(options: argparse.Namespace) -> int:
    from arboflow.sbml.exporting import export_sbml

    print(*export_sbml(Path(), options.study, options.scenario, options.output), sep="\n")
    return 0
