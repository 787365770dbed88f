"""The two files behind a study, so that an error can be given its line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from arboflow.config.document import Document
from arboflow.config.transitions import keys_in_file
from arboflow.core.errors import ArboflowError, ConfigError, Keys


@dataclass(frozen=True)
class Sources:
    """The files that an error may point into, by its first key: "model", "study" or "settings"."""

    documents: dict[str, Document]

    def explain(self, error: ConfigError, otherwise: Keys = ("study",)) -> ArboflowError:
        """`error` with its file and line. One that has no keys is put at `otherwise`."""
        document, *keys = error.keys or otherwise
        if document not in self.documents:
            return ArboflowError(f"{document}: {error.cause}\n  {error.fix}")
        if document == "model":
            keys = list(keys_in_file(tuple(keys), self.documents["model"].data))
        return self.documents[str(document)].explain(error, tuple(keys), self._dimensions())

    def _dimensions(self) -> list[str]:
        model = self.documents["model"].data if "model" in self.documents else None
        given = model.get("dimensions") if isinstance(model, dict) else None
        items = given if isinstance(given, list | dict) else ()
        return [name for item in items for name in (item if isinstance(item, dict) else [item])]

    @contextmanager
    def explaining(self, otherwise: Keys = ("study",)) -> Iterator[None]:
        """Add its file and line to any `ConfigError` that is raised inside."""
        try:
            yield
        except ConfigError as error:
            raise self.explain(error, otherwise) from None
