"""A warning for a chain of stages whose last one is left twice.

    E[stage] -> E[stage + 1]: k*E[stage]
    E[last] -> I: k*E[last]

The first line also empties E[last], out of the model. So half of the cases never reach I.
"""

from __future__ import annotations

from collections.abc import Iterator

from arboflow.config.left_sides import LeftSide, named_dimension
from arboflow.config.study import StudyConfig
from arboflow.config.transitions import WrittenTransition, each_transition
from arboflow.core.errors import ConfigError
from arboflow.expression.indices import Template
from arboflow.expression.parser import Parsed, parse
from arboflow.expression.subscripts import declared_name, respelt, split_subscripts


def chain_end_doubts(config: StudyConfig) -> Iterator[ConfigError]:
    """A warning for each line that repeats the exit which a move past the last label makes."""
    lines = [x for x in each_transition(config.written_model.transitions) if len(x.left) == 1]
    warned = set()
    for chain in filter(_moves_to_a_neighbour, lines):
        exits = {source: rate for source, rate, is_lost in _cases(chain, config) if is_lost}
        for line in lines:
            if line.key in warned or not _names_an_end(line, chain, config):
                continue
            for source, rate, _ in _cases(line, config):
                if source in exits and _is_same_exit(source, exits[source], rate):
                    warned.add(line.key)
                    yield _warning(source, chain, line)
                    break


def _moves_to_a_neighbour(line: WrittenTransition) -> bool:
    return any(x.as_index[1] for state, _ in line.right for x in split_subscripts(state)[1])


def _names_an_end(line: WrittenTransition, chain: WrittenTransition, config: StudyConfig) -> bool:
    """Whether `line` takes from the state of `chain`, with a label where that has an index."""
    (name, own), (other, general) = (split_subscripts(x.left[0][0]) for x in (line, chain))
    shapes = config.scope.shapes
    return name == other and any(
        shapes.find(dimension, subscript) is not None and named_dimension(index, shapes)
        for dimension, subscript, index in zip(
            shapes.indexed.get(name, ()), own, general, strict=True
        )
    )


def _cases(line: WrittenTransition, config: StudyConfig) -> Iterator[tuple[str, Parsed, bool]]:
    """Each element that the line empties, at which rate, and whether to a place past an end."""
    shapes = config.scope.shapes
    left = LeftSide([respelt(state) for state, _ in (*line.left, *line.right)], shapes)
    rate = Template(line.rate, shapes, config.scope, left.indices)
    for positions, (source, *targets) in left.cases():
        if source:
            yield source, parse(rate.filled(positions)), "" in targets


def _is_same_exit(source: str, general: Parsed, own: Parsed) -> bool:
    """Whether `own` is the rate `general`, or a share of it."""
    if source in general.names and len(general.names) == 1:  # as in S[last]/365
        return set(general.tokens) <= set(own.tokens)
    return bool(general.names) and general.names.keys() <= own.names.keys()


def _warning(source: str, chain: WrittenTransition, line: WrittenTransition) -> ConfigError:
    cause = (
        f"{source} is left twice: by this line, and by '{chain.key}', which takes it out of the "
        "model because it has no neighbour there"
    )
    name = declared_name(source)
    fix = (
        f"To end a chain with this line, write its steps as {name}[stage - 1] -> {name}[stage], "
        f"with a rate in terms of {name}[stage - 1]. That moves nobody past the last label."
    )
    return ConfigError(cause, fix, line.keys[:3], line.key)
