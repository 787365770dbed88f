"""Things that a reader should know about a result, kept as values until they are shown."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Note:
    """A sentence with its names and numbers kept apart from its words.

        Note.of("{state} goes negative near t = {time:.6g}.", state="S", time=3.2)

    `str(note)` is the sentence. Thousands of samples may each earn this note at a time of their
    own, and `kind` lets them be counted as one.

    Attributes:
        template: The words, for `str.format`. A user's text goes into `names`, never in here.
        names: The text for each of its fields.
        numbers: The number for each of its other fields.
    """

    template: str
    names: tuple[tuple[str, str], ...] = ()
    numbers: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, template: str, /, **values: str | float) -> Note:
        names = tuple((key, x) for key, x in values.items() if isinstance(x, str))
        numbers = tuple((key, x) for key, x in values.items() if not isinstance(x, str))
        return cls(template, names, numbers)

    @property
    def kind(self) -> Note:
        """What is equal in two notes that differ only in their numbers."""
        return Note(self.template, self.names)

    def __str__(self) -> str:
        return self.template.format_map(dict([*self.names, *self.numbers]))
