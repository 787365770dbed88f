"""Writing the zip. Nothing in it depends on the time, the user or the folder."""

from __future__ import annotations

import hashlib
import io
import stat
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from arboflow.core.errors import ConfigError
from arboflow.output.archive import metadata
from arboflow.output.archive.metadata import CHECKSUMS, Mark

_UNIX = 3
_NEEDS_ZIP64 = 1 << 30


def pack(contents: dict[str, Any], results: list[Path], path: Path) -> None:
    files = {file.as_posix(): [file, None] for file in results} | contents["files"]
    marks: dict[str, Mark] = {}
    with ZipFile(path, "w") as archive:

        def add_text(name: str, text: str) -> None:
            marks[name] = _add(archive, name, io.BytesIO(text.encode()))

        for name, text in sorted((contents["texts"] | metadata.documents(contents)).items()):
            add_text(name, text)
        for name, (source, checksum) in sorted(files.items()):
            with open(source, "rb") as stream:
                marks[name] = _add(archive, name, stream)
            if checksum not in (None, marks[name].sha256):
                raise ConfigError(f"{name} changed during the run", "Run again.")
        add_text(metadata.CRATE, metadata.crate(contents, marks))
        add_text(CHECKSUMS, "".join(f"{marks[name].sha256}  {name}\n" for name in sorted(marks)))


def _add(archive: ZipFile, name: str, stream: IO[bytes]) -> Mark:
    entry = ZipInfo(name)  # dated 1980-01-01
    entry.compress_type, entry.create_system = ZIP_DEFLATED, _UNIX
    entry.external_attr = (stat.S_IFREG | 0o644) << 16
    digest, size = hashlib.sha256(), stream.seek(0, io.SEEK_END)
    stream.seek(0)
    with archive.open(entry, "w", force_zip64=size > _NEEDS_ZIP64) as target:
        while block := stream.read(1 << 20):
            digest.update(block)
            target.write(block)
    return Mark(size, digest.hexdigest())
