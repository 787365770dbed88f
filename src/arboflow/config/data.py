"""Series in files: the `data` of a fit, and a study's inputs."""

from __future__ import annotations

import re
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from arboflow.config.fields import Invalid, Label, Labels, Number, Section, Text, Whole
from arboflow.model.study import Study


def _period(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    fix = "Give a length in model time, such as 7, or until_next."
    try:
        period = validate(value)
    except ValueError:
        raise Invalid(f"'{value}' is not a period", fix) from None
    if period != "until_next" and period <= 0:
        raise Invalid("a period must be longer than 0", fix)
    return period


Period = Annotated[
    Literal["until_next"] | Number,
    WrapValidator(_period),
    WithJsonSchema({"type": ["string", "number"]}),
]


def check_file(file: str, sha256: str | None) -> None:
    """Refuse a path that Snakemake would misread, and a checksum that is cut short."""
    if sha256 is not None and not re.fullmatch(r"[0-9a-fA-F]{64}", sha256):
        raise Invalid("a sha256 has 64 hexadecimal digits", "Copy it whole.", ("sha256",))
    if re.search(r"[{}\x00-\x1f]", file):
        raise Invalid("this path cannot be used", "Rename it, without braces.", ("file",))


class Data(Section):
    """A file, and which of its cells make the series."""

    file: Text = Field(
        min_length=1,
        description="The path of a CSV, TSV or xlsx file. It starts at the project folder, as in "
        "`data/cases.csv`.",
    )
    url: Text | None = Field(
        None,
        description="A web address from which the file is downloaded once, if it is missing. It "
        "needs `sha256`.",
    )
    sha256: Text | None = Field(
        None,
        description="The file's SHA-256 checksum. A copy that you put in place yourself must "
        "match it too.",
    )
    layout: Literal["long", "wide"] = Field(
        "long",
        description="`long` if each time has a row, or `wide` if the times run along a header row.",
    )
    time: Labels = Field(
        [],
        max_length=3,
        description="The column of times. Give a list for a time that takes several columns, such "
        "as `[year, week]` or `[year, month, day]`.",
    )
    value: Label = Field(
        "",
        description="The column of values, or the measure to read from a wide table. A fit "
        "refuses a negative value, unless it is a fraction in a `level` under least squares.",
    )
    where: dict[Label, Labels] = Field(
        {},
        description="The rows to keep: columns, each with a value or a list of values, such as "
        "`{district: North}`.",
    )
    index: Labels = Field(
        [],
        description="For a series for each label of a dimension: the column that holds the "
        "labels, or a list of columns for several dimensions. The default is the column that has "
        "the dimension's name.",
    )
    first: Label | None = Field(
        None,
        alias="from",
        description="The first time to keep. Write it as YYYY-MM-DD, or as the file writes its "
        "times.",
    )
    to: Label | None = Field(None, description="The last time to keep, written like `from`.")
    stamp: Literal["start", "end"] | None = Field(
        None,
        description="Whether a row's time is the start or the end of the period that it reports. "
        "The default is `start`.",
    )
    end: Label | None = Field(
        None, description="A column that gives the last day of each row's period."
    )
    period: Period | None = Field(
        None,
        description="The length of each row's period, in the model's unit of time, or "
        "`until_next`. The default is the usual spacing of the rows.",
    )
    missing: Labels | None = Field(
        None,
        description="Codes that mean that there is no value, such as `-999`. An empty cell, `NA` "
        "and `-` need not be listed.",
    )
    zero: Labels = Field(
        [], description="Codes that mean 0, such as `'-'`, or `''` for an empty cell."
    )
    combine: Literal["sum", "mean", "keep", "count"] | None = Field(
        None,
        description="What to do with several rows at one time: add them, average them, keep each "
        "as an observation, or count them as cases in a line list.",
    )
    per: Literal["day", "week", "month"] | None = Field(
        None, description="The period over which a line list is counted. The default is `day`."
    )
    sheet: Label | None = Field(
        None, description="The name of the sheet to read, in a workbook that has several."
    )
    header_row: Whole | None = Field(
        None,
        ge=1,
        description="The line that holds the columns' names, counted from 1. Give it only if the "
        "header is not found.",
    )
    date_format: Text | None = Field(
        None,
        description="How dates are written, such as `'%d/%m/%Y'`. Give it only if the file leaves "
        "that in doubt.",
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. Give it only if the file leaves that in doubt."
    )
    weeks: Literal["iso", "cdc"] | None = Field(
        None,
        description="The calendar of numbered weeks. `iso` weeks start on Monday, and `cdc` weeks "
        "on Sunday.",
    )
    year: Whole | None = Field(
        None,
        ge=1800,
        le=2200,
        description="The year of the first row, for weeks that are written without one.",
    )
    label: Text = Field("", description="What figures call the data.")
    synthetic: bool = Field(False, description="Whether the values are made up, not observed.")

    @model_validator(mode="after")
    def _download(self) -> Self:
        check_file(self.file, self.sha256)
        if self.url is None:
            return self
        if not re.match(r"https?://\S+$", self.url):
            raise Invalid("this is not a web address", "Start it with https://.", ("url",))
        if self.sha256 is None:
            raise Invalid("a download needs its checksum", "Add 'sha256'.", ("url",))
        if PureWindowsPath(self.file).anchor or ".." in PureWindowsPath(self.file).parts:
            raise Invalid("a download must go inside the project", "Use data/NAME.csv.", ("file",))
        return self

    @model_validator(mode="after")
    def _columns(self) -> Self:
        if self.layout == "wide":
            self._refuse(["time", "end"], "a wide table has its times in a header row")
            if self.is_line_list:
                cause = "a line list has a row for each case, so it is not a wide table"
                raise Invalid(cause, "Remove 'layout', or use combine: sum.", ("combine",))
        elif not self.time:
            fix = "Name the column of times, or set layout: wide if they are in a header row."
            raise Invalid("'time' is missing", fix)
        elif not self.value and not self.is_line_list:
            fix = "Name the column of values, or set combine: count if each row is one case."
            raise Invalid("'value' is missing", fix)
        return self

    @model_validator(mode="after")
    def _periods(self) -> Self:
        if self.is_line_list:
            self._refuse(["value", "zero"], "combine: count counts the rows themselves")
            self._refuse(["end", "period"], "'per' sets the periods of a line list")
        else:
            self._refuse(["per"], "only a line list (combine: count) is counted by period")
        if self.end:
            self._refuse(["period"], "'end' already gives each row's period")
        if self.stamp == "end" and self.end:
            cause = "with 'end', the column 'time' must hold each row's first day"
            raise Invalid(cause, "Remove 'stamp' or 'end'.", ("stamp",))
        if self.stamp == "end" and self.is_line_list:
            cause = "a row of a line list is one case, and has no period to end"
            raise Invalid(cause, "Remove 'stamp'. 'weeks' says when a week starts.", ("stamp",))
        return self

    def _refuse(self, keys: list[str], reason: str) -> None:
        for key in keys:
            if getattr(self, key):
                raise Invalid(f"'{key}' cannot be used here: {reason}", "Remove it.", (key,))

    @property
    def is_line_list(self) -> bool:
        return self.combine == "count"

    @property
    def name(self) -> str:
        """What tables call the series. A line list or a wide table may have no `value`."""
        return self.value or ("count" if self.is_line_list else "value")

    @property
    def path(self) -> str:
        return PurePosixPath(self.file.replace("\\", "/")).as_posix()


class InputSeries(Data):
    """A file, which of its cells make the series, and what holds between its rows."""

    interpolate: Literal["linear", "step"] = Field(
        "linear",
        description="For an input only: what holds between two rows. `linear` joins them by a "
        "straight line, and `step` keeps each value until the next row.",
    )

    @model_validator(mode="after")
    def _one_value_at_a_time(self) -> Self:
        if self.combine == "keep":
            cause = "an input has one value at each time, so it cannot keep several"
            raise Invalid(cause, "Use combine: mean, or narrow 'where'.", ("combine",))
        return self


def files_of_inputs(study: Study) -> list[InputSeries]:
    """The series that a study's scenarios read, with those of any baseline to compare with."""
    parts = [*study.split_by_inputs(), *filter(None, [study.baseline])]
    return [InputSeries.model_validate(x) for part in parts for x in part.input_files.values()]
