"""Names as SBML's ids, which are ASCII."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

from arboflow.sbml.naming import free_name


class Ids(dict[str, str]):
    """Each name's id. A name that is a valid id keeps it."""

    def __init__(self, names: Iterable[str]) -> None:
        self._taken: set[str] = set()
        super().__init__()
        for name in sorted(names, key=lambda name: spelt(name) != name):
            self[name] = self.new(name)

    def new(self, wish: str) -> str:
        """An id like `wish` that is not yet in use."""
        found = free_name(spelt(wish), self._taken)
        self._taken.add(found)
        return found


def spelt(name: str) -> str:
    """A name in ASCII: β_h becomes beta_h, and C[child,0-4] becomes C_child_0_4."""
    text = "".join(map(_letter, unicodedata.normalize("NFKD", name.replace("]", ""))))
    return text if text.isidentifier() else f"_{text}"


def _letter(letter: str) -> str:
    if letter.isascii():
        return letter if letter.isalnum() else "_"
    words = unicodedata.name(letter, "").lower().replace("lamda", "lambda").split()
    if words[:1] == ["greek"] and words[-1].isalpha():
        return words[-1].capitalize() if "capital" in words else words[-1]
    return "" if unicodedata.combining(letter) else f"u{ord(letter):04x}"
