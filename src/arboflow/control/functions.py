"""A problem's expressions as CasADi functions of one point in time.

They are built once. A mesh of any size then only maps them over its points, which costs next to
nothing, whereas writing the whole mesh out and differentiating that takes longer than solving it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import casadi

from arboflow.control.instance import Instance
from arboflow.control.mesh import DIFFERENCES, NODES
from arboflow.expression.cancellation import without_overflow
from arboflow.expression.graph import Expr, walk, with_plain_sums

_NEWTON_OPTIONS: dict[str, Any] = {
    "max_iter": 8,
    "abstol": 0,
    "abstolStep": 1e-9,
    "linear_solver_options": {"eps": 0},
    "line_search": False,
    "error_on_fail": False,
    "show_eval_warnings": False,
}

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{op: getattr(casadi, op) for op in ("exp", "log", "sqrt", "sin", "cos", "tanh", "floor")},
    "add": lambda *terms: reduce(operator.add, terms),
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": operator.pow,
    "abs": casadi.fabs,
    "min": casadi.fmin,
    "max": casadi.fmax,
    "select": lambda test, above, other: casadi.if_else(test > 0, above, other),
}


class PointFunction:
    """Expressions with their first and second derivatives.

    Args:
        exprs: The outputs.
        unknowns: The names by which they are differentiated.
        data: The other names that they use.

    Attributes:
        value: The outputs, from the unknowns and the data.
        jacobian: Their derivatives, from the same.
        hessian: The second derivatives of a weighted sum of them, from the same and the weights.
    """

    def __init__(self, exprs: Sequence[Expr], unknowns: Sequence[str], data: Sequence[str]) -> None:
        x, known = casadi.SX.sym("x", len(unknowns)), casadi.SX.sym("known", len(data))
        symbols = {name: x[i] for i, name in enumerate(unknowns)}
        symbols |= {name: known[i] for i, name in enumerate(data)}
        exprs, made = with_plain_sums(without_overflow(exprs)), dict[Expr, Any]()
        for expr in walk(exprs):
            if expr.args:
                made[expr] = _OPERATIONS[expr.op](*(made[arg] for arg in expr.args))
            else:
                made[expr] = symbols[expr.name] if expr.op == "symbol" else casadi.SX(expr.value)
        outputs = casadi.vertcat(*(made[expr] for expr in exprs))
        weights = casadi.SX.sym("weights", len(exprs))
        hessian, _ = casadi.hessian(casadi.dot(weights, outputs), x)
        self.value = casadi.Function("value", [x, known], [outputs])
        self.jacobian = casadi.Function("jacobian", [x, known], [casadi.jacobian(outputs, x)])
        self.hessian = casadi.Function("hessian", [x, known, weights], [hessian])


class Functions:
    """All that CasADi needs of an instance, for any strategy and mesh.

    Attributes:
        flow: The rates, and then the integrands of the totals, from the states and controls.
        points: For each other measure, its expression.
        outer: The objective and the constraints' excesses, from the measures.
        step: One Radau step. See `_step`.
    """

    def __init__(self, instance: Instance) -> None:
        problem, data = instance.problem, instance.data_names
        unknowns = [*problem.states, *problem.controls]
        flows = [*problem.rates.values(), *(x.expr for x in problem.of_kind("total").values())]
        self.flow = PointFunction(instance.folded(flows), unknowns, data)
        self.points = {
            name: PointFunction(instance.folded([measure.expr]), unknowns, data)
            for name, measure in problem.measures.items()
            if measure.kind != "total"
        }
        self.outer = PointFunction(instance.outer, list(problem.measures), [])
        self.step = self._step(len(problem.states), len(problem.controls), len(data))

    def _step(self, states: int, controls: int, data: int) -> Any:
        """A function that solves the collocation equations on one interval by Newton's method.

        It takes the states at the left edge; the width, followed by each node's controls and data;
        and the factors and amounts of a jump at the right edge. It gives the states after that
        jump, and the states at the nodes.
        """
        count, left = len(NODES), casadi.SX.sym("left", states)
        width, known = casadi.SX.sym("width"), casadi.SX.sym("known", controls + data, count)
        given = casadi.vertcat(width, casadi.vec(known))

        def rates(x: Any, known: Any) -> Any:
            inputs = casadi.vertcat(x, known[:controls, :])
            return self.flow.value(inputs, known[controls:, :])[:states, :]

        # The unknowns are each state's change in units of its own size, so one tolerance suits all.
        sizes = casadi.fabs(left) + casadi.fabs(width * rates(left, known[:, 0]))
        sizes = [casadi.if_else(sizes > 0, sizes, 1e-6 * casadi.mmax(sizes) + 1e-30)]
        sizes = casadi.Function("sizes", [left, given], sizes, {"is_diff_out": [False]})
        units, unknowns = casadi.SX.sym("units", states), casadi.SX.sym("change", states, count)
        changes = casadi.repmat(units, 1, count) * unknowns
        defects = width * rates(casadi.repmat(left, 1, count) + changes, known)
        defects -= changes @ DIFFERENCES[:, 1:].T
        inputs = [casadi.vec(unknowns), left, given, units]
        defect = casadi.Function(
            "defect", inputs, [casadi.vec(defects / casadi.repmat(units, 1, count))]
        )
        newton = casadi.rootfinder("newton", "newton", defect, _NEWTON_OPTIONS)
        start, factors, amounts = (casadi.MX.sym(name, states) for name in "xab")
        numbers = casadi.MX.sym("given", given.numel())
        own = sizes(start, numbers)
        found = newton(0, start, numbers, own) * casadi.repmat(own, count, 1)
        found += casadi.repmat(start, count, 1)
        after = factors * found[-states:] + amounts
        return casadi.Function("step", [start, numbers, factors, amounts], [after, found])
