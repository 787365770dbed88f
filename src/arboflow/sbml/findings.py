"""What an import has to tell its user."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


class Unsupported(Exception):
    """Something that arboflow cannot express. The message names it, as in "a delay"."""


@dataclass
class Findings:
    """Refusals, which stop the import, and notes. One message then names all the refusals."""

    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def within(self, place: str) -> Iterator[None]:
        """Record an `Unsupported` as a refusal at this place in the file, and go on."""
        try:
            yield
        except Unsupported as what:
            self.refusals.append(f"{place}: {what}")


def one_line(text: str) -> str:
    """Text from a file, made safe for a terminal, a comment or an XML attribute."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
