"""The derivatives of a/(c + exp(z)), against their closed forms, also where exp(z) overflows."""

import pytest
from scipy.special import expit

from arboflow.expression.calculus import directional, jacobian
from arboflow.expression.graph import ONE, evaluate
from arboflow.expression.inline import inlined
from arboflow.expression.parser import parse


@pytest.mark.parametrize("text", ["a/(c + exp(k*x))", "a/(exp(k*x) + c/2 + c/2)"])
@pytest.mark.parametrize("x", [-1000, -1, 0.5, 1000])
def test_both_modes_and_the_second_derivative(text, x):
    expr, values = inlined(parse(text).expr, {}), {"a": 3, "c": 1, "k": 2, "x": x}
    low, high = expit(-2 * x), expit(2 * x)
    expected = {"a": low, "c": -3 * low**2, "k": -3 * x * low * high, "x": -6 * low * high}
    (reverse,) = jacobian([expr], list(values))
    for name, derivative in expected.items():
        (forward,) = directional([expr], {name: ONE}, ["x"])
        assert evaluate([reverse[name], forward], values) == pytest.approx([derivative] * 2)
    (second,) = jacobian([reverse["x"]], ["x"])
    assert evaluate([second["x"]], values) == pytest.approx([12 * low * high * (high - low)])
