"""What has to be worked out again after an event. In a large model, that is very little of it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from arboflow.expression.graph import Expr, build, is_sum, node, symbol, walk, weighted_sum
from arboflow.solve.stochastic.instructions import Assembler

_LONGEST_SUM = 24
_TERMS_IN_A_PART = 12


class Readers:
    """Finds the instructions whose results may change when some registers do.

    It looks among those of `nodes`, and among `others`, which are given with the nodes they read.
    """

    def __init__(self, code: Assembler, nodes: set[Expr], others: dict[int, Sequence[Expr]]):
        self._node_of = {code.instruction[x]: x for x in nodes if x in code.instruction}
        self._direct: dict[Expr, set[int]] = defaultdict(set)
        self._known: dict[Expr, set[int]] = {}
        reads = {step: code.arguments[expr] for step, expr in self._node_of.items()} | others
        for step, arguments in reads.items():
            for argument in arguments:
                self._direct[argument].add(step)

    def of(self, sources: Iterable[Expr]) -> set[int]:
        return set().union(*map(self._of_one, sources))

    def _of_one(self, source: Expr) -> set[int]:
        if source not in self._known:
            found, waiting = self._known.setdefault(source, set()), [source]
            while waiting:
                new = self._direct[waiting.pop()] - found
                found |= new
                waiting += [self._node_of[step] for step in new if step in self._node_of]
        return self._known[source]


def with_short_sums(roots: Sequence[Expr]) -> list[Expr]:
    """`roots` with each long sum as a sum of partial sums, and so on until all are short.

    An event changes one term in each row of a contact matrix, so only the parts that hold that term
    are added up again. Correcting the old sum would be quicker still, but its rounding errors would
    leave a force of infection where no one is infected.
    """
    new: dict[Expr, Expr] = {}
    for expr in walk(roots):
        terms, weights = [new[arg] for arg in expr.args], expr.weights
        if not is_sum(expr) or len(terms) <= _LONGEST_SUM:
            new[expr] = node(expr.op, *terms) if terms else expr
            continue
        while len(terms) > _LONGEST_SUM:
            cuts = [slice(i, i + _TERMS_IN_A_PART) for i in range(0, len(terms), _TERMS_IN_A_PART)]
            if weights:
                terms, weights = [weighted_sum(weights[x], terms[x]) for x in cuts], ()
            else:
                terms = [build("add", *terms[x]) for x in cuts]
        new[expr] = build("add", *terms)
    return [new[root] for root in roots]


def sums_of_states(roots: Sequence[Expr], states: set[str]) -> dict[Expr, dict[str, float]]:
    """The nodes such as S + I + R, with each state's weight in them.

    They are whole numbers, so an event can add to them without any rounding error, however many
    terms they have. An event that leaves one unchanged then costs nothing there.
    """
    sums = {symbol(state): {state: 1.0} for state in states}
    for expr in walk(roots):
        if expr.op in ("add", "neg") and all(arg in sums for arg in expr.args):
            own = sums[expr] = defaultdict(float)
            for arg in expr.args:
                for state, weight in sums[arg].items():
                    own[state] += weight if expr.op == "add" else -weight
    return sums
