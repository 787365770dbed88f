"""Splitting a system into the groups of unknowns that must be treated together."""

from __future__ import annotations

from graphlib import TopologicalSorter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components


def blocks(uses: NDArray[np.bool_]) -> list[list[int]]:
    """The strongly connected groups, each after those it uses. `uses[i, j]` is i using j."""
    count, labels = connected_components(csr_array(uses), connection="strong")
    members: list[list[int]] = [[] for _ in range(count)]
    for i, label in enumerate(labels):
        members[label].append(i)
    needs = {
        label: sorted(set(labels[uses[group].any(axis=0)].tolist()) - {label})
        for label, group in enumerate(members)
    }
    return [members[label] for label in TopologicalSorter(needs).static_order()]
