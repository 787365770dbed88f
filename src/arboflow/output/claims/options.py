"""One entry of a study's `claims`."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from arboflow.config.fields import Expression, Invalid, Label, Labels, Name, Section, Text, Whole

TESTS = (
    "equals",
    "formula",
    "sign",
    "order",
    "ranking",
    "top",
    "stability",
    "count",
    "not_checkable",
)
_NUMBER = re.compile(
    r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eE]([-+]?[0-9]{1,3})|[×x*·]10\^([-+]?[0-9]{1,3}))?(%?)"
)

Printed = Annotated[
    list[Text],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    WithJsonSchema({"type": ["array", "string", "number", "boolean"]}),
]


def printed_number(text: str) -> tuple[float, float] | None:
    """A printed number and one unit of its last digit: "0.50" gives (0.5, 0.01)."""
    match = _NUMBER.fullmatch("".join(text.replace("−", "-").split()))
    if not match:
        return None
    number = Decimal(match[1]).scaleb(int(match[2] or match[3] or 0) - 2 * len(match[4]))
    return float(number), float(Decimal(1).scaleb(int(number.as_tuple().exponent)))


class Cells(Section):
    """Cells of a results table."""

    analysis: Label | None = Field(None, alias="from", description="The analysis.")
    table: Label | None = Field(None, description="Default: the first that has the columns.")
    scenario: Label | None = Field(None, description="Default: baseline.")
    row: dict[Label, Label] | None = Field(None, description="Columns, and the values they hold.")
    column: Labels | None = Field(
        None, min_length=1, description="Default: the table's first value."
    )
    label: Text | None = Field(None, min_length=1, description="What readers should call it.")


class Claim(Cells):
    """A published statement, with exactly one test."""

    claim: Text = Field(description="The statement, in your words.")
    where: Text = Field("", description="Its place in the publication.")
    note: Text = Field("", description="What readers should know, such as why it differs.")
    published: Text | None = Field(
        None, description="What was printed, where the test only translates it."
    )
    reconstructed: Text | None = Field(
        None, min_length=1, description="Why, if the statement is yours and was not printed."
    )
    let: dict[Name, Cells] = Field({}, description="Names for cells, which default to the claim's.")
    computed: Expression | None = Field(
        None, description="Tested in place of the claim's own cell."
    )
    equals: Printed | None = Field(None, min_length=1, description="As printed: numbers or words.")
    tolerance: Text | None = Field(None, description="Absolute, or relative if it ends in %.")
    formula: Expression | None = Field(None, description="A printed formula for the value.")
    sign: Literal["positive", "negative", "zero"] | None = None
    order: list[Expression] | None = Field(None, min_length=2, description="Each below the next.")
    ranking: Labels | None = Field(None, min_length=1, description="The leading rows, in order.")
    top: Labels | None = Field(None, min_length=1, description="The leading rows, in any order.")
    by: Literal["size", "greatest", "least"] = Field("size", description="What leads.")
    stability: Literal["stable", "unstable"] | None = None
    count: Whole | None = Field(None, ge=0, description="The number of rows.")
    not_checkable: Text | None = Field(None, description="Why no computation can settle it.")

    @model_validator(mode="after")
    def _one_test(self) -> Self:
        if sum(getattr(self, test) is not None for test in TESTS) != 1:
            raise Invalid("a claim has exactly one test", f"Give one of {', '.join(TESTS)}.")
        for key, tests in (
            ("tolerance", ("equals", "formula")),
            ("computed", ("equals", "formula", "sign")),
            ("by", ("ranking", "top")),
        ):
            if key in self.model_fields_set and self.test not in tests:
                raise Invalid(f"'{key}' does not go with '{self.test}'", "Remove it.", (key,), key)
        if self.tolerance is not None and not (printed_number(self.tolerance) or (-1,))[0] >= 0:
            raise Invalid("this is not a tolerance", "Write 0.01, or 2%.", ("tolerance",))
        return self

    @property
    def test(self) -> str:
        return next(test for test in TESTS if getattr(self, test) is not None)

    @property
    def expressions(self) -> dict[str, list[str]]:
        given = {
            "computed": [self.computed or ""],
            "formula": [self.formula or ""],
            "order": self.order or [],
        }
        return {key: [text for text in texts if text] for key, texts in given.items()}
