"""The two files behind a study, for putting a line number on a mistake."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from arboflow.config.document import Document
from arboflow.errors import ArboflowError, Keys, Mistake


@dataclass(frozen=True)
class Sources:
    documents: dict[str, Document]  # by the first of a mistake's keys

    def explain(self, mistake: Mistake, otherwise: Keys = ("study",)) -> ArboflowError:
        document, *keys = mistake.keys or otherwise
        if document not in self.documents:
            return ArboflowError(f"{document}: {mistake.cause}\n  {mistake.fix}")
        return self.documents[str(document)].explain(mistake, tuple(keys))

    @contextmanager
    def explaining(self, otherwise: Keys = ("study",)) -> Iterator[None]:
        try:
            yield
        except Mistake as mistake:
            raise self.explain(mistake, otherwise) from None
