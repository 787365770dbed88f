"""Tables in files: the values of a vector or a matrix, and the labels of a dimension."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from arboflow.config.data import Data, check_file
from arboflow.config.fields import Invalid, Label, Labels, Section, Text, UndatedNumber, Whole
from arboflow.core.errors import ConfigError

Dimension = tuple[str, Sequence[str]]  # a name, and its labels in order


class TableFile(Section):
    """A file that is read when the study is checked, and which of its rows are wanted."""

    url: ClassVar[None] = None
    label: ClassVar[str] = ""

    file: Text = Field(
        min_length=1,
        description="The path of a CSV, TSV, text or xlsx file. It starts at the project folder, "
        "as in `data/contacts.csv`.",
    )
    sha256: Text | None = Field(
        None, description="The file's SHA-256 checksum. A file with another one is refused."
    )
    sheet: Label | None = Field(
        None, description="The name of the sheet to read, in a workbook that has several."
    )
    header_row: Annotated[Whole, Field(ge=0)] | None = Field(
        None,
        description="The line that holds the columns' names, counted from 1, or 0 if there is "
        "none. Give it only if the file leaves that in doubt.",
    )
    where: dict[Label, Labels] = Field(
        {},
        description="The rows to keep: columns, each with a value or a list of values, such as "
        "`{year: 2020}`.",
    )
    extra: Literal["refuse", "ignore"] = Field(
        "refuse",
        description="What to do with totals, and with rows or columns whose labels are not in "
        "the dimension.",
    )
    synthetic: bool = Field(False, description="Whether the table is made up, not observed.")

    @model_validator(mode="before")
    @classmethod
    def _no_download(cls, data: Any) -> Any:
        if isinstance(data, dict) and "url" in data:
            cause = "a table is read before anything is run, so it cannot be downloaded"
            raise Invalid(cause, "Put a copy in the project, and remove 'url'.", ("url",), "url")
        return data

    @model_validator(mode="after")
    def _usable_file(self) -> Self:
        check_file(self.file, self.sha256)
        return self

    @property
    def path(self) -> str:
        return PurePosixPath(self.file.replace("\\", "/")).as_posix()


AnyFile = Data | TableFile


class LabelColumn(TableFile):
    """A column whose distinct values, in order, are a dimension's labels."""

    column: Label = Field(
        "1",
        description="The column's name, or its number, counted from 1. The default is the first.",
    )


class ValueTable(TableFile):
    """A file with a value for each element of a vector or a matrix."""

    index: Labels = Field(
        [],
        description="For a long table: the columns that hold the labels, one for each dimension "
        "and in their order, such as `[origin, destination]`.",
    )
    value: Label = Field("", description="The column of values, in a table that has several.")
    default: UndatedNumber | None = Field(
        None,
        description="The value of each element that the table leaves out or leaves empty. "
        "Without it, the table must give them all.",
    )
    transpose: bool = Field(
        False, description="Whether a matrix's columns, and not its rows, are the first index."
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. Give it only if the file leaves that in doubt."
    )

    @model_validator(mode="after")
    def _distinct_columns(self) -> Self:
        if self.value in self.index:
            cause = f"'{self.value}' cannot hold both labels and values"
            raise Invalid(cause, "Name another column.", ("value",))
        if self.transpose and self.value:
            cause = "'transpose' is for a matrix, and 'value' for a long table"
            raise Invalid(cause, "Remove it, and put 'index' in the order wanted.", ("transpose",))
        return self


@dataclass(frozen=True)
class TableValues:
    """The entries of a table. A position counts along the last dimension first, as in NumPy.

    Attributes:
        shape: The number of labels of each dimension.
        default: The value of the entries that are not in `positions`, or None if all are.
        positions: Those of the entries that the file gives, in ascending order.
        values: The entry at each of `positions`.
        warnings: What is doubtful in the file.
        conventions: How it was read, for the log.
    """

    shape: tuple[int, ...]
    default: float | None
    positions: Sequence[int]
    values: list[float]
    warnings: list[ConfigError] = field(default_factory=list, compare=False)
    conventions: list[str] = field(default_factory=list, compare=False)

    def dense(self) -> list[float]:
        """Every entry, in the order of the positions."""
        if self.default is None:
            return list(self.values)
        entries = [self.default] * math.prod(self.shape)
        for position, value in zip(self.positions, self.values, strict=True):
            entries[position] = value
        return entries
