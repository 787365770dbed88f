"""The `arboflow` command."""

from arboflow.cli.commands import main

__all__ = ["main"]
