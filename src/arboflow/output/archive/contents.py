"""What an archive holds beside the results, and a checksum of each part."""

from __future__ import annotations

import hashlib
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import TYPE_CHECKING, Any

import yaml

from arboflow.config.encoding import decoded
from arboflow.core.home import HOME, PACKAGE, shipped
from arboflow.output.archive.licences import licence_of
from arboflow.output.archive.versions import installed

if TYPE_CHECKING:
    from arboflow.project import LoadedStudy, Project

_SOFTWARE = ("Snakefile", "pyproject.toml", "LICENSE")
_WORKFLOW = ("envs", "report", "rules", "schemas")
# Where a data file would be taken for part of the software, of the results or of the metadata.
_TAKEN = {"results", "logs", "src", "workflow", "profiles", *(n.casefold() for n in _SOFTWARE)}
_TAKEN |= {"readme.md", "requirements.txt", "arboflow.json", "citation.cff", "sha256sums"}


def contents(project: Project, studies: dict[str, LoadedStudy]) -> dict[str, Any]:
    """`files` maps a name in the archive to a path and checksum, and `texts` to its content."""
    files: dict[str, list[str]] = {}
    texts: dict[str, str] = {}
    downloads: dict[str, dict[str, str]] = {}
    for study in studies.values():
        moved = {}
        for data in study.files.values():
            name, checksum = data.path, study.checksums[data.path]
            if not is_place_for_data(name):
                name = moved[data.file] = f"data/{checksum[:8]}/{PurePosixPath(name).name}"
            if data.url:
                downloads[name] = {"url": data.url, "sha256": checksum}
            if project.settings.archive.downloads or not data.url:
                files[name] = [data.path, checksum]
        for role, document in study.sources.documents.items():
            if moved and role == "study":
                texts[document.name] = _with_paths(document.raw, moved)
            else:
                files[document.name] = [document.name, hashlib.sha256(document.raw).hexdigest()]
    if project.is_overridden:
        given = project.settings.model_dump(exclude_unset=True)
        texts["config/config.yaml"] = yaml.safe_dump(given, allow_unicode=True, sort_keys=False)
    elif own := project.settings_file:
        files[own.name] = [own.name, hashlib.sha256(own.raw).hexdigest()]
    for name, path in _software().items():
        files[name] = [str(path), hashlib.sha256(path.read_bytes()).hexdigest()]
    return {
        "files": files,
        "texts": texts,
        "downloads": downloads,
        "studies": {
            name: study.config.file.model_dump(include={"title", "source"})
            for name, study in studies.items()
        },
        "about": project.settings.archive.model_dump() | {"license": licence_of(project)},
        "versions": installed(),
    }


def is_place_for_data(name: str) -> bool:
    """Whether a path stays inside a project, clear of all that the workflow runs or writes."""
    path = PureWindowsPath(name)
    return not (
        path.anchor
        or not path.parts
        or any(part.startswith(".") for part in path.parts)
        or path.parts[0].casefold() in _TAKEN
    )


def _software() -> dict[str, Path]:
    found = {name: HOME / name for name in _SOFTWARE}
    # No profile: users put their own cluster's account and paths in it.
    folders = {f"workflow/{name}": HOME / "workflow" / name for name in _WORKFLOW}
    for prefix, folder in (folders | {"src/arboflow": PACKAGE}).items():
        found |= {f"{prefix}/{name}": path for name, path in shipped(folder).items()}
    return found


def _with_paths(raw: bytes, moved: dict[str, str]) -> str:
    """A study with new paths for its data files, and all else as it was typed."""
    text = decoded(raw)[0]
    # The reader takes no-break spaces for spaces, and this keeps every position.
    tokens = yaml.scan(text.replace("\xa0", " "), yaml.SafeLoader)
    for token in reversed([t for t in tokens if isinstance(t, yaml.ScalarToken)]):
        if new := moved.get(token.value) or moved.get(token.value.strip()):
            start, end = token.start_mark.index, token.end_mark.index
            quoted = "'" + new.replace("'", "''") + "'"
            text = text[:start] + quoted + "\n" * (token.style in ("|", ">")) + text[end:]
    return text
