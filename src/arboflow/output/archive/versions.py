"""The exact versions of all that arboflow runs on."""

from __future__ import annotations

import platform
import tomllib
from collections.abc import Iterable
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from arboflow import __version__
from arboflow.core.home import HOME


def installed(plugins: Iterable[str] = ()) -> dict[str, str]:
    """Python, arboflow, the packages `plugins`, and every package that these need."""
    project = tomllib.loads((HOME / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    waiting = [(text, "") for text in (*project["dependencies"], "heyoka", *plugins)]
    found: dict[str, str] = {}
    seen = {("arboflow", "")}  # A plugin needs it too.
    while waiting:
        text, extra = waiting.pop()
        needed = Requirement(text)
        if needed.marker and not needed.marker.evaluate({"extra": extra}):
            continue
        name = canonicalize_name(needed.name)
        for part in ("", *needed.extras):
            if (name, part) in seen:
                continue
            seen.add((name, part))
            try:
                package = metadata.distribution(name)
            except metadata.PackageNotFoundError:
                continue
            found[name] = package.version
            waiting += [(inner, part) for inner in package.requires or ()]
    own = {"python": platform.python_version(), "arboflow": __version__}
    return own | dict(sorted(found.items()))
