"""The rows of each sheet of an xlsx workbook."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

from arboflow.config.value_table import AnyFile
from arboflow.core.errors import ConfigError, suggest
from arboflow.data.cells import Cell, Lines, UncomputedFormula, key
from arboflow.data.files import enforce_size

_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >/]")


def sheets(raw: bytes, data: AnyFile) -> dict[str, Lines]:
    """The sheet that `data` names, or else all of them."""
    workbook = _Workbook(raw, data.path)
    titles = [t for t in workbook.titles if data.sheet is None or key(t) == key(data.sheet)]
    if not titles:
        fix = suggest(data.sheet or "", workbook.titles)
        raise ConfigError(f"there is no sheet '{data.sheet}'", fix, (f"{data.path}:1",))
    return {f"the sheet '{title}'": partial(workbook.rows, title) for title in titles}


class _Workbook:
    def __init__(self, raw: bytes, name: str) -> None:
        self._name = name
        try:
            archive = zipfile.ZipFile(io.BytesIO(raw))
            enforce_size(sum(part.file_size for part in archive.infolist()), (f"{name}:1",))
            self._values = _load(raw, data_only=True)
            parts = [part for part in archive.namelist() if "worksheets/" in part]
            has_formulas = any(_FORMULA_TAG.search(archive.read(part)) for part in parts)
            self._formulas = _load(raw, data_only=False) if has_formulas else None
        except ConfigError:
            raise
        except Exception:  # openpyxl has no one exception for a damaged file
            cause = "this is not a readable xlsx workbook"
            raise ConfigError(cause, "Save it again as .xlsx.", (f"{name}:1",)) from None
        self.titles: list[str] = [sheet.title for sheet in self._values.worksheets]
        self._uncomputed = cache(self._find_uncomputed)

    def rows(self, title: str) -> Iterator[tuple[int, Sequence[Cell]]]:
        line = 0
        try:
            formulas = self._uncomputed(title)
            for line, row in enumerate(self._values[title].iter_rows(values_only=True), 1):
                yield line, [formulas.get((line, i)) or _cell(x) for i, x in enumerate(row)]
        except Exception:  # a sheet is only parsed as its rows are read
            fix = "Open the workbook in a spreadsheet program and save it, or get a new copy."
            cause = f"the sheet '{title}' is damaged"
            raise ConfigError(cause, fix, (f"{self._name}:{line + 1}",)) from None

    def _find_uncomputed(self, title: str) -> dict[tuple[int, int], UncomputedFormula]:
        """The formulas with no stored value, by line and column."""
        if self._formulas is None:
            return {}
        formulas, uncomputed, stored = {}, {}, set()
        rows = zip(self._formulas[title].iter_rows(), self._values[title].iter_rows(), strict=True)
        for line, (written_row, saved_row) in enumerate(rows, 1):
            for i, (written, saved) in enumerate(zip(written_row, saved_row, strict=True)):
                if written.data_type != "f":
                    continue
                text = written.value if isinstance(written.value, str) else "="
                formulas[line, i] = UncomputedFormula(text)
                stored.add(saved.value)
                if saved.value is None and saved.data_type != "str":  # "str" is a result of ""
                    uncomputed[line, i] = formulas[line, i]
        # Some libraries store 0 for every formula, and ask the spreadsheet program to recompute.
        if stored == {0} and getattr(self._values.calculation, "fullCalcOnLoad", False):
            return formulas
        return uncomputed


def _load(raw: bytes, data_only: bool) -> Any:
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
        book = load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
    return book


def _cell(value: Any) -> Cell:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
