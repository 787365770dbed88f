"""Getting a data file: its download, and the checksum that shows when it has changed."""

from __future__ import annotations

import gzip
import hashlib
import os
import unicodedata
import zlib
from collections.abc import Iterable, Mapping
from importlib import import_module
from io import BufferedIOBase
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from arboflow.config.value_table import AnyFile
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys

_TIMEOUT = 60  # seconds without a byte


def checksum(data: AnyFile, root: Path, keys: Keys) -> str:
    """The SHA-256 of the file, or the stated one if it is still to be downloaded.

    `root` is the project's folder, and `keys` say where the study names the file, for errors.
    """
    path, stated = root / data.path, (data.sha256 or "").lower()
    if not path.exists() and data.url:
        return stated
    try:
        enforce_size(path.stat().st_size, (*keys, "file"))
        with path.open("rb") as stream:
            found = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        fix = _spelling_hint(path) or "Check the path, which starts at the project's folder."
        cause = f"{data.path} cannot be read: {error.strerror}"
        raise ConfigError(cause, fix, (*keys, "file")) from None
    if stated and found != stated:
        fix = f"Replace the file, or if it is the right one, set sha256 to {found}."
        raise ConfigError(f"{data.path} does not have the stated checksum", fix, (*keys, "sha256"))
    return found


def _spelling_hint(path: Path) -> str:
    """macOS and Windows forgive differences in a name that Linux does not."""
    wanted = unicodedata.normalize("NFC", path.name)
    try:
        others = [name for name in os.listdir(path.parent) if name != path.name]
    except OSError:
        return ""
    for name in others:
        composed = unicodedata.normalize("NFC", name)
        if composed == wanted:
            return (
                "A file there looks the same, but its name stores the accents another way, "
                "as happens after copying from a Mac. Rename the file by typing its name afresh."
            )
        if composed.casefold() == wanted.casefold():
            return f"Did you mean '{name}'? On this system, capital letters matter."
    return ""


def require_unchanged(files: Iterable[AnyFile], planned: Mapping[str, str]) -> None:
    """Refuse a file whose checksum is not the one it had when the run was `planned`."""
    for data in files:
        if checksum(data, Path(), ("study",)) != planned[data.path]:
            raise ConfigError(f"{data.path} changed during the run", "Run again.")


def enforce_size(size: int, keys: Keys) -> None:
    fix = "Keep only the rows and columns that are needed."
    limits.enforce(size, limits.DATA_BYTES, "bytes in a data file, unpacked,", fix, keys)


def encoded_url(url: str) -> str:
    """The address as a browser sends it: São_Paulo becomes S%C3%A3o_Paulo, and that stays."""
    parts = urlsplit(url)
    if parts.hostname and not parts.hostname.isascii():
        host = parts.hostname.encode("idna").decode()
        url = parts._replace(netloc=parts.netloc.lower().replace(parts.hostname, host)).geturl()
    return quote(url, safe="%/:?#[]@!$&'()*+,;=")


def download(url: str, sha256: str, path: Path) -> None:
    """Fetch `url`. The file appears at `path` only once it is whole, and has this `sha256`."""
    from http.client import HTTPException

    path.parent.mkdir(parents=True, exist_ok=True)
    received = path.with_name(f".{path.name}.partial")
    unpacked = path.with_name(f".{path.name}.unpacked")
    by_hand = f"or put a copy at {path.as_posix()} yourself."
    try:
        with _opened(url) as response:
            headers = response.headers
            expected = int(headers.get("Content-Length") or 0)
            enforce_size(expected, ())
            file, found = received, _save(response, received)
        if (size := received.stat().st_size) < expected:
            raise OSError(f"the connection ended after {size} of {expected} bytes")
        # A server may compress a file for the journey. Some say so too of a file that was
        # compressed already, so the checksum decides which of the two is meant.
        encoding = headers.get("Content-Encoding", "").strip().lower()
        if found != sha256.lower() and encoding in ("gzip", "x-gzip"):
            with gzip.open(received) as stream:
                file, found = unpacked, _save(stream, unpacked)
        elif found != sha256.lower() and encoding not in ("", "identity"):
            raise OSError(f"the server sent it in the encoding '{encoding}', unasked")
        if found != sha256.lower():
            cause = f"the download from {url} has the checksum {found}, not the stated one"
            if headers.get_content_type() == "text/html":
                cause += ". It is a web page, and may only link to the file"
            raise ConfigError(cause, f"Check 'url' and 'sha256', {by_hand}")
        file.replace(path)
    except (OSError, HTTPException, ValueError, EOFError, zlib.error) as error:
        cause = f"{url} could not be downloaded: {error}"
        raise ConfigError(cause, f"Run again, {by_hand}") from None
    finally:
        received.unlink(missing_ok=True)
        unpacked.unlink(missing_ok=True)


def _opened(url: str) -> Any:
    import ssl
    from urllib.request import Request, urlopen

    context = ssl.create_default_context()
    # Python from python.org finds no certificates on macOS. An import statement would put
    # certifi's version in each analysis's spec, and rerun them all at each update of it.
    context.load_verify_locations(import_module("certifi").where())
    request = Request(encoded_url(url), headers={"Accept-Encoding": "gzip"})
    return urlopen(request, timeout=_TIMEOUT, context=context)


def _save(source: BufferedIOBase, path: Path) -> str:
    """Copy `source` to `path`, and return its checksum."""
    digest, size = hashlib.sha256(), 0
    with path.open("wb") as stream:
        while block := source.read(1 << 20):
            size += len(block)
            enforce_size(size, ())
            digest.update(block)
            stream.write(block)
    return digest.hexdigest()
