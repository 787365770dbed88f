"""A large graph, evaluated in layers, gives what its nodes give one by one."""

import math

import numpy as np
import pytest

from arboflow.expression import compiled
from arboflow.expression.calculus import jacobian
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import ZERO, build, evaluate, symbol, weighted_sum
from arboflow.expression.inline import inlined
from arboflow.expression.parser import parse
from arboflow.expression.sparse_jacobian import SparseJacobian

TEXTS = [
    "x - y + z - x*y",
    "x + (y - z)",
    "-(x + y) - z + (x + y)",
    "-x",
    "2.5",
    "y",
    "x*y/z",
    "x^y + z^2",
    "exp(x)*sin(y) - cos(z)*tanh(x)",
    "log(x) + sqrt(y)",
    "abs(x - y)*floor(z)",
    "min(x, y) + max(y, z)",
    "where(x > y, sqrt(x - y), z)",
    "rising(x, 0, 3) + falling(y, 0, 3) + trapezoid(z, 0, 1, 2, 3)",
    "1 - exp(-x*y)",
    "1 - (1 - x/9)^z + log(1 + y)",
    "x/(1 + exp(400*z))",
]
NAMES = ["unused", "z", "y", "x"]


def expr(text):
    return inlined(parse(text).expr, {})


@pytest.fixture
def both(monkeypatch):
    """The same expressions as source, and as layers."""
    exprs = [expr(text) for text in TEXTS]
    source = Compiled(exprs, NAMES)
    monkeypatch.setattr(compiled, "_FEWEST_NODES", 0)
    monkeypatch.setattr(compiled, "_FEWEST_PER_LAYER", 0)
    monkeypatch.setattr(compiled, "_TABLE_ENTRIES", 0)
    monkeypatch.setattr(compiled, "_code", compiled._code.__wrapped__)
    layered = Compiled(exprs, NAMES)
    assert isinstance(layered._code, compiled._Layered)
    return source, layered


def test_layers_agree_with_source_on_ordinary_and_undefined_values(both):
    source, layered = both
    awkward = [0.0, 1.0, -2.0, 0.3, 1e-20, 1e16, math.inf, math.nan]
    points = np.random.default_rng(0).choice(awkward, (4, 5, 30))
    expected = source.over(list(points), (5, 30))
    np.testing.assert_allclose(layered.over(list(points), (5, 30)), expected, rtol=1e-14)
    for point, values in zip(points[:, 0].T, expected[:, 0].T, strict=True):
        np.testing.assert_allclose(layered(point.tolist()), values, rtol=1e-14)
        np.testing.assert_allclose(layered.at(point), values, rtol=1e-14)


def test_layers_round_a_sum_as_it_is_written_and_keep_tiny_chances(both):
    values = dict(zip(TEXTS, both[1]([0.0, 1e16, 1e16, 1e-40]), strict=True))
    assert values["x + (y - z)"] == 1e-40
    assert values["1 - exp(-x*y)"] == pytest.approx(1e-24, rel=1e-14, abs=0)


def test_blocks_may_hold_floats_or_arrays(both):
    rows, last = np.linspace(0.1, 2, 12).reshape(2, 2, 3), np.array([[[0.5], [0.7]]])
    expected = both[0].over([9.0, *rows, last[0]], (2, 3))
    for function in both:
        found = function.over_blocks([np.array([9.0]), rows, np.empty(0), last], (2, 3))
        np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize("share", [0.05, 0.9])
def test_weighted_sums_are_a_matrix_product_in_which_a_zero_ignores_nan(share):
    random = np.random.default_rng(1)
    matrix = random.normal(size=(60, 60)) * (random.random((60, 60)) < share)
    names, x = [f"x{i}" for i in range(60)], random.random(60)
    sums = [
        weighted_sum(row.tolist(), [symbol(name) * symbol(name) for name in names])
        for row in matrix
    ]
    function = Compiled(sums, names)
    np.testing.assert_allclose(function.at(x), matrix @ x**2, atol=1e-13)
    np.testing.assert_allclose(SparseJacobian(sums, names, names)(x).toarray(), matrix * 2 * x)
    x[7] = math.nan
    assert np.isnan(function.at(x)).tolist() == (matrix[:, 7] != 0).tolist()


@pytest.mark.parametrize("point", [[9, 2.5, 0.4, 1.3], [9, 0.5, 1.5, 0.2], [9, 1, 1, 1]])
def test_the_sparse_jacobian_agrees_with_the_symbolic_one(point):
    exprs, variables = [expr(text) for text in TEXTS], ["x", "unused", "z", "y"]
    entries = [row.get(name, ZERO) for row in jacobian(exprs, variables) for name in variables]
    expected = np.reshape(evaluate(entries, dict(zip(NAMES, point, strict=True))), (-1, 4))
    # The root's branch is undefined where it is not taken, and only the symbolic form minds.
    row = TEXTS.index("where(x > y, sqrt(x - y), z)")
    expected[row] = np.nan_to_num(expected[row])
    found = SparseJacobian(exprs, variables, NAMES)(point).toarray()
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-150)  # 1/exp(400)² underflows


def test_an_undefined_derivative_is_not_passed_off_as_zero():
    exprs = [expr("sqrt(x)*sqrt(x) + y"), expr("sqrt(x)"), expr("y^x")]
    found = SparseJacobian(exprs[:2], "xy", "xy")([0.0, 2.0]).toarray()
    np.testing.assert_array_equal(found, [[math.nan, 1], [math.inf, 0]])
    assert SparseJacobian(exprs[2:], "y", "xy")([2.0, -3.0]).toarray() == [[-6]]


def test_magnitudes_show_what_cancelled_and_wide_sums_can_be_left_out():
    x, y, z = map(symbol, "xyz")
    function = SparseJacobian([x * y - x * z], "x", "xyz")
    assert function([1, 5, 5]).nnz == 0
    assert function.magnitudes([1, 5, 5]).toarray() == [[10]]
    rough = SparseJacobian([x * build("add", x, y, z)], "xyz", "xyz", most_terms=2)
    assert rough([1, 2, 3]).toarray().tolist() == [[6, 0, 0]]
