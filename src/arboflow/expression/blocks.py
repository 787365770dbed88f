"""Splitting a system into the groups of unknowns that must be treated together."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from arboflow.expression.calculus import jacobian
from arboflow.expression.graph import Expr, names


def dependencies(equations: Mapping[str, Expr], at_zero: bool = False) -> NDArray[np.bool_]:
    """A matrix that says which unknowns (columns) each equation (row) uses.

    With `at_zero`, only those count that have a first-order effect where all the unknowns are 0.
    """
    position = {name: i for i, name in enumerate(equations)}
    rows = jacobian([*equations.values()], [*equations], [*equations]) if at_zero else None
    uses = np.zeros((len(position), len(position)), dtype=bool)
    for i, equation in enumerate(equations.values()):
        used = rows[i] if rows else names([equation])
        uses[i, [position[name] for name in used if name in position]] = True
    return uses


def blocks(uses: NDArray[np.bool_]) -> list[list[int]]:
    """The strongly connected components, each after those that it uses.

    `uses[i, j]` says that i uses j. In this order, the system is block triangular.
    """
    if not uses.size:
        return []
    count, labels = connected_components(csr_array(uses), connection="strong")
    members: list[list[int]] = [[] for _ in range(count)]
    for i, label in enumerate(labels):
        members[label].append(i)
    needs = {
        label: sorted(set(labels[uses[group].any(axis=0)].tolist()) - {label})
        for label, group in enumerate(members)
    }
    return [members[label] for label in TopologicalSorter(needs).static_order()]
