"""The chances of extinction as formulas in the parameters, where small ones exist.

The numbers are computed first. They choose among the roots, and check the formulas.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

import sympy

from arboflow.core.errors import ConfigError
from arboflow.dynamics.branching.process import BranchingProcess
from arboflow.dynamics.equilibria.disease_free import DiseaseFree
from arboflow.dynamics.equilibria.formulas import disease_free_formulas
from arboflow.expression.compiled import Array
from arboflow.expression.graph import names, substitute
from arboflow.model.study import Study
from arboflow.symbolic.algebra import Algebra, NoClosedForm, Symbolic, as_text, budget, tidy
from arboflow.symbolic.elimination import eliminate

_LONGEST = 400  # characters
_MOST_WORK = 40_000  # see `symbolic.algebra.budget`


def closed_forms(
    process: BranchingProcess,
    values: Mapping[str, float],
    state: DiseaseFree,
    survival: Array,
) -> list[str]:
    """For each infected state, a formula that gives 1 - `survival`, or "" if none was found."""
    try:
        with budget(_MOST_WORK):
            return _derived(process, values, state, survival)
    except NoClosedForm:
        return [""] * len(survival)


def agrees(study: Study, text: str, values: Mapping[str, float], survival: float) -> bool:
    """Whether a formula gives the chance of extinction at these `values` of the parameters."""
    try:
        return math.isclose(1 - study.value(text, values), survival, rel_tol=1e-7, abs_tol=1e-12)
    except (ConfigError, KeyError):  # SymPy wrote something that config cannot say
        return False


def _derived(
    process: BranchingProcess, values: Mapping[str, float], state: DiseaseFree, survival: Array
) -> list[str]:
    # Each rate is one symbol until the equations are solved, which keeps the algebra small.
    algebra = Algebra({**values, **state.values})
    spelt = substitute(list(process.slopes.values()), state.known)
    at_rest = disease_free_formulas(algebra, state, names(spelt))
    rates = [tidy(rate.xreplace(at_rest)) for rate in algebra.convert(spelt)]
    groups: dict[tuple[int, bool, bytes], Symbolic] = {}
    gains = process.gains.toarray().astype(int)
    for (k, j), rate in zip(process.slopes, rates, strict=True):
        key = j, bool(process.takes[k] == j), gains[k].tobytes()
        groups[key] = groups.get(key, 0) + rate
    numbers = {f"rate {i}": algebra.value(rate) for i, rate in enumerate(groups.values())}
    numbers |= {f"survival {j}": x for j, x in enumerate(survival.tolist())}
    short = Algebra(numbers)
    chances = [
        short.symbol(f"survival {j}") if 0 < x < 1 else sympy.Integer(x)
        for j, x in enumerate(survival.tolist())
    ]
    counts = {row.tobytes(): row.tolist() for row in gains}
    equations, meanings = [sympy.S.Zero] * len(chances), {}
    for i, ((j, leaves, gained), rate) in enumerate(groups.items()):
        if rate != 0:
            meanings[stand_in := short.symbol(f"rate {i}")] = rate
            ended = sympy.Mul(*((1 - u) ** n for u, n in zip(chances, counts[gained], strict=True)))
            change = 1 - ended - chances[j] if leaves else (1 - chances[j]) * (1 - ended)
            equations[j] += stand_in * change
    unknown = [j for j, u in enumerate(chances) if u.is_Symbol]
    solved = eliminate(short, [equations[j] for j in unknown], [chances[j] for j in unknown])
    texts = [as_text(tidy(tidy(1 - u.xreplace(solved)).xreplace(meanings))) for u in chances]
    # A definition with numbers in it, once spelt out, gives fractions of vast ones.
    return ["" if len(x) > _LONGEST or re.search(r"\d{10}", x) else x for x in texts]
