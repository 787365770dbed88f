"""The two files behind a study, for putting a line number on a mistake."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from arboflow.config.document import Document
from arboflow.core.errors import ArboflowError, ConfigError, Keys


@dataclass(frozen=True)
class Sources:
    documents: dict[str, Document]  # by the first of a mistake's keys

    def explain(self, error: ConfigError, otherwise: Keys = ("study",)) -> ArboflowError:
        document, *keys = error.keys or otherwise
        if document not in self.documents:
            return ArboflowError(f"{document}: {error.cause}\n  {error.fix}")
        return self.documents[str(document)].explain(error, tuple(keys))

    @contextmanager
    def explaining(self, otherwise: Keys = ("study",)) -> Iterator[None]:
        try:
            yield
        except ConfigError as error:
            raise self.explain(error, otherwise) from None
