"""config/models/NAME.yaml."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from arboflow.config.fields import Expression, Invalid, Name, Names, Section, Text, distinct
from arboflow.errors import Mistake
from arboflow.expression.identifiers import normal
from arboflow.expression.latex import checked_latex


def _latex(text: str) -> str:
    try:
        return checked_latex(text)
    except Mistake as mistake:
        raise Invalid(mistake.cause, mistake.fix, word=mistake.word) from None


Latex = Annotated[Text, AfterValidator(_latex)]


class Described(Section):
    description: Text = ""
    latex: Latex = Field("", description="The symbol, if it does not follow from the name.")
    unit: Text = ""


class State(Described):
    group: Text = Field("", description="States of different groups never share an axis.")


def _declarations(data: Any) -> Any:
    """A list of names, or name: description, as name: {description}."""
    if isinstance(data, list):
        for i, item in enumerate(data):
            if not isinstance(item, str) and not (isinstance(item, dict) and len(item) == 1):
                raise Invalid("each item must be one name", "Write [S, I, R].", (i,))
        pairs = [
            (item, None) if isinstance(item, str) else next(iter(item.items())) for item in data
        ]
        distinct([normal(name) for name, _ in pairs])
        data = dict(pairs)
    if not isinstance(data, dict):
        return data
    return {k: {"description": v} if isinstance(v, str) else v for k, v in data.items()}


States = Annotated[
    dict[Name, State],
    BeforeValidator(
        _declarations, json_schema_input_type=list[str] | dict[str, State | str | None]
    ),
]
Parameters = Annotated[
    dict[Name, Described],
    BeforeValidator(
        _declarations, json_schema_input_type=list[str] | dict[str, Described | str | None]
    ),
]


class ModelFile(Section):
    """A system of ordinary differential equations."""

    title: Text = ""
    time_unit: Literal["day", "week", "month", "year"] = "day"
    states: States = Field(min_length=1)
    parameters: Parameters = {}
    definitions: dict[Name, Expression] = Field({}, description="Named expressions, in any order.")
    equations: dict[Name, Expression] = Field(description="d(state)/dt, one for each state.")
    infected: Names = Field([], description="The infected states. Needed for R0.")
    new_infections: dict[Name, Expression] = Field(
        {}, description="The part of each infected state's equation that is new infection."
    )
    disease_free: dict[Name, Expression] = Field(
        {}, description="Values at the disease-free state. The rest are solved for."
    )
