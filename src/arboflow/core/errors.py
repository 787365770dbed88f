"""The errors and warnings that users are meant to read."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

Keys = tuple[str | int, ...]


class ArboflowError(Exception):
    """A mistake in a user's input. The text gives its file, line, cause and fix."""


class ArboflowWarning(UserWarning):
    """Something a user should know about a result that was still produced."""


@dataclass(eq=False)
class ConfigError(Exception):
    """A mistake that knows its keys but not yet its line.

    Line numbers stay out of checked config, so that moving a line changes no job's input.
    `keys` starts with the document, "model" or "study"; without keys the mistake is put on the
    analysis that was running. `word` is the text to underline.
    """

    cause: str
    fix: str
    keys: Keys = ()
    word: str = ""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.cause, self.fix, self.keys, self.word)

    def __str__(self) -> str:
        return f"{self.cause}. {self.fix}"


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The fix for a name that is not among `known`."""
    names = list(dict.fromkeys(known))
    close = [name for name in names if name.casefold() == word.casefold()]
    close = close or difflib.get_close_matches(word, names, n=1, cutoff=0.65)
    if close:
        return f"Did you mean '{close[0]}'? {otherwise}".strip()
    return otherwise or (f"Choose from: {listed(names)}." if names else "Remove it.")


def listed(names: Iterable[str], most: int = 14) -> str:
    """Names for a message, cut short if there are many."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
