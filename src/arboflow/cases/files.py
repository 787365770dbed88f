"""A data file's checksum, and its download."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from arboflow import limits
from arboflow.config.data import Data
from arboflow.errors import Keys, Mistake

_TIMEOUT = 60  # seconds without a byte


def checksum(data: Data, root: Path, keys: Keys) -> str:
    """Of the file as it is, or as it will be once downloaded."""
    path, stated = root / data.path, (data.sha256 or "").lower()
    if not path.exists() and data.url:
        return stated
    try:
        enforce_size(path.stat().st_size, (*keys, "file"))
        with path.open("rb") as stream:
            found = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        fix = "Check the path, which starts at the project's folder."
        raise Mistake(
            f"{data.path} cannot be read: {error.strerror}", fix, (*keys, "file")
        ) from None
    if stated and found != stated:
        fix = f"Replace the file, or if it is the right one, set sha256 to {found}."
        raise Mistake(f"{data.path} does not have the stated checksum", fix, (*keys, "sha256"))
    return found


def require_unchanged(files: Iterable[Data], planned: Mapping[str, str]) -> None:
    for data in files:
        if checksum(data, Path(), ("study",)) != planned[data.path]:
            raise Mistake(f"{data.path} changed during the run", "Run again.")


def enforce_size(size: int, keys: Keys) -> None:
    fix = "Keep only the rows and columns that are needed."
    limits.enforce(size, limits.DATA_BYTES, "bytes in a data file, unpacked,", fix, keys)


def download(url: str, sha256: str, path: Path) -> None:
    """`path` appears only once all of it has arrived, with the right checksum."""
    from http.client import HTTPException
    from urllib.request import urlopen

    path.parent.mkdir(parents=True, exist_ok=True)
    partial, digest, size = path.with_name(f".{path.name}.partial"), hashlib.sha256(), 0
    by_hand = f"or put a copy at {path.as_posix()} yourself."
    try:
        with urlopen(url, timeout=_TIMEOUT) as response, partial.open("wb") as stream:
            expected = int(response.headers.get("Content-Length") or 0)
            enforce_size(expected, ())
            while block := response.read(1 << 20):
                enforce_size(size := size + len(block), ())
                digest.update(block)
                stream.write(block)
        if size < expected:
            raise OSError(f"the connection ended after {size} of {expected} bytes")
        if digest.hexdigest() != sha256.lower():
            cause = (
                f"the download from {url} has the checksum {digest.hexdigest()}, not the stated one"
            )
            raise Mistake(cause, f"Check 'url' and 'sha256', {by_hand}")
        partial.replace(path)
    except (OSError, HTTPException, ValueError) as error:
        raise Mistake(f"{url} could not be downloaded: {error}", f"Run again, {by_hand}") from None
    finally:
        partial.unlink(missing_ok=True)
