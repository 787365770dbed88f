"""The change in a large model's R0, as one expression whose size is that of the equations.

With left and right eigenvectors w and x, the change in log R0 is that in w(F/R0 - V)x / wVx. Here
Fx and Vx are derivatives of the rates along x, so no entry of F or V needs an expression.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from arboflow.dynamics.r0.sparse_matrices import SparseInfectionMatrices
from arboflow.dynamics.r0.threshold import Threshold
from arboflow.expression.calculus import directional
from arboflow.expression.graph import Expr, build, number, weighted_sum
from arboflow.numerics.arrays import Array, Indices
from arboflow.numerics.perron import perron_vectors
from arboflow.numerics.sparse import Sparse, submatrix, within_blocks


def relative_changes(
    matrices: SparseInfectionMatrices, found: Threshold, infected: Sequence[str]
) -> list[Expr]:
    """Expressions with the derivatives of log R0, or none if the eigenvectors cannot be found.

    Where towns or strains tie for R0 there are two, and each is a different weighted mean over
    those that tie. Their derivatives agree only for a parameter that moves all of them alike.
    """
    members = np.concatenate(found.leaders)
    labels = np.repeat(np.arange(len(found.leaders)), [len(group) for group in found.leaders])
    f, v = (submatrix(csr_array(x), members) for x in (found.f, found.v))
    colours = _colours(abs(f) + abs(v), labels)[labels]
    f, v = within_blocks(f, labels), within_blocks(v, labels)
    random, means = np.random.default_rng(0), list[tuple[Array, Array]]()
    for left, right in perron_vectors(f, v, found.r0, random.uniform(0.1, 1, (2, len(members)))):
        # This equals wVx for each group, and has no terms that cancel.
        products = np.bincount(labels, left * (f @ right)) / found.r0
        if not (products > 1e-280).all():
            return []
        shares = random.uniform(0.1, 1, len(products))
        means.append((left * (shares / shares.sum() / products)[labels], right))
    if len(means) < 2:
        return []
    first, second = (left * (f @ right) / found.r0 for left, right in means)
    if np.abs(first - second).max() < 1e-13:
        del means[1]

    def change(left: Array, right: Array, chosen: Indices) -> Expr:
        own, weights = members[chosen].tolist(), left[chosen]
        rows = [matrices.rows[i + start] for start in (0, len(infected)) for i in own]
        total = weighted_sum([*(weights / found.r0).tolist(), *(-weights).tolist()], rows)
        tangents = {infected[i]: number(x) for i, x in zip(own, right[chosen], strict=True)}
        return directional([total], tangents, infected)[0]

    parts = [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]
    sums = [build("add", *(change(*pair, part) for part in parts)) for pair in means]
    return matrices.without_infection(sums)


def _colours(links: Sparse, labels: Indices) -> Indices:
    """A number for each group, which differs from that of each group that it is linked to.

    A link from one group to another is no part of either's R0, so the two must be taken apart.
    """
    count, (rows, columns) = labels.max() + 1, (links + links.T).nonzero()
    between = csr_array((np.ones(len(rows)), (labels[rows], labels[columns])), (count, count))
    colours = np.full(count, -1)
    for group in range(count):
        taken = set(colours[between.indices[between.indptr[group] : between.indptr[group + 1]]])
        colours[group] = next(colour for colour in range(count) if colour not in taken)
    return colours
