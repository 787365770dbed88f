"""What there is to say about many samples: each kind of note once, with how often it came."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import astuple, dataclass, field
from typing import Any

from arboflow.core.errors import ConfigError
from arboflow.core.notes import Note


@dataclass
class Tally:
    """The notes, engines and failures of a run of samples.

    Attributes:
        notes: By `Note.kind`: how many samples had it, the position of the first, and its note.
        engines: By engine: how many samples it solved, and why it was used.
        failures: How many samples could not be measured.
        failure: The cause, fix, keys and word of the first one's `ConfigError`.
    """

    notes: dict[Note, tuple[int, int, Note]] = field(default_factory=dict)
    engines: dict[str, tuple[int, str]] = field(default_factory=dict)
    failures: int = 0
    failure: tuple[Any, ...] = ()

    def note(self, note: Note, first: int, count: int = 1) -> None:
        """Record that `count` samples have this note, the earliest at the position `first`."""
        earlier, position, example = self.notes.get(note.kind, (0, first, note))
        if first < position:
            position, example = first, note
        self.notes[note.kind] = (earlier + count, position, example)

    def solved(self, engine: str, count: int, why: str = "") -> None:
        """Record that `engine` solved `count` more samples."""
        earlier, reason = self.engines.get(engine, (0, ""))
        if count:
            self.engines[engine] = (earlier + count, reason or why)

    def fail(self, error: ConfigError, sample: int) -> None:
        """Record that the sample at this position is left empty."""
        self.failures += 1
        self.failure = self.failure or (error.cause, error.fix, error.keys, error.word)
        cause = error.note or Note.of("{cause}", cause=error.cause)
        template = f"Left empty: {cause.template}. {{the_fix}}"
        self.note(Note(template, (*cause.names, ("the_fix", error.fix)), cause.numbers), sample)

    def add(self, other: Tally, offset: int = 0) -> None:
        """Take in the tally of later samples, whose positions start at `offset`."""
        for count, first, note in other.notes.values():
            self.note(note, first + offset, count)
        for engine, (count, why) in other.engines.items():
            self.solved(engine, count, why)
        self.failures += other.failures
        self.failure = self.failure or other.failure

    def as_lists(self) -> list[Any]:
        """The tally in a form that JSON can store, and that `from_lists` reads."""
        notes = [(count, first, *astuple(note)) for count, first, note in self.notes.values()]
        return [notes, self.engines, self.failures, self.failure]

    @classmethod
    def from_lists(cls, notes: list[Any], *others: Any) -> Tally:
        tally = cls({}, *others)
        for count, first, template, names, numbers in notes:
            tally.note(Note.of(template, **dict(names + numbers)), first, count)
        return tally

    def raise_if_all_failed(self, total: int) -> None:
        """If no sample worked, the fault is the study's, so raise the first one's error."""
        if self.failures >= total > 0:
            cause, fix, keys, word = self.failure
            raise ConfigError(cause, fix, tuple(keys), word)

    def sentences(self, total: int, noun: str, describe: Callable[[int], str]) -> list[Note]:
        """One for each kind of note. `describe` gives the parameter values at a position."""
        found = []
        for count, first, note in sorted(self.notes.values(), key=lambda x: (x[1], str(x[2]))):
            # If every sample has the very same note, the first one's values would explain nothing.
            is_general = count == total > 1 and not note.numbers
            example = "" if is_general else f", first at {describe(first)}"
            values = {"noun": noun, "example": example, "text": str(note)}
            template = "At {count} of {total} {noun}{example}: {text}"
            found.append(Note.of(template, count=count, total=total, **values))
        return found

    def engine_rows(self, scenario: str) -> list[tuple[str, str, int, str]]:
        """The rows of solver.csv."""
        return [(scenario, name, *self.engines[name]) for name in sorted(self.engines)[::-1]]
