"""A weighted sum is one node, and every pass treats it as the sum of products that it is."""

import gc
import pickle

import pytest

from arboflow.expression import graph
from arboflow.expression.calculus import directional, jacobian
from arboflow.expression.graph import (
    ONE,
    ZERO,
    build,
    evaluate,
    magnitudes,
    number,
    substitute,
    symbol,
    walk,
    weighted_sum,
    with_plain_sums,
)
from arboflow.expression.precise import Constants, PreciseFunction, high_precision
from arboflow.expression.printing import printed
from arboflow.expression.terms import expand

x, y, z = map(symbol, "xyz")
SUM = weighted_sum([2.0, -3.0, 0.5, 0.0], [x * y, y, z, build("log", x)])
AT = {"x": 5.0, "y": 7.0, "z": -4.0}


def test_its_value_size_and_derivatives():
    assert SUM.args == (x * y, y, z)
    assert evaluate([SUM, *magnitudes([SUM])], AT) == [70 - 21 - 2, 70 + 21 + 2]
    (row,) = jacobian([SUM * x], "xyz")
    assert evaluate([row[name] for name in "xyz"], AT) == [47 + 14 * 5, (10 - 3) * 5, 2.5]
    assert evaluate(directional([SUM], {"y": ONE, "z": x}, "xyz"), AT) == [10 - 3 + 2.5]


def test_other_weights_make_another_node():
    assert weighted_sum([1, 2], [x, y]) is weighted_sum([1.0, 2.0], [x, y])
    assert weighted_sum([1, 2], [x, y]) is not weighted_sum([2, 1], [x, y])
    with pytest.raises(ValueError, match="1 weights for 2 terms"):
        weighted_sum([1], [x, y])


def test_terms_that_become_zero_take_their_weights_with_them():
    assert substitute([SUM], {"x": ZERO}) == [weighted_sum([-3, 0.5], [y, z])]
    assert substitute([SUM], {"y": ZERO}) == [number(0.5) * z]
    assert substitute([SUM], {"y": ZERO, "z": ZERO}) == [ZERO]
    assert substitute([SUM], {name: number(value) for name, value in AT.items()}) == [number(47)]


def test_it_survives_pickling_when_the_original_is_gone():
    stored = pickle.dumps(weighted_sum([0.25, 8.0], [x, z]))
    gc.collect()
    assert evaluate([pickle.loads(stored)], AT) == [1.25 - 32]
    assert pickle.loads(pickle.dumps(SUM)) is SUM


def test_it_is_written_out_for_code_that_does_not_know_it():
    (plain,) = with_plain_sums([build("exp", SUM)])
    assert not any(expr.weights for expr in walk([plain]))
    assert printed(plain) == printed(build("exp", SUM)) == "exp(2*x*y - 3*y + 0.5*z)"
    whole, written = expand([SUM, plain.args[0]])
    assert whole == written


def test_its_weights_are_taken_as_typed_in_precise_arithmetic():
    cancelling = weighted_sum([0.1, 0.2, -0.3], [x, x, x])
    with high_precision():
        (value,) = PreciseFunction([cancelling], []).at(Constants({"x": 1.0}, {}), {})
    assert value.is_zero()


def test_rows_with_the_same_terms_share_them():
    terms = [symbol(f"x{i}") for i in range(40)]
    other = [*terms[:20], y, *terms[21:]]  # It differs only in the middle.
    rows = [weighted_sum([k] * 40, own) for k, own in ((1, terms), (2, terms), (3, other))]
    assert rows[0].args is rows[1].args
    assert walk(rows) == [*terms, rows[0], rows[1], y, rows[2]]
    values = {f"x{i}": number(i) for i in range(1, 40)} | {"x0": x, "y": z}
    assert evaluate(substitute(rows, values), AT) == [785, 2 * 785, 3 * (785 - 20 - 4)]


def test_a_deep_graph_is_forgotten_once_it_is_not_used():
    gc.collect()
    before, deep = len(graph._NODES), x
    for _ in range(20_000):
        deep = deep * y
    del deep
    assert len(graph._NODES) == before
