"""A study as plain config, with all that is needed to check it and run it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from arboflow.analyses.base import Analysis
from arboflow.analyses.tables import Tables
from arboflow.api.messages import CallSources
from arboflow.config.document import Document
from arboflow.config.fields import validated
from arboflow.config.large_tables import elements_named
from arboflow.config.model_file import ModelFile
from arboflow.config.settings import Settings
from arboflow.config.study import StudyConfig
from arboflow.config.study_file import model_name
from arboflow.core.errors import ConfigError
from arboflow.data.studies import checked_study
from arboflow.project import LoadedStudy, loaded_study, read_analyses

if TYPE_CHECKING:
    from arboflow.api.runs import Run


@dataclass(frozen=True, eq=False)
class Definition:
    """A study and its model. It never changes, so whatever is worked out from it can be kept.

    Each part is checked when it is first needed, and raises a `ConfigError` then. So a loop over
    parameter values does not lay out the study's figures at each turn.

    Attributes:
        name: The name under which it is saved by default.
        model: What the model's file holds, or would hold.
        study: Likewise for the study's file.
        root: The folder at which the paths of data files start.
        settings: The project's settings.
        cores: The most processes that an analysis may use.
        documents: The files that "model" and "study" were read from, if any.
        given: The parts of "model" and "study" that were given in Python.
        replaced: The parameters that `replace` has given a value.
        adopted: The analyses that stand for a result which already exists, by name.
        kept: The tables of analyses that others build on, by `Run.fingerprint`. All the studies
            that `replace` makes from one share this.
        named: The entries of large tables that a call names, which are parameters for that call.
    """

    name: str
    model: Any
    study: dict[str, Any]
    root: Path
    settings: Settings
    cores: int
    documents: dict[str, Document]
    given: dict[str, Any]
    replaced: frozenset[str] = frozenset()
    adopted: dict[str, Run] = field(default_factory=dict)
    kept: dict[str, Tables] = field(default_factory=dict)
    named: tuple[str, ...] = ()

    def changed(self, **changes: Any) -> Definition:
        """A copy with other attributes. The model is checked again only if it is among them."""
        other = replace(self, **changes)
        if other.model is self.model and "model_file" in vars(self):
            vars(other)["model_file"] = self.model_file
        if "checked" in vars(self) and changes.keys().isdisjoint(
            ("model", "study", "root", "named")
        ):
            vars(other)["checked"] = self.checked
        return other

    def naming(self, options: dict[str, Any]) -> Definition:
        """This study, in which each entry of a large table that `options` name is a parameter."""
        shapes = self.config.scope.shapes
        found = [*filter(shapes.is_plain_entry, elements_named(options, shapes))]
        return self.changed(named=(*self.named, *found)) if found else self

    def sources(self, call: str, options: Any = None) -> CallSources:
        """What gives errors their place while `call` runs with these `options`."""
        return CallSources(self.documents, call, self.given | {call: options or {}})

    @property
    def written_analyses(self) -> dict[str, Any]:
        """Each analysis's options by its name, as they were written."""
        found = self.study.get("analyses")
        return found if isinstance(found, dict) else {}

    @cached_property
    def model_file(self) -> ModelFile:
        return validated(ModelFile, self.model, ("model",))

    @cached_property
    def checked(self) -> tuple[StudyConfig, list[ConfigError]]:
        """The study with its model, and what is doubtful in them."""
        model_name(self.study)  # It finds a misspelt key.
        return checked_study(self.model_file, self.study, self.root, self.named)

    @property
    def config(self) -> StudyConfig:
        return self.checked[0]

    @cached_property
    def analyses(self) -> dict[str, Analysis]:
        return read_analyses(self.config)

    def check_all(self, call: str) -> LoadedStudy:
        """Every check that `arboflow check` makes of config, with figures and claims."""
        return loaded_study(*self.checked, self.sources(call), self.root)

    def __getstate__(self) -> dict[str, Any]:
        """What was worked out names temporary files, which another process does not have."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"kept": {}}
