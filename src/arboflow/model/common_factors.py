"""One factor on all the elements of a table, so that the table has a sensitivity as a whole.

With beta[child] and beta[adult], the name `beta` becomes a further parameter. Its value is 1, and
it multiplies both. Every method that differentiates by a parameter then serves for it too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import fields

from arboflow.expression.graph import ONE, Expr, substitute, substitute_named, symbol
from arboflow.expression.parser import parse
from arboflow.model.elements import declared_name
from arboflow.model.study import Scenario, Study


def with_tables(parameters: Iterable[str]) -> list[str]:
    """The names of the `parameters`, with that of each table before its first element."""
    return list(dict.fromkeys(x for name in parameters for x in (declared_name(name), name)))


def with_common_factors(study: Study) -> Study:
    """`study`, with each table's name as a parameter that multiplies all its elements."""
    names = with_tables(study.parameters)
    if len(names) == len(study.parameters):
        return study
    parts = {field.name: getattr(study, field.name) for field in fields(study)}
    parts["parameters"] = {name: study.parameters.get(name) or parse("1") for name in names}
    parts["baseline"] = study.baseline and with_common_factors(study.baseline)
    return _WithCommonFactors(**parts)


class _WithCommonFactors(Study):
    def perturbed(self, scenario: Scenario, move: Callable[[str, Expr], Expr]) -> dict[str, Expr]:
        tables = {name: declared_name(name) for name in self.parameters}
        tables = {name: table for name, table in tables.items() if table != name}

        def scaled(name: str, value: Expr) -> Expr:
            if table := tables.get(name):
                # An element that is written in terms of another must not be scaled twice.
                (value,) = substitute([value], {_placeholder(table): ONE})
                value *= symbol(_placeholder(table))
            return move(name, value)

        moved = super().perturbed(scenario, scaled)
        return substitute_named(moved, {_placeholder(x): moved[x] for x in set(tables.values())})


def _placeholder(table: str) -> str:
    return f"all of {table}"  # no user's name has a space
