"""The `arboflow` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from arboflow import __version__
from arboflow.errors import ArboflowError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="arboflow",
        description="Epidemic ODE models, from YAML to tables and figures.",
        epilog="Results are built with: snakemake --cores 4",
    )
    parser.add_argument("--version", action="version", version=f"arboflow {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    about = "validate every model and study without running anything"
    check = commands.add_parser("check", help=about, description=about.capitalize() + ".")
    check.add_argument(
        "folder",
        nargs="?",
        default=".",
        type=Path,
        metavar="DIR",
        help="the project (default: here)",
    )
    options = parser.parse_args(arguments)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        return _check(options.folder)
    except ArboflowError as error:
        print(error, file=sys.stderr)
        return 1


def _check(folder: Path) -> int:
    from arboflow.project import Project

    project = Project(folder)
    errors: dict[str, None] = {}
    for name in project.studies:
        try:
            study = project.load(name)
        except ArboflowError as error:
            errors[str(error)] = None
            continue
        for warning in study.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        print(f"{name}: ok (analyses: {len(study.analyses)}, claims: {len(study.claims)})")
    checks: list[Callable[[], object]] = [partial(project.check_model, m) for m in project.models]
    for check in (*checks, project.selected):
        try:
            check()
        except ArboflowError as error:
            errors[str(error)] = None
    if not project.studies:
        print("There is no study in config/studies/.")
    if errors:
        raise ArboflowError("\n\n".join(errors))
    return 0
