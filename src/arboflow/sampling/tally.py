"""What there is to say about many samples: each kind of note once, with how often it came."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from arboflow.core.errors import ConfigError


@dataclass
class Tally:
    """Plain data, so that it passes between processes and jobs."""

    notes: dict[str, tuple[int, int, str]] = field(default_factory=dict)  # count, first, its text
    engines: dict[str, tuple[int, str]] = field(default_factory=dict)  # solves, why this engine
    failures: int = 0
    failure: tuple[Any, ...] = ()  # the fields of one sample's `ConfigError`

    def note(self, text: str, first: int, count: int = 1) -> None:
        """`count` samples have this note. `first` is the position of the earliest."""
        kind = re.sub(
            r"(?<=\w)( =| is) (-?\d[\d.e+-]*|inf|nan)", "", text
        )  # the same note at another time
        earlier, *example = self.notes.get(kind, (0, first, text))
        self.notes[kind] = (earlier + count, *min(tuple(example), (first, text)))  # type: ignore[assignment]

    def solved(self, engine: str, count: int, why: str = "") -> None:
        earlier, reason = self.engines.get(engine, (0, ""))
        if count:
            self.engines[engine] = (earlier + count, reason or why)

    def fail(self, error: ConfigError, sample: int) -> None:
        self.failures += 1
        self.failure = self.failure or (error.cause, error.fix, error.keys, error.word)
        self.note(f"Left empty: {error}", sample)

    def add(self, other: Tally, offset: int = 0) -> None:
        """Take in the tally of samples that come later, from the position `offset`."""
        for count, first, text in other.notes.values():
            self.note(text, first + offset, count)
        for engine, (count, why) in other.engines.items():
            self.solved(engine, count, why)
        self.failures += other.failures
        self.failure = self.failure or other.failure

    def raise_if_all_failed(self, total: int) -> None:
        if self.failures >= total > 0:
            cause, fix, keys, word = self.failure
            raise ConfigError(cause, fix, tuple(keys), word)

    def sentences(self, total: int, noun: str, describe: Callable[[int], str]) -> list[str]:
        """`describe` gives the parameter values of the sample at a position."""
        return [
            f"At {count} of {total} {noun}, first at {describe(first)}: {text}"
            for count, first, text in sorted(self.notes.values(), key=lambda note: note[1:])
        ]

    def engine_rows(self, scenario: str) -> list[tuple[str, str, int, str]]:
        """For solver.csv."""
        return [(scenario, name, *self.engines[name]) for name in sorted(self.engines)[::-1]]
