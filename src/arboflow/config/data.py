"""Series in files: the `data` of a fit, and a study's inputs."""

from __future__ import annotations

import re
from pathlib import PurePosixPath, PureWindowsPath
from typing import Literal, Self

from pydantic import Field, model_validator

from arboflow.config.fields import Invalid, Label, Labels, Section, Text, Whole


class Data(Section):
    """A file, and which of its cells make the series."""

    file: Text = Field(min_length=1, description="CSV, TSV or xlsx, relative to the project.")
    url: Text | None = Field(None, description="Where to download it once, if it is missing.")
    sha256: Text | None = Field(None, description="Its checksum. Needed with 'url'.")
    time: Labels = Field(min_length=1, max_length=2, description="A column, or [year, week].")
    value: Label
    where: dict[Label, Labels] = Field({}, description="Columns, and the values to keep.")
    first: Label | None = Field(None, alias="from", description="The first time to keep.")
    to: Label | None = Field(None, description="The last time to keep.")
    combine: Literal["sum"] | None = Field(None, description="For several rows at one time.")
    sheet: Label | None = None
    header_row: Whole | None = Field(None, ge=1, description="Counted from 1.")
    date_format: Text | None = Field(None, description="Such as '%d/%m/%Y'.")
    decimal: Literal[".", ","] | None = None
    weeks: Literal["iso", "cdc"] | None = None
    year: Whole | None = Field(None, ge=1800, le=2200, description="For weeks that have none.")
    label: Text = Field("", description="What figures call the data.")

    @model_validator(mode="after")
    def _download(self) -> Self:
        if self.sha256 is not None and not re.fullmatch(r"[0-9a-fA-F]{64}", self.sha256):
            raise Invalid("a sha256 has 64 hexadecimal digits", "Copy it whole.", ("sha256",))
        if re.search(r"[{}\x00-\x1f]", self.file):
            raise Invalid("this path cannot be used", "Rename it, without braces.", ("file",))
        if self.url is None:
            return self
        if not re.match(r"https?://\S+$", self.url):
            raise Invalid("this is not a web address", "Start it with https://.", ("url",))
        if self.sha256 is None:
            raise Invalid("a download needs its checksum", "Add 'sha256'.", ("url",))
        if PureWindowsPath(self.file).anchor or ".." in PureWindowsPath(self.file).parts:
            raise Invalid("a download must go inside the project", "Use data/NAME.csv.", ("file",))
        return self

    @property
    def path(self) -> str:
        return PurePosixPath(self.file.replace("\\", "/")).as_posix()


class InputSeries(Data):
    """A file, which of its cells make the series, and what holds between its rows."""

    interpolate: Literal["linear", "step"] = "linear"
