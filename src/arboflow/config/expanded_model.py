"""A model with dimensions, written out element by element."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from arboflow.config.dimensions import DECLARATIONS, UnknownShape, by_name, declare_model
from arboflow.config.expansion import Expander, Origins
from arboflow.config.fields import standing_at
from arboflow.config.left_sides import LeftSide
from arboflow.config.model_file import ModelFile, signature
from arboflow.config.transitions import Side, sides
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.expression.parser import Parsed, parse
from arboflow.expression.shapes import ENDS, Shapes, UnlabelledShapes
from arboflow.expression.subscripts import declared_name, respelt, split_subscripts
from arboflow.model.arrows import arrow


def declared_names(model: ModelFile) -> dict[str, None]:
    """What the model declares, without subscripts."""
    functions = [signature(head)[0] for head in model.functions]
    names = [name for section in DECLARATIONS for name in by_name(getattr(model, section))]
    return dict.fromkeys([*names, *functions])


def expanded_model(model: ModelFile, shapes: Shapes, origins: Origins) -> ModelFile:
    """`model` with a line for each element. Only its subscripts are checked here."""
    expander = Expander(shapes, declared_names(model), origins)
    new: dict[str, Any] = {}
    for section in ("states", "parameters", "inputs"):
        new[section] = found = expander.declarations(getattr(model, section), ("model", section))
        for name, keys in by_name(getattr(model, section)).items():
            expander.require_all(found, name, "declaration", ("model", section, keys[0]))
    texts = {
        section: expander.texts(getattr(model, section), ("model", section))
        for section in ("definitions", "equations", "new_infections", "disease_free")
    }
    for name, keys in by_name(model.definitions).items():
        if not shapes.has_labels:
            texts["definitions"] = dict.fromkeys(shapes.elements(name), "0") | texts["definitions"]
        if name in shapes.tables:
            texts["definitions"] |= dict.fromkeys(shapes.tables[name].factors, "1")
        here = ("model", "definitions", keys[0])
        expander.require_all(texts["definitions"], name, "definition", here)
    new["functions"] = {head: _body(expander, head, x) for head, x in model.functions.items()}
    new["period"] = model.period and expander.text(model.period, ("model", "period"))
    new["transitions"] = transitions = _transitions(expander, model.transitions)
    new["infected"] = expander.listed(model.infected, ("model", "infected"))
    new["strains"] = {
        strain: expander.listed(map(respelt, states), ("model", "strains", strain))
        for strain, states in model.strains.items()
    }
    _require_equations(expander, model, texts["equations"], transitions)
    return ModelFile.model_construct(**{**dict(model), **new, **texts}).expanded(shapes, model)


def _body(expander: Expander, head: str, body: str) -> str:
    own = signature(head)[1]
    with standing_at(("model", "functions", head)):
        _refuse_arguments_as_indices(parse(body), own)
    # An argument hides a name that has dimensions.
    shapes = expander.shapes.hiding(own)
    declared = {*own, *expander.declared}
    return Expander(shapes, declared, expander.origins).text(body, ("model", "functions", head))


def _refuse_arguments_as_indices(body: Parsed, arguments: Collection[str]) -> None:
    for position in sorted(body.places):
        summed = [loop.index for loop in body.loops if position in loop.span]
        for subscript in split_subscripts(body.tokens[position])[1]:
            if (word := subscript.as_index[0]) in arguments and word not in summed:
                fix = "Pass the element itself, or use a definition that has the index."
                raise ConfigError(f"the argument '{word}' cannot be an index", fix, word=word)


def _transitions(expander: Expander, written: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """Transitions add up, so one label's never overrides the general one."""
    found: dict[str, list[str]] = {}
    origins = expander.origins.of(("model", "transitions"))
    for key, rates in written.items():
        keys: Keys = ("model", "transitions", key)
        takes, gives = sides(key)
        states = [respelt(state) for state, _ in (*takes, *gives)]
        with standing_at(keys, word=key):
            for state in states:
                expander.require_declared(state, "state")
            for state in (state for state in states if state in expander.shapes.indexed):
                over = ", ".join(expander.shapes.indexed[state])
                cause = f"'{state}' has dimensions, and a transition needs its indices"
                raise ConfigError(cause, f"Write {state}[{over}], or name a label.")
            left = LeftSide(states, expander.shapes)
        templates = [expander.template(rate, (*keys, i), left) for i, rate in enumerate(rates)]
        for positions, elements in left.cases():
            sources, targets = _side(elements, takes), _side(elements[len(takes) :], gives)
            # Nobody is past the last label to be moved. Whoever is moved there leaves the model.
            if "" in elements[: len(takes)] or sorted(sources) == sorted(targets):
                continue
            own = arrow(sources, targets)
            origins.setdefault(own, (key,))
            for i, template in enumerate(templates):
                origins[own, len(found.setdefault(own, []))] = (key, i)
                found[own].append(template.filled(positions))
    return found


def _side(elements: list[str], written: Side) -> Side:
    amounts: dict[str, float] = {}
    for element, (_, amount) in zip(elements, written, strict=False):
        if element:
            amounts[element] = amounts.get(element, 0.0) + amount
    return tuple(amounts.items())


def _require_equations(
    expander: Expander,
    model: ModelFile,
    equations: dict[str, str],
    transitions: Mapping[str, list[str]],
) -> None:
    """Refuse a state of which only some elements change. Checks that follow refuse the rest."""
    shapes = expander.shapes
    moved = {state for key in transitions for side in sides(key) for state, _ in side}
    in_lines = {
        declared_name(x) for key in model.transitions for side in sides(key) for x, _ in side
    }
    first_lines = {name: keys[0] for name, keys in by_name(model.equations).items()}
    for name, keys in by_name(model.states).items():
        if name not in shapes.indexed or (name not in in_lines and name not in first_lines):
            continue
        missing = [x for x in shapes.elements(name) if x not in equations and x not in moved]
        # A transition between labels moves nobody if there is only one, and that is no fault.
        if not shapes.has_labels or (name in in_lines and len(shapes.elements(name)) == 1):
            equations |= dict.fromkeys(missing, "0")
        elif missing:
            cause = f"{listed(missing, 4)} {'has' if len(missing) == 1 else 'have'} no equation"
            cause += " or transition" if model.transitions else ""
            fix = f"Add '{name}: 0' to 'equations' if that is meant. One label's line overrides it."
            own = ("equations", first_lines[name]) if name in first_lines else ("states", keys[0])
            raise ConfigError(cause, fix, ("model", *own), own[1])


def with_stand_in_labels(model: ModelFile, origins: Origins) -> ModelFile | None:
    """A model by itself, expanded over `first`, `last` and the labels that it names.

    None if only a study's labels can tell the dimensions of its definitions.
    """
    labels = {name: list(ENDS) for name in model.dimensions}
    for _ in range(2):  # The first round finds the labels.
        shapes = UnlabelledShapes(labels, {})
        try:
            declare_model(model, shapes)
        except UnknownShape:
            return None
        expanded = expanded_model(model, shapes, origins)
        labels = {name: ["first", *met, "last"] for name, met in shapes.met.items()}
    return expanded
