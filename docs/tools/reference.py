"""The generated part of each page in docs/reference/.

What stands above `MARK` on a page is written by hand, and is kept. The rest comes from the code.
"""

from __future__ import annotations

import argparse
import inspect
import textwrap
from pathlib import Path
from typing import Any

import arboflow
from arboflow.analyses import KINDS, meanings
from arboflow.analyses.base import Analysis
from arboflow.analyses.registry import analysis_class
from arboflow.analyses.tables import NOTES_TABLE, SOLVER_TABLE, Table
from arboflow.cli.commands import _parser
from arboflow.config.data import InputSeries
from arboflow.config.model_file import ModelFile
from arboflow.config.settings import Settings
from arboflow.config.study_file import Labelled, ListedValue, StudyFile
from arboflow.config.value_table import LabelColumn, ValueTable
from arboflow.output.claims.options import Claim
from arboflow.output.figures.options import FigureOptions
from docs.tools.examples import DOCS
from docs.tools.keys import key_tables
from docs.tools.kinds import columns_table, kind_pages
from docs.tools.markdown import escaped, from_docstring, table

MARK = "<!-- The rest of this page is written from the code, by `make schemas`. -->"


def pages() -> dict[Path, str]:
    """The whole text that each page should have."""
    generated = {
        "settings": key_tables(Settings),
        "model": key_tables(ModelFile),
        "study": "\n\n".join([key_tables(StudyFile), _analyses()]),
        "data": key_tables(InputSeries),
        "value-tables": "\n\n".join(
            [
                key_tables(ValueTable, "Keys of a table"),
                key_tables(LabelColumn, "Keys of labels"),
                key_tables(
                    ListedValue,
                    "Keys of a list of values",
                    without=set(Labelled.model_fields) - {"value"},
                ),
            ]
        ),
        "figures": key_tables(FigureOptions),
        "claims": key_tables(Claim),
        "results": _shared_tables(),
        "commands": _commands(),
        "python": _python(),
    }
    generated |= {f"analyses/{kind}": text for kind, text in kind_pages().items()}
    found = {}
    for name, text in generated.items():
        page = DOCS / f"reference/{name}.md"
        by_hand = (
            page.read_text("utf-8").partition(MARK)[0] if page.exists() else f"# `{page.stem}`"
        )
        found[page] = f"{by_hand.rstrip()}\n\n{MARK}\n\n{text}\n"
    return found


def _summary(thing: Any) -> str:
    return escaped(" ".join(inspect.cleandoc(thing.__doc__ or "").partition("\n\n")[0].split()))


def _analyses() -> str:
    rows = [(f"[`{kind}`](analyses/{kind}.md)", _summary(analysis_class(kind))) for kind in KINDS]
    kinds = table(["kind", "what it gives"], rows)
    return "\n\n".join([key_tables(Analysis, "Keys of every analysis"), "## Kinds", kinds])


def _shared_tables() -> str:
    def columns(first: str, explained: dict[str, str]) -> str:
        return columns_table(Table(first_column=first, meanings=explained))

    named = {"parameter": "The parameter. In `initial.csv`, this column is `state`."}
    tables = {
        "`parameters.csv` and `initial.csv`": columns("scenario", named | meanings.VALUES),
        "`flows.csv`": columns("source", meanings.FLOWS),
        "`next_generation.csv`": columns("matrix", meanings.NEXT_GENERATION),
        "`notes.csv`": columns_table(NOTES_TABLE),
        "`solver.csv`": columns_table(SOLVER_TABLE),
    }
    return "\n\n".join(["## Columns", *(f"### {name}\n\n{text}" for name, text in tables.items())])


def _commands() -> str:
    # argparse's own help is laid out differently by each version of Python.
    (commands,) = (x for x in _parser()._actions if isinstance(x, argparse._SubParsersAction))
    blocks = []
    for name, parser in commands.choices.items():
        actions = [x for x in parser._actions if x.dest != "help" and x.help != argparse.SUPPRESS]
        rows = [(f"`{_usage(action)}`", escaped(action.help or "")) for action in actions]
        blocks += [f"## `arboflow {name}`", escaped(parser.description or "")]
        if rows:
            blocks.append(table(["argument", "meaning"], rows))
        for paragraph in filter(None, (parser.epilog or "").split("\n\n")):
            is_laid_out = "\n " in paragraph
            blocks.append(f"```text\n{paragraph}\n```" if is_laid_out else escaped(paragraph))
    return "\n\n".join(blocks)


def _usage(action: argparse.Action) -> str:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    if action.nargs in ("*", "+"):
        value += " ..."
    return f"{', '.join(action.option_strings)} {value}".strip()


def _python() -> str:
    blocks = []
    public = {name: getattr(arboflow, name) for name in arboflow.__all__}
    for name, thing in sorted(public.items(), key=lambda item: _place(item[1])):
        blocks += _entry(f"## `{name}`", f"arboflow.{name}", thing)
        if inspect.isclass(thing) and not issubclass(thing, BaseException):
            blocks += _members(name, thing)
    return "\n\n".join(filter(None, blocks))


def _place(thing: Any) -> tuple[bool, ...]:
    """What makes a study comes first, then `Study` and the other classes, and the errors last."""
    is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
    is_in_api = thing.__module__.startswith("arboflow.api")
    return is_error, not is_in_api, inspect.isclass(thing), thing is not arboflow.Study


def _members(name: str, owner: type) -> list[str]:
    blocks, kinds = [], []
    ours = [each for each in owner.__mro__ if each.__module__.startswith("arboflow")]
    for member in dict.fromkeys(member for each in ours for member in vars(each)):
        thing = getattr(owner, member)
        if member in KINDS:
            kinds.append(f"[`{member}`](analyses/{member}.md)")
        elif not member.startswith("_") and (callable(thing) or isinstance(thing, property)):
            blocks += _entry(f"### `{name}.{member}`", f"{name.lower()}.{member}", thing)
    if kinds:
        about = "There is a method for each kind, which takes the kind's options as keywords:"
        blocks += ["### Analyses", f"{about} {', '.join(kinds)}."]
    return blocks


def _entry(heading: str, call: str, thing: Any) -> list[str]:
    if not inspect.isfunction(thing):
        return [heading, from_docstring(thing.__doc__)]
    arguments = [
        argument.replace(annotation=inspect.Parameter.empty)
        for argument in inspect.signature(thing).parameters.values()
        if argument.name != "self"
    ]
    signature = textwrap.fill(f"{call}{inspect.Signature(arguments)}", 76, subsequent_indent="    ")
    return [heading, f"```python\n{signature}\n```", from_docstring(thing.__doc__)]
