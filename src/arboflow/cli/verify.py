"""`arboflow verify`."""

from __future__ import annotations

import subprocess
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from arboflow.core import limits
from arboflow.core.home import PACKAGE, shipped
from arboflow.output.archive.compare import Opener, difference, header_of
from arboflow.output.archive.contents import is_place_for_data
from arboflow.output.archive.reader import Archive
from arboflow.output.archive.versions import installed
from arboflow.project import Project
from arboflow.workflow import running

_HOW_IT_RAN = "solver.csv"  # names the engine, which is no result
_WORDING = {
    "parameters.csv": ["origin"],
    "initial.csv": ["origin"],
    "claims.csv": ["published", "computed"],
}
_CODE = (".py", ".pyc", ".pyd", ".so", ".smk")
_SHOWN_LINES = 25


def verify(path: Path, rerun: bool, tolerance: float, cores: str) -> bool:
    """Print what is found, and return whether all is well."""
    with closing(Archive(path)) as archive:
        if differences := archive.differences():
            _show(differences, f"{path} FAILED: it does not match its checksums.")
            return False
        manifest = archive.manifest()
        print(f"{path}: all {len(archive.names) - 1} files match their checksums.", flush=True)
        if not rerun:
            return True
        here = installed()
        changed = [
            f"version differs: {name} {version} in the archive, {here.get(name, 'absent')} here"
            for name, version in (dict.fromkeys(here, "absent") | manifest["versions"]).items()
            if version != here.get(name)
        ]
        _show(changed or ["Every version is as in the archive."], "Rebuilding ...")
        with tempfile.TemporaryDirectory(prefix="arboflow-verify-") as folder:
            _unpack_inputs(archive, Path(folder))
            return _rebuilt(Path(folder), cores) and _agrees(archive, Path(folder), tolerance)


def _unpack_inputs(archive: Archive, folder: Path) -> None:
    """Config and data. The archive's code and results stay in the zip."""
    for name in archive.names:
        path = PurePosixPath(name)
        if is_place_for_data(name) and path.suffix.lower() not in _CODE:
            if archive.size(name) > limits.DATA_BYTES:
                raise archive.refusal(f"{name} is past the limit of {limits.DATA_BYTES:,} bytes")
            archive.extract(name, folder)
    (folder / "config").mkdir(exist_ok=True)
    project = Project(folder)
    for study in map(project.load, project.selected()):
        for name in study.checksums:
            if not is_place_for_data(name):
                raise archive.refusal(
                    f"a study reads {name!r}, which is outside the archive's data"
                )


def _rebuilt(folder: Path, cores: str) -> bool:
    arguments = ["--cores", cores, "--profile", "none", "--workflow-profile", "none"]
    done = subprocess.run(
        running.command([*arguments, "--config", "figures={formats: []}"]),
        cwd=folder,
        env=running.environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        _show(done.stdout.split("\n")[-_SHOWN_LINES:], "FAILED: the archive could not be rebuilt.")
    return not done.returncode


def _agrees(archive: Archive, folder: Path, tolerance: float) -> bool:
    tables = [
        name for name in archive.names if name.startswith("results/") and name.endswith(".csv")
    ]
    rebuilt = {path.relative_to(folder).as_posix() for path in folder.glob("results/**/*.csv")}
    faults: list[str] = []
    remarks: list[str] = []
    # Only other code can have reason to make more tables or columns, or to word them otherwise.
    has_other_code = bool(tables) and not _has_this_code(archive)
    additions = remarks if has_other_code else faults
    additions += [f"only in the rebuild: {name}" for name in sorted(rebuilt - {*tables})]
    for name in tables:
        if name not in rebuilt:
            faults.append(f"not rebuilt: {name}")
            continue
        old, new = partial(archive.open, name), partial(_opened, folder / name)
        if added := [column for column in header_of(new) if column not in header_of(old)]:
            additions.append(f"only in the rebuild: {name}: the column {added[0]!r}")
        if found := difference(old, new, tolerance):
            file = PurePosixPath(name).name
            if file == _HOW_IT_RAN and header_of(old) == header_of(new):
                remarks.append(f"solved another way: {name}: {found}")
            elif has_other_code and _differs_only_in_words(file, old, new, tolerance):
                remarks.append(f"worded another way: {name}: {found}")
            else:
                faults.append(f"differs: {name}: {found}")
    within = f"to a relative tolerance of {tolerance:g}"
    failed = f"FAILED: {len(faults)} of {len({*tables, *rebuilt})} tables do not agree {within}."
    _show([*remarks, *faults], failed if faults else f"All {len(tables)} tables agree {within}.")
    return not faults


def _differs_only_in_words(file: str, old: Opener, new: Opener, tolerance: float) -> bool:
    if file == "notes.csv":
        return True
    return not difference(old, new, tolerance, ["note", *_WORDING.get(file, ())])


def _has_this_code(archive: Archive) -> bool:
    def is_same(name: str, path: Path) -> bool:
        with archive.open(name) as stream:
            own = path.read_bytes()
            return stream.read(len(own) + 1) == own

    files = {f"src/arboflow/{name}": path for name, path in shipped(PACKAGE).items()}
    return all(name in archive.names and is_same(name, path) for name, path in files.items())


def _opened(path: Path) -> IO[bytes]:
    return path.open("rb")


def _show(lines: list[str], verdict: str) -> None:
    for line in (*lines, verdict):
        # Names come from the zip, and must not steer the terminal.
        print("".join(c if c.isprintable() else "?" for c in line), flush=True)
