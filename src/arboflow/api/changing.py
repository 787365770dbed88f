"""A new definition from an old one and what the caller gave, for `make_study` and `replace`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from arboflow.analyses.registry import analysis_class
from arboflow.api.adoption import Adoption, refuse_stale_results
from arboflow.api.definition import Definition
from arboflow.api.merging import (
    lost_options,
    merged,
    overlaid,
    with_frame_columns,
    without_replaced_elements,
)
from arboflow.api.messages import argument, warn
from arboflow.api.result import Result, run_of, with_names
from arboflow.api.runs import with_kind
from arboflow.api.values import keywords, leaves, plain
from arboflow.config.document import Document
from arboflow.config.fields import validated
from arboflow.core.errors import ConfigError, Keys, listed, suggest
from arboflow.model.elements import declared_name

ModelSource = Mapping[str, Any] | str | os.PathLike[str]
_STUDY = ("study",)


def changed(
    old: Definition, model: ModelSource | None, given: dict[str, Any], call: str
) -> Definition:
    """`old` with a model and keys of the study merged into it, checked.

    Analyses, figures and claims are checked now only if they are among the keys given.
    """
    with old.changed(documents={}, given={}).sources(call).explaining():
        new = old if model is None else _with_model(old, model)
        changes = keywords(given, _STUDY)
        adoption = _with_results_named(changes, old)
        kept, dimensions = old.study, old.study.get("dimensions")
        if isinstance(dimensions, dict):
            kept, changes = without_replaced_elements(kept, changes, dimensions)
        study = with_frame_columns(merged(kept, changes, _STUDY), _STUDY)
    if adoption.runs:
        added = {name: adoption.analyses[name] for name in adoption.runs}
        study = study | {"analyses": (study.get("analyses") or {}) | added}
    parameters = changes.get("parameters")
    new = new.changed(
        study=study,
        given=new.given | {"study": overlaid(old.given.get("study", {}), changes)},
        replaced=old.replaced.union(parameters if isinstance(parameters, dict) else ()),
    )
    sources = new.sources(call)
    with sources.explaining():
        doubts = new.checked[1]
        if adoption.runs:
            refuse_stale_results(new.changed(adopted=adoption.runs), (call,))
        if changes.keys() & {"analyses", "figures", "claims"}:
            new.check_all(call)
    _warn_of_lost_options(old.study, new.study, changes, _STUDY)
    known = [(doubt.keys, doubt.cause) for doubt in old.checked[1]] if doubts and old.model else []
    for doubt in doubts:
        if (doubt.keys, doubt.cause) not in known:
            warn(str(sources.explain(doubt)))
    return new


def refuse_unused_names(old: Definition, new: Definition) -> None:
    """A study may declare values of its own, so a misspelt parameter would pass for a new one."""
    known = dict.fromkeys(map(declared_name, old.config.file.parameters))
    helpers = {declared_name(x): x for x in new.config.scope.of_kind("helper value")}
    for name, element in helpers.items():
        if name not in known and not new.config.described(element).description:
            pattern = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
            if not any(pattern.search(text) for text in leaves(new.study) if text):
                fix = suggest(name, known) + (
                    " A new name must be used by another value, or be given with a description, "
                    "as in {'value': 0.1, 'description': 'Share reported'}."
                )
                keys = ("study", "parameters", name)
                raise ConfigError(f"unknown parameter '{name}'", fix, keys, name)


def over_own_options(definition: Definition, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """A call's options, laid over those of the study's analysis that is named after the kind.

    An option that is complete by itself replaces the study's, as `vary={"b": [1, 2]}` should. One
    that is not, such as `data={"to": 30}`, is merged into it.
    """
    keys = (f"{kind}()",)
    own = with_kind(kind, definition.written_analyses.get(kind))
    if not isinstance(own, dict) or own["kind"] != kind:
        own = {}
    if given.get("kind", kind) != kind:
        raise ConfigError("'kind' cannot be changed", "Call the method of that kind.", keys)
    options = own | given | {"kind": kind}
    mergeable = {
        k for k, x in given.items() if isinstance(x, dict) and isinstance(own.get(k), dict)
    }
    while mergeable:
        try:
            validated(analysis_class(kind), options, keys, definition.config.calendar)
            break
        except ConfigError as error:
            if mergeable.isdisjoint(error.keys[1:2]):
                break
            option = str(error.keys[1])
        mergeable.remove(option)
        options[option] = merged(own[option], given[option], (*keys, option))
    options = with_frame_columns(options, keys)
    _warn_of_lost_options(own, options, given, keys)
    return dict(with_kind(kind, options))


def _warn_of_lost_options(old: Any, new: Any, given: Any, keys: Keys) -> None:
    for place, lost in lost_options(old, new, given, keys):
        warn(
            f"{argument(place)} describes its data in full, so it is read without the study's "
            f"{listed(lost)}. Repeat what still holds, or give only the file to keep every option."
        )


def _with_results_named(changes: dict[str, Any], old: Definition) -> Adoption:
    """Put names in place of the results in `changes`. One may also stand for a whole analysis."""
    analyses = changes.get("analyses")
    analyses = analyses if type(analyses) is dict else {}
    # An analysis that is about to change is not the one that gave a result.
    adoption = Adoption(old.written_analyses | {name: {"kind": ""} for name in analyses})
    for name, result in list(analyses.items()):
        if isinstance(result, Result):
            adoption.add(run_of(result), name)
            analyses[name] = {}
    changes.update(with_names(changes, adoption))
    return adoption


def _with_model(old: Definition, model: ModelSource) -> Definition:
    documents = {role: document for role, document in old.documents.items() if role != "model"}
    if isinstance(model, Mapping):
        given = plain(model, ("model",))
        if {"states", "parameters"} <= given.keys() and given.keys() & {"equations", "transitions"}:
            return old.changed(model=given, documents=documents, given=old.given | {"model": given})
        tree = merged(_with_declarations_as_dicts(old.model, given), given, ("model",))
        given = overlaid(old.given.get("model", {}), given)
        return old.changed(model=tree, given=old.given | {"model": given})
    if not isinstance(model, str | os.PathLike):
        cause = f"the model cannot be of the type {type(model).__name__}"
        raise ConfigError(cause, "Give a dict, or the path of a model's file.", ("model",))
    # The current folder comes first, as for `load_study`. Then a name, as in a study's file.
    paths = [Path(model), old.root / model, old.root / f"config/models/{model}.yaml"]
    path = next((path for path in paths if os.path.isfile(path)), None)
    if path is None:
        fix = "Give the path of a model's YAML file, or the model as a dict."
        raise ConfigError(f"there is no file {str(model)[:200]!r}", fix, ("model",))
    document = Document(path, path.as_posix())
    return old.changed(
        model=document.data,
        study=old.study | {"model": path.stem},
        documents=documents | {"model": document},
        given=old.given | {"model": {}},
    )


def _with_declarations_as_dicts(model: Any, given: dict[str, Any]) -> Any:
    """So that `parameters={"u": "Spraying"}` adds to a model that lists its names."""
    found = dict(model)
    for key in ("states", "parameters", "inputs"):
        if isinstance(found.get(key), list) and isinstance(given.get(key), dict):
            items = [item if isinstance(item, dict) else {item: None} for item in found[key]]
            found[key] = {name: entry for item in items for name, entry in item.items()}
    return found
