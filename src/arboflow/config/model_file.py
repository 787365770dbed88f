"""config/models/NAME.yaml."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from arboflow.config.fields import (
    OPEN_END,
    Expression,
    Indexed,
    IndexedNames,
    Invalid,
    Label,
    Labels,
    PlainName,
    Section,
    Text,
    UndatedNumber,
    distinct,
)
from arboflow.config.transitions import Transitions, new_infections_of, whole_equations
from arboflow.core.errors import ConfigError
from arboflow.expression.graph import ZERO
from arboflow.expression.identifiers import is_name, normal
from arboflow.expression.inline import with_arguments
from arboflow.expression.latex import checked_latex
from arboflow.expression.parser import BUILT_IN, CALL, parse
from arboflow.expression.shapes import NO_SHAPES, Shapes
from arboflow.expression.subscripts import declared_name, respelt


def _latex(text: str) -> str:
    try:
        return checked_latex(text)
    except ConfigError as error:
        raise Invalid(error.cause, error.fix, word=error.word) from None


Latex = Annotated[Text, AfterValidator(_latex)]
RangeEnd = Annotated[UndatedNumber | None, OPEN_END]


class Described(Section):
    description: Text = Field(
        "", description="What it stands for, in words. Tables and figures show this."
    )
    latex: Latex = Field(
        "",
        description="Its symbol in LaTeX, if the one made from its name will not do. It may hold "
        "letters, Greek, subscripts, superscripts, accents and fonts, but no other command.",
    )
    unit: Text = Field(
        "", description="Its unit, such as `1/day`. This is only a label: no number is converted."
    )


class Parameter(Described):
    range: tuple[RangeEnd, RangeEnd] | None = Field(
        None,
        description="The values that it may take, as `[low, high]`, with both ends allowed. Write "
        "`null` for no limit.",
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        low, high = self.range or (None, None)
        if low is not None and high is not None and low >= high:
            raise Invalid("this range is empty", "Write it as [low, high].", ("range",))
        return self


class State(Described):
    group: Text = Field(
        "",
        description="The population that it belongs to, such as `humans`. Figures never put "
        "states of different groups on one axis.",
    )


def _declarations(data: Any) -> Any:
    """A list of names, or name: description, as name: {description}."""
    if isinstance(data, list):
        pairs: list[tuple[str, Any]] = []
        for i, item in enumerate(data):
            entry = {item: None} if isinstance(item, str) else item
            if not isinstance(entry, dict) or len(entry) != 1:
                raise Invalid("each item must be one name", "Write [S, I, R].", (i,))
            pairs += entry.items()
        distinct([respelt(normal(name)) for name, _ in pairs])
        data = dict(pairs)
    if not isinstance(data, dict):
        return data
    return {k: {"description": v} if isinstance(v, str) else v for k, v in data.items()}


def _declared(kind: Any) -> BeforeValidator:
    given = list[str] | dict[str, kind | str | None]
    return BeforeValidator(_declarations, json_schema_input_type=given)


Dimensions = Annotated[dict[PlainName, Described], _declared(Described)]
States = Annotated[dict[Indexed, State], _declared(State)]
Parameters = Annotated[dict[Indexed, Parameter], _declared(Parameter)]
Inputs = Annotated[dict[Indexed, Described], _declared(Described)]


def signature(text: str) -> tuple[str, list[str]]:
    """A function's name, and its arguments' names."""
    try:
        call = parse(text).expr
    except ConfigError:
        call = ZERO
    name, own = text.partition("(")[0].strip(), [arg.name for arg in call.args]
    if name in BUILT_IN:
        raise Invalid(f"'{name}' is a built-in function", "Choose another name.", word=name)
    if not call.op.startswith(CALL) or not all(map(is_name, own)) or len(set(own)) < len(own):
        fix = "Write f(x, y): ..., with different names. Inside {...}, quote it."
        raise Invalid(f"'{text}' is not a function's name with its arguments", fix)
    return call.op.removeprefix(CALL), own


Signature = Annotated[str, AfterValidator(lambda text: signature(text) and text)]


class ModelFile(Section):
    """A system of differential equations."""

    title: Text = Field("", description="The model's name, for readers.")
    time_unit: Literal["day", "week", "month", "year"] = Field(
        "day",
        description="The unit of `t`, and so of every rate. A month is 30.4375 days, and a year "
        "is 365.25.",
    )
    dimensions: Dimensions = Field(
        {},
        description="The ways in which the population is divided, such as `[age, town]`. A name "
        "that is declared as `S[age]` has an element for each label, and a study gives the labels.",
    )
    states: States = Field(
        min_length=1,
        description="The compartments. Give a list of names, or `name: description` for each, or "
        "`name: {description, unit, ...}`.",
    )
    parameters: Parameters = Field(
        {},
        description="The parameters, in the same three forms as `states`. A study gives their "
        "values.",
    )
    inputs: Inputs = Field(
        {},
        description="Outside conditions that may vary in time, such as temperature. They are "
        "declared like `parameters`, and a study gives their values.",
    )
    functions: dict[Signature, Expression] = Field(
        {},
        description="Your own functions, each as `f(x, y): expression`. One may use the model's "
        "names and other functions, but not itself. A study's parameters can call one that uses "
        "only its arguments.",
    )
    period: Expression | None = Field(
        None,
        description="The time after which the equations repeat, such as `365`. It may use "
        "parameters. R0 is then the threshold of the seasonal model. It is an error to give a "
        "period that the equations do not have.",
    )
    definitions: dict[Indexed, Expression] = Field(
        {},
        description="Named expressions for use in the equations, such as `N: S + I + R`. They may "
        "come in any order.",
    )
    transitions: Transitions = Field(
        {},
        description="Each flow with its rate, such as `I -> R: gamma*I`. `-> S` is a birth and "
        "`I ->` a death, and `2 X -> Y` and `S + I -> 2 I` work too. A list of rates gives "
        "several flows between the same states. The equations follow from them.",
    )
    equations: dict[Indexed, Expression] = Field(
        {},
        description="Each state's rate of change, such as `I: infection - gamma*I`. It is added "
        "to what the `transitions` give. Every state needs an equation or a transition.",
    )
    infected: IndexedNames = Field(
        [],
        description="The states that carry infection, including latent ones. R0 and equilibria "
        "need them.",
    )
    new_infections: dict[Indexed, Expression] = Field(
        {},
        description="For each infected state, the part of its equation that is new infection. It "
        "is 0 for a state that you leave out. Without this key, each transition from an "
        "uninfected state to an infected one is a new infection.",
    )
    strains: dict[Label, Annotated[Labels, Field(min_length=1)]] = Field(
        {},
        description="The infected states of each strain, as in `one: [I1, I21]`. `r0` then gives "
        "each strain's R0, and its invasion number at each other strain's endemic equilibrium.",
    )
    disease_free: dict[Indexed, Expression] = Field(
        {},
        description="The values of states when there is no infection. Those that you leave out "
        "are solved for.",
    )

    _shapes: Shapes = PrivateAttr(default_factory=lambda: NO_SHAPES)
    _written: ModelFile | None = PrivateAttr(None)

    def expanded(self, shapes: Shapes, written: ModelFile) -> Self:
        """Note that this is `written` with a line for each element, and return it."""
        self._shapes, self._written = shapes, written
        return self

    @property
    def shapes(self) -> Shapes:
        """The labels and dimensions that it was expanded over."""
        return self._shapes

    @property
    def written(self) -> ModelFile | None:
        """What it was expanded from, if it was."""
        return self._written

    @property
    def has_subscripts(self) -> bool:
        """Whether it still has to be expanded."""
        return self.written is None and (bool(self.dimensions) or "[" in "".join(self.names))

    @cached_property
    def bodies(self) -> dict[str, str]:
        """Each function by its name alone, with its arguments named by position."""
        pairs = ((signature(head), body) for head, body in self.functions.items())
        return {name: with_arguments(body, own) for (name, own), body in pairs}

    @property
    def whole_equations(self) -> dict[str, str]:
        """Each state's whole rate of change, with its transitions written in."""
        return whole_equations(self.states, self.equations, self.transitions)

    @property
    def infection_terms(self) -> dict[str, str]:
        """`new_infections` if they are given, and otherwise those that the transitions imply."""
        return self.new_infections or new_infections_of(self.transitions, self.infected)

    @property
    def ranges(self) -> dict[str, tuple[float | None, float | None]]:
        return {name: entry.range for name, entry in self.parameters.items() if entry.range}

    @property
    def names(self) -> set[str]:
        own = {*self.states, *self.parameters, *self.inputs, *self.definitions}
        return own | {declared_name(name) for name in own if "[" in name} if self.shapes else own
