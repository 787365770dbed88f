"""From the text of a quantity, such as `1 - cases/baseline(cases)`, to a `Quantity`.

The calls of measures are cut out of the text first. What is left is an ordinary expression, in
which a made-up name stands for each of them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from arboflow.config.counts import counted_transitions
from arboflow.config.dates import Calendar, with_model_times
from arboflow.config.fields import standing_at
from arboflow.config.indexed_quantities import ALWAYS_MEASURES, QuantityWriter
from arboflow.config.scope import Scope
from arboflow.config.transitions import sides, sum_text
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys, suggest
from arboflow.expression.graph import TIME, Expr, names, number, substitute, symbol, walk
from arboflow.expression.order import in_order
from arboflow.expression.parser import (
    BUILT_IN,
    DELAY,
    ROUNDING,
    SUM,
    Parsed,
    as_condition,
    cut_out_calls,
    parse,
    parse_as_typed,
    wrong_count,
)
from arboflow.expression.subscripts import declared_name
from arboflow.expression.sums import names_visited
from arboflow.model.arrows import arrow
from arboflow.model.model import Model
from arboflow.model.needs import Needs
from arboflow.model.quantity import Measure, Quantity, in_baseline
from arboflow.model.study import Study

_WINDOWED = ("peak", "peak_time", "trough", "total", "mean", "count")
# How many times may follow each measure's expression.
_TIMES = dict.fromkeys(_WINDOWED, (0, 2)) | {
    "final": (0,),
    "endemic": (0,),
    "at": (1,),
    "first_time": (0,),
}
NO_QUANTITY = "so it is no quantity by itself"
_BASELINE = "baseline"
_STAND_IN = "arboflow_measure_{}"
_CHOICES = (
    "A quantity is an expression of numbers, parameters, the study's 'quantities', R0, "
    "peak(X), peak_time(X), trough(X), final(X), total(X), mean(X), endemic(X), at(X, time), "
    "count(S -> I), first_time(condition) and baseline(Q)."
)


@dataclass(frozen=True)
class Written:
    """One text, with its measures cut out and nothing else spelt out.

    Attributes:
        outside: The expression that is left.
        measures: By the name that stands for each in `outside`.
        has_dates: Whether the text held a date.
    """

    outside: Parsed
    measures: dict[str, Measure]
    has_dates: bool


def as_written(study: Study, text: str) -> Written:
    """The first step of `read_quantity`. A label is typeset from this."""
    what, fix = "characters in an expression", "Split it into named quantities."
    limits.enforce(len(text.strip()), limits.EXPRESSION_LENGTH, what, fix, ())
    if study.model.dimensions:
        text = QuantityWriter(study.model.shapes, study.declared).written(text, {}, {})
    calendar = Calendar(study.origin, study.start, study.model.days_per_unit)
    kinds = [kind for kind in _TIMES if kind in ALWAYS_MEASURES or not study.declares(kind)]
    rest, calls = cut_out_calls(text, kinds, _STAND_IN)
    measures = {name: _measure(*call, calendar, study.model) for name, call in calls.items()}
    undated = with_model_times(rest, calendar)
    try:
        outside = study.parsed(undated)
    except ConfigError as error:
        for name, measure in reversed(measures.items()):
            error.cause, error.fix = (
                x.replace(name, measure.text) for x in (error.cause, error.fix)
            )
            error.word = measure.kind if error.word == name else error.word
        raise
    has_dates = undated != rest or any(
        m.times != m.written_times or not (m.counted or m.argument == calls[name][1][0])
        for name, m in measures.items()
    )
    return Written(outside, measures, has_dates)


def _measure(kind: str, parts: Sequence[str], calendar: Calendar, model: Model) -> Measure:
    if len(parts) - 1 not in _TIMES[kind]:
        forms = {0: f"{kind}(X)", 1: f"{kind}(X, time)", 2: f"{kind}(X, start, end)"}
        fix = f"Write {' or '.join(forms[count] for count in _TIMES[kind])}."
        if kind == "first_time":
            fix = "Write one condition, as in first_time(I > 100 and t > 30)."
        elif kind == "count":
            fix = fix.replace("(X", "(S -> I")
        elif kind == "final":
            fix += " For the value at another time, write at(X, time)."
        raise ConfigError(f"{kind} cannot take {len(parts)} argument(s)", fix, word=kind)
    try:
        times = tuple(with_model_times(time, calendar, is_time=True) for time in parts[1:])
        if kind == "count":
            measure = _count(model, parts[0])
        else:
            measure = Measure(kind, with_model_times(parts[0], calendar))
        measure = replace(measure, times=times, written_times=tuple(parts[1:]))
        for text in times if measure.counted else _texts_of(measure):
            parse_as_typed(text)
    except ConfigError as error:
        error.cause = f"in {kind}({', '.join(parts)}), {error.cause}"
        raise
    return measure


def _count(model: Model, text: str) -> Measure:
    """The number of some transitions' events, which in an ODE is the total of their rates."""
    found = counted_transitions(model, text)
    rate = sum_text((1, model.transitions[i].rate.text) for i in found)
    return Measure("total", rate, counted=arrow(*sides(text)), transitions=found)


def _texts_of(measure: Measure) -> list[str]:
    """Its argument and its times, as ordinary expressions."""
    is_condition = measure.kind == "first_time"
    return [as_condition(measure.argument) if is_condition else measure.argument, *measure.times]


def read_quantity(study: Study, text: str) -> Quantity:
    """The quantity that `text` means in a study. `check_quantity` says whether it suits the model.

    found = read_quantity(study, "total(I + 50*u^2) + 10*final(I)")
    for name, measure in found.measures.items():  # each name is a symbol of found.expr
        print(measure.kind, study.expr(measure.argument), measure.times)
    """
    known = study.read_quantities
    if text not in known:
        written = as_written(study, text)
        # A loop and not recursion, since a chain of names may be long.
        named, waiting = dict[str, Written](), _named_in(study, written)
        while waiting:
            name = waiting.pop()
            if name not in named and name not in known:
                named[name] = as_written(study, study.quantities[name])
                waiting += _named_in(study, named[name])
        for name in _in_order(study, named):
            found = _spelt_out(study, named[name], known)
            known[name] = replace(found, named=found.named | {name})
        if text not in known:
            known[text] = _spelt_out(study, written, known)
    return known[text]


def _is_named(study: Study, name: str) -> bool:
    """Whether `name` is a named quantity, or stands for the elements of one."""
    shapes = study.model.shapes
    return (shapes.first_element(name) if name in shapes.indexed else name) in study.quantities


def _named_in(study: Study, written: Written) -> list[str]:
    """The named quantities that a text uses. A sum uses the elements that it visits."""
    used, shapes = list(written.outside.names), study.model.shapes
    if any(name in shapes.indexed and _is_named(study, name) for name in used):
        used = names_visited(written.outside, shapes)
    return [name for name in used if name in study.quantities]


def _in_order(study: Study, named: Mapping[str, Written]) -> list[str]:
    # A call is never a named quantity, so `mean: mean(I)` is no circle.
    uses = {
        name: replace(written.outside, names=dict.fromkeys(_named_in(study, written), 0), calls=())
        for name, written in named.items()
    }
    try:
        return in_order(uses, lambda name: ("study", "quantities", name))
    except ConfigError as error:
        error.fix = "Write one of these quantities without the others."
        raise


def _spelt_out(study: Study, written: Written, known: Mapping[str, Quantity]) -> Quantity:
    outside = written.outside
    parts = {name: known[name] for name in _named_in(study, written)}
    parts |= {name: _of_measure(study, measure) for name, measure in written.measures.items()}
    if "R0" in outside.names:
        parts["R0"] = Quantity(symbol("R0"), {"R0": Measure("R0")}, alone=Measure("R0"))
    measures = {name: x for part in parts.values() for name, x in part.measures.items()}
    parameters = {n: x for part in parts.values() for n, x in part.baseline_parameters.items()}

    def moved_to_baseline(*arguments: Expr) -> Expr:
        if len(arguments) != 1:
            raise wrong_count(_BASELINE, 1, len(arguments))
        moved = {}
        for name in names(arguments):
            if name in measures:
                there = replace(measures[name], in_baseline=True)
                measures[there.symbol], moved[name] = there, symbol(there.symbol)
            elif name not in parameters:
                parameters[in_baseline(name)], moved[name] = name, symbol(in_baseline(name))
        return substitute(arguments, moved)[0]

    own = {} if study.declares(_BASELINE) else {_BASELINE: moved_to_baseline}
    # Spelling out a large model's definitions takes time, and most quantities use none.
    defined = study.model.meanings if study.model.uses_definitions(outside) else {}
    meanings = defined | {name: part.expr for name, part in parts.items()}
    for name, _, _ in outside.calls:
        if name not in BUILT_IN | ROUNDING | own | defined and name != SUM:
            raise _unknown(name, study)
    expr = study.model.sums(meanings, own).inline(outside.expr)
    used = names([expr])
    return Quantity(
        expr,
        {name: measures[name] for name in used if name in measures},
        {name: parameters[name] for name in used if name in parameters},
        parts[outside.expr.name].alone if outside.expr.name in parts else None,
        tuple(dict.fromkeys([outside.text, *(x for part in parts.values() for x in part.texts)])),
        frozenset().union(*(part.named for part in parts.values())),
        written.has_dates or any(part.has_dates for part in parts.values()),
    )


def _of_measure(study: Study, measure: Measure) -> Quantity:
    solved = replace(measure, kind="total") if measure.kind == "mean" else measure
    expr = symbol(solved.symbol)
    if measure.kind == "mean" and measure.times:
        start, end = map(study.expr, measure.times)
        expr /= end - start
    elif measure.kind == "mean":
        expr /= number(study.time.end - study.time.start if study.time else math.nan)
    return Quantity(expr, {solved.symbol: solved}, alone=measure, texts=tuple(_texts_of(measure)))


def _unknown(name: str, study: Study) -> ConfigError:
    known = ["R0", *_TIMES, _BASELINE, *study.quantities, *study.parameters]
    fix = suggest(name, known, _CHOICES)
    if name == DELAY:
        fix = "Put the delay inside a measure, as in peak(delay(I, tau))."
    elif name in (*_TIMES, _BASELINE):
        fix = f"It needs brackets. {_CHOICES}"
    elif name in study.quantities:
        fix = f"Write {name} without brackets. For a window, write out its measure."
    return ConfigError(f"unknown quantity '{name}'", fix, word=name)


def resolved_needs(study: Study, needs: Needs) -> Needs:
    """`needs`, with all that its `quantities` turn out to need once they are read in a study."""
    found = [read_quantity(study, text) for text in needs.quantities]
    texts = [text for quantity in found for text in (*quantity.texts, *sorted(quantity.named))]
    return replace(
        needs,
        r0=needs.r0 or any(quantity.uses_equilibrium for quantity in found),
        course=needs.course or any(quantity.uses_course for quantity in found),
        baseline=needs.baseline or any(quantity.uses_baseline for quantity in found),
        dates=needs.dates or any(quantity.has_dates for quantity in found),
        expressions=list(dict.fromkeys([*needs.expressions, *texts])),
    )


def check_named_quantities(study: Study, scope: Scope) -> None:
    """Refuse a study's `quantities` if one hides another name, is circular, or is faulty."""
    keys, fix = ("study", "quantities"), "Use fewer, or split the study."
    limits.enforce(len(study.quantities), limits.QUANTITIES, "named quantities", fix, keys)
    for name in study.quantities:
        scope.require_free(declared_name(name), "quantity", (*keys, name))
        if name == "pi":
            raise ConfigError("'pi' is a number already", "Choose another name.", (*keys, name))
    for name, text in study.quantities.items():
        with standing_at((*keys, name)):
            _check_written(study, scope, as_written(study, text))
    for name in study.quantities:
        with standing_at((*keys, name)):
            read_quantity(study, name)


def check_quantity(study: Study, scope: Scope, text: str, keys: Keys) -> Quantity:
    """`read_quantity`, which refuses a text that does not suit the model. It stands at `keys`."""
    with standing_at(keys):
        _check_written(study, scope, as_written(study, text))
        return read_quantity(study, text)


def _check_written(study: Study, scope: Scope, written: Written) -> None:
    for measure in written.measures.values():
        _check_measure(study, scope, measure)
    outside, own = written.outside, {"R0", *written.measures, *study.quantities}
    own.update(map(declared_name, study.quantities))
    functions = [] if _BASELINE in scope else [_BASELINE]
    for name, _, _ in outside.calls:
        if name not in scope and name not in (*BUILT_IN, *ROUNDING, SUM, *functions):
            raise _unknown(name, study)
    for name in outside.names:
        if name not in own and name not in scope and name != TIME:
            raise _unknown(name, study)
    for name in outside.uses:
        if name not in own and scope.varies(name):
            fix = f"Say which value is meant, as in final({name}), peak({name}) or at({name}, 30)."
            if name in scope.shapes.indexed:
                fix = (
                    f"Put the sum inside a measure, as in final(sum({name})) or peak(sum({name}))."
                )
            if name in scope.of_kind("function"):
                fix = "Put the call inside a measure, such as final(...) or total(...)."
            cause = f"'{name}' changes with time, {NO_QUANTITY}"
            raise ConfigError(cause, fix, word=name)
    scope.check(outside.text, "constants", (), own, functions)


def _check_measure(study: Study, scope: Scope, measure: Measure) -> None:
    argument, *times = texts = _texts_of(measure)
    for parsed in map(study.parsed, texts):
        inner = [name for name in parsed.names if name == "R0" or _is_named(study, name)]
        inner += [name for name, _, _ in parsed.calls if name in (*_TIMES, _BASELINE)]
        for name in inner:
            if name not in scope:
                fix = (
                    "A measure takes states, parameters and definitions. Combine measures outside "
                    "each other, as in peak(I)/total(I) or baseline(peak(I))."
                )
                cause = f"in {measure.text}, '{name}' stands inside another measure"
                raise ConfigError(cause, fix, word=name)
    if not measure.counted:  # The rates of transitions were checked with the model.
        scope.check(argument, "states", ())
    for time in times:
        scope.check(time, "constants", ())
    if measure.kind == "endemic" and study.varies_in_time([study.expr(argument)]):
        raise ConfigError("an equilibrium has no time", "Use an expression without t.")
    if measure.kind == "first_time":
        condition = parse(argument).expr.args[0]
        joints = walk([condition], lambda expr: expr.op not in ("and", "or", "chain"))
        if any(expr.op in ("==", "!=") for expr in joints):
            cause = "first_time cannot test == or !=, since a solution is never exact"
            raise ConfigError(cause, "Use >= for a rise to a level, or <= for a fall to it.")
