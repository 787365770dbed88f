"""The licence of an archive's results, as CITATION.cff and RO-Crate can name it."""

from __future__ import annotations

import json
from pathlib import Path

from packaging.licenses import InvalidLicenseExpression, canonicalize_license_expression

from arboflow.config.document import Document
from arboflow.config.sources import Sources
from arboflow.core.errors import ConfigError, suggest

_USUAL = ("CC-BY-4.0", "CC-BY-SA-4.0", "CC-BY-NC-4.0", "CC0-1.0", "MIT", "Apache-2.0")


def cff_licences() -> list[str]:
    """The SPDX identifiers in the schema of CFF 1.2.0. SPDX has added others since."""
    names: list[str] = json.loads(Path(__file__).with_name("cff_licences.json").read_bytes())
    return names


def licence_url(identifier: str) -> str:
    return f"https://spdx.org/licenses/{identifier}"


def checked_licence(typed: str | None, settings_file: Document | None) -> str:
    """A licence as SPDX spells it, or "" if none is given. An unknown one is refused.

    Args:
        typed: The setting `archive.license`.
        settings_file: config/config.yaml, if there is one, so that an error can give its line.
    """
    if not typed:
        return ""
    known = cff_licences()
    if identifier := {name.casefold(): name for name in known}.get(typed.casefold()):
        return identifier
    try:
        identifier = str(canonicalize_license_expression(typed))
        if not identifier.startswith("LicenseRef-") and not identifier.endswith("+"):
            return identifier
    except InvalidLicenseExpression:
        pass
    raise _refusal(typed, known, settings_file)


def _refusal(typed: str, known: list[str], document: Document | None) -> Exception:
    advice = "Give an identifier from https://spdx.org/licenses/, with its version."
    start = f"{typed}-".casefold()
    versions = [n for n in known if n.casefold().removeprefix(start).replace(".", "").isdigit()]
    fix = suggest(versions[-1], known, advice) if versions else suggest(typed, _USUAL, advice)
    documents = {"settings": document} if document else {}
    written = (document.data or {}).get("archive") if document else None
    is_in_file = isinstance(written, dict) and str(written.get("license")) == typed
    keys = ("settings" if is_in_file else "--config or --configfile", "archive", "license")
    error = ConfigError(f"'{typed}' is not a licence that a citation can name", fix, keys, typed)
    return Sources(documents).explain(error)
