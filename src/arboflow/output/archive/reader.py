"""Opening an archive that someone else made, and checking it against its checksums."""

from __future__ import annotations

import hashlib
import json
import lzma
import re
import shutil
import stat
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from arboflow.core import limits
from arboflow.core.errors import ArboflowError
from arboflow.output.archive.metadata import CHECKSUMS, FORMAT, MANIFEST

_FAULTS = (BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_LARGEST_LISTING = 100_000_000


class Archive:
    """An open archive.zip.

    One that is too large, or has an entry that would unpack outside its folder, is refused at once.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.is_file():
            raise self.refusal("there is no such file", "Give the path of an archive.zip.")
        with self._reading():
            self._zip = ZipFile(path)
        entries = self._zip.infolist()
        for entry in entries:
            if not entry.filename:
                raise self.refusal("it is damaged: an entry has no name")
            name = PureWindowsPath(entry.filename)
            if name.anchor or ".." in name.parts or stat.S_ISLNK(entry.external_attr >> 16):
                raise self.refusal(
                    f"the entry {entry.filename!r} leads outside the archive's folder"
                )
        self.names = [entry.filename for entry in entries if not entry.is_dir()]
        for twice, count in Counter(self.names).most_common(1):
            if count > 1:
                raise self.refusal(f"it has {count} entries named {twice!r}")
        if (size := sum(entry.file_size for entry in entries)) > limits.ARCHIVE_BYTES:
            cause = f"{size:,} bytes, unpacked, is past the limit of {limits.ARCHIVE_BYTES:,}"
            raise self.refusal(cause, "Ask its authors for one with fewer studies.")

    def close(self) -> None:
        self._zip.close()

    def refusal(self, cause: str, fix: str = "Get a new copy from its authors.") -> ArboflowError:
        return ArboflowError(f"{self._path}: {cause}\n  {fix}")

    def differences(self) -> list[str]:
        """A line for each changed, missing or extra file."""
        listed = {}
        for number, line in enumerate(self._text(CHECKSUMS).rstrip("\r\n").split("\n"), 1):
            if not (found := re.fullmatch(r"([0-9a-f]{64}) [ *](.+?)\r?", line)):
                raise self.refusal(f"line {number} of {CHECKSUMS} is not a checksum and a name")
            listed[found[2]] = found[1]
        present = set(self.names) - {CHECKSUMS}
        lines = []
        for name in sorted(present | set(listed)):
            if name not in present:
                lines.append(f"missing: {name}")
            elif name not in listed:
                lines.append(f"extra: {name}")
            elif self._checksum(name) != listed[name]:
                lines.append(f"changed: {name}")
        return lines

    def manifest(self) -> dict[str, Any]:
        """The contents of arboflow.json, if this version can read its format."""
        with self._reading(MANIFEST):
            found = json.loads(self._text(MANIFEST))
        if not isinstance(found, dict) or not isinstance(found.get("versions"), dict):
            raise self.refusal(f"{MANIFEST} does not list versions")
        if found.get("format") != FORMAT:
            cause = f"its format is {found.get('format')}, and this arboflow reads {FORMAT}"
            raise self.refusal(cause, "Install a newer arboflow.")
        return found

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        with self._reading(name), self._zip.open(name) as stream:
            yield stream

    def size(self, name: str) -> int:
        return self._zip.getinfo(name).file_size

    def extract(self, name: str, folder: Path) -> None:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with self._zip.open(name) as source, (folder / name).open("wb") as target:
            shutil.copyfileobj(source, target)

    def _checksum(self, name: str) -> str:
        digest = hashlib.sha256()
        with self.open(name) as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def _text(self, name: str) -> str:
        if name not in self.names:
            fix = "Give the zip that the target 'archive' made, not one packed again by hand."
            raise self.refusal(f"{name} is missing, so this cannot be checked", fix)
        with self.open(name) as stream:
            return stream.read(_LARGEST_LISTING).decode()

    @contextmanager
    def _reading(self, name: str = "") -> Iterator[None]:
        """Turn the errors of a damaged zip into a message for the user."""
        try:
            yield
        except _FAULTS as error:
            what = (
                f"the zip is damaged at {name}" if name else "this is not a zip, or it is damaged"
            )
            raise self.refusal(f"{what} ({error})") from None
