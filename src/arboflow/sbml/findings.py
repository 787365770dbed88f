"""What an import has to tell its user."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


class Uncarried(Exception):
    """Its text names something that arboflow cannot express."""


@dataclass
class Findings:
    """Refusals are gathered, so that one message names them all."""

    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def within(self, place: str) -> Iterator[None]:
        try:
            yield
        except Uncarried as what:
            self.refusals.append(f"{place}: {what}")


def one_line(text: str) -> str:
    """Text from a file, made safe for a terminal, a comment or an XML attribute."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
