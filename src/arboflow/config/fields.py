"""The building blocks of every config type, and how a failed one is reported."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from arboflow.config.dates import Calendar, with_model_times
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.expression.graph import evaluate
from arboflow.expression.identifiers import is_name, normal
from arboflow.expression.inline import inlined
from arboflow.expression.parser import BUILT_IN, ROUNDING, parse, parse_as_typed
from arboflow.expression.shapes import NO_SHAPES, Shapes
from arboflow.expression.subscripts import respelt, split_subscripts


class Invalid(ValueError):
    """Carries a `ConfigError` through pydantic, which adds the keys that lead to it."""

    def __init__(self, cause: str, fix: str, keys: Keys = (), word: str = "") -> None:
        super().__init__(cause)
        self.error = ConfigError(cause, fix, keys, word)


@dataclass(frozen=True)
class StudyContext(Calendar):
    """What the options of an analysis or a figure are read with: dates, and a study's labels."""

    shapes: Shapes = NO_SHAPES


@contextmanager
def standing_at(keys: Keys, word: str = "") -> Iterator[None]:
    """Give `keys` to an error that has none. With `word`, that is what is underlined."""
    try:
        yield
    except ConfigError as error:
        if not error.keys:
            error.keys, error.word = keys, word or error.word
        raise


class Section(BaseModel):
    """A mapping in config. Unknown keys are refused, and a key left empty takes its default."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, use_attribute_docstrings=False
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, dict):
            return data
        known = [info.alias or name for name, info in cls.model_fields.items()]
        for key in data:
            if key not in known:
                fix = suggest(str(key), known)
                if re.search(r":\S", str(key)):
                    fix = "Put a space after the colon."
                raise Invalid(f"unknown key '{key}'", fix, (key,), key)
        return {key: value for key, value in data.items() if value is not None}


def _text(value: Any) -> Any:
    """Numbers from Python or from --config arrive as numbers, and from a file as text."""
    return str(value) if isinstance(value, int | float) else value


def checked_expression(value: Any, calendar: Calendar | None = None, is_time: bool = False) -> Any:
    value = _text(value)
    if isinstance(value, str):
        try:
            value = with_model_times(value, calendar, is_time)
            parse_as_typed(value)
        except ConfigError as error:
            raise Invalid(error.cause, error.fix, word=error.word) from None
        return value.strip()
    if value is None:
        raise Invalid("a value is missing here", "Give a number or an expression.")
    fix = "Give one number or expression. Group with round brackets only."
    raise Invalid("a list or a mapping stands where a value belongs", fix)


def _number(value: Any, calendar: Calendar | None = None, is_time: bool = False) -> float:
    parsed = parse(checked_expression(value, calendar, is_time))
    unknown = [name for name in parsed.names if name != "pi"]
    unknown += [name for name, _, _ in parsed.calls if name not in BUILT_IN | ROUNDING]
    if unknown:
        fix = "Give a number, such as 100, 1/3 or 10*365."
        raise Invalid(f"'{unknown[0]}' cannot be used here", fix, word=unknown[0])
    try:
        (result,) = evaluate([inlined(parsed.expr, {})], {"pi": math.pi})
    except ConfigError as error:
        raise Invalid(error.cause, error.fix, word=error.word) from None
    if not math.isfinite(result):
        raise Invalid(f"{value} is not a finite number", "Check for a division by zero.")
    return result


def _reading(
    read: Callable[..., Any], dates: bool = True, is_time: bool = False
) -> BeforeValidator:
    """`read` as a validator. With `dates`, it gets the calendar that `validated` was given."""

    def validator(value: Any, info: ValidationInfo) -> Any:
        return read(value, info.context if dates else None, is_time)

    return BeforeValidator(validator)


def _whole(value: Any) -> int:
    number = _number(value)
    if number != round(number):
        raise Invalid(f"{value} is not a whole number", "Round it.")
    return round(number)


def _name(text: str) -> str:
    name = normal(text).strip()
    if not is_name(name):
        fix = "Use letters, digits and _, and start with a letter."
        if ":" in name:
            fix = "Put a space after the colon."
        raise Invalid(f"'{name}' is not a valid name", fix, word=name)
    return name


def _left_side(text: str) -> str:
    """A name that may have subscripts, without needless spaces."""
    if "[" not in text:
        return _name(text)
    name, subscripts = split_subscripts(normal(text).strip())
    if "[" in name or not all(subscript.text for subscript in subscripts):
        fix = "Write S[age] or C[child, adult]. Inside [...] or {...}, put all of it in quotes."
        raise Invalid(f"'{text.strip()}' is not a name with its subscripts", fix, word=text.strip())
    _name(name)
    return respelt(normal(text).strip())


def _element(text: str, info: ValidationInfo) -> str:
    """A name, or one element as results name it."""
    name = _left_side(text)
    if "[" not in name:
        return name
    if isinstance(info.context, StudyContext):
        with suppress(ConfigError):  # `Scope.require` says what is wrong, at the right line.
            return info.context.shapes.element(name)
    return respelt(name, ())


def _file_name(name: str) -> str:
    devices = r"(?i)con|prn|aux|nul|com\d|lpt\d"
    if not re.fullmatch(r"\w([\w +-]{0,78}[\w+-])?", name) or re.fullmatch(devices, name):
        fix = "Use up to 80 letters, digits, spaces, _, + and -."
        raise Invalid(f"'{name}' cannot name a file on every system", fix, word=name)
    return name


def _assumption(value: Any) -> Any:
    word = str(value).casefold()
    return None if word in ("false", "no") else "" if word in ("true", "yes") else _text(value)


def _open_end(value: Any) -> Any:
    return None if value in ("null", "Null", "NULL", "~", ".inf", "-.inf") else value


def one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def distinct(items: list[str]) -> list[str]:
    seen: set[str] = set()
    for i, item in enumerate(items):
        if item in seen:
            raise Invalid(f"'{item}' is listed twice", "Keep one of the two.", (i,))
        seen.add(item)
    return items


def _schema(*types: str, **more: Any) -> WithJsonSchema:
    return WithJsonSchema({"type": list(types), **more})


def _date(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise Invalid(f"'{text}' is not a date", "Write it as YYYY-MM-DD.") from None


Text = Annotated[str, BeforeValidator(_text), _schema("string", "number", "boolean")]
Label = Annotated[Text, AfterValidator(lambda text: normal(text).strip())]
FileName = Annotated[Label, AfterValidator(_file_name)]
PlainName = Annotated[str, AfterValidator(_name)]
Name = Annotated[str, AfterValidator(_element)]  # such as beta or C[child,adult]
Indexed = Annotated[str, AfterValidator(_left_side)]  # also S[age] or K[i in patch,j in patch]
Date = Annotated[Text, AfterValidator(_date)]
_TEXT_OR_NUMBER = _schema("string", "number")
Expression = Annotated[str, _reading(checked_expression), _TEXT_OR_NUMBER]
Number = Annotated[float, _reading(_number), _TEXT_OR_NUMBER]
# A point in time, which is often given as a date.
TimeExpression = Annotated[str, _reading(checked_expression, is_time=True), _TEXT_OR_NUMBER]
TimeNumber = Annotated[float, _reading(_number, is_time=True), _TEXT_OR_NUMBER]
# A length of time or a factor, which is never a date.
UndatedExpression = Annotated[str, _reading(checked_expression, dates=False), _TEXT_OR_NUMBER]
UndatedNumber = Annotated[float, _reading(_number, dates=False), _TEXT_OR_NUMBER]
Whole = Annotated[int, BeforeValidator(_whole), _schema("string", "integer")]
OPEN_END = BeforeValidator(_open_end)  # for an end of an interval that may be null
Assumption = Annotated[
    str | None, BeforeValidator(_assumption), _schema("string", "boolean", "null")
]
T = TypeVar("T")
_LIST_SCHEMA = _schema("array", "string", items={"type": ["string", "number"]})
_List = Annotated[list[T], BeforeValidator(one_or_many), AfterValidator(distinct), _LIST_SCHEMA]
Names = _List[Name]
IndexedNames = _List[Indexed]
Labels = _List[Label]
Expressions = _List[Expression]

S = TypeVar("S", bound=BaseModel)

_EXPECTED = {
    "dict_type": "a mapping of 'key: value' lines",
    "model_type": "a mapping of 'key: value' lines",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [0, 1]",
    "string_type": "text",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def validated(kind: type[S], data: Any, keys: Keys, calendar: Calendar | None = None) -> S:
    """`data`, which stands at `keys`, as a `kind`; or the first `ConfigError` in it.

    Dates become model times by `calendar`, and are refused without one.
    """
    try:
        return kind.model_validate(data, context=calendar)
    except ValidationError as error:
        problem = error.errors()[0]
    here = (*keys, *(key for key in problem["loc"] if key != "[key]"))
    inner = problem.get("ctx", {}).get("error")
    if isinstance(inner, Invalid):
        found = inner.error
        raise ConfigError(found.cause, found.fix, (*here, *found.keys), found.word)
    name = next((f"'{key}'" for key in here[:0:-1] if isinstance(key, str)), "the file")
    if problem["type"] == "missing" and isinstance(here[-1], str):
        raise ConfigError(f"{name} is missing or empty", f"Add {name}, with its value.", here)
    if problem["type"] == "missing":
        raise ConfigError(f"{name} has too few items", "Add the missing one.", here)
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        given = str(problem["input"])[:60]
        raise ConfigError(f"{name} cannot be '{given}'", suggest(given, choices), here)
    if problem["type"] in _EXPECTED:
        fix = "Check the indentation, and put a space after each ':'."
        if problem["type"] == "string_type":
            fix = "Put text that holds ': ', '[' or '{' in quotes."
        raise ConfigError(f"{name} must be {_EXPECTED[problem['type']]}", fix, here)
    reason = re.sub(r"^\w+ should | after validation", "", problem["msg"])
    raise ConfigError(f"{name} must {reason}", "Change it to fit.", here)
