"""floor, ceil, mod and %."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arboflow.core.errors import ConfigError
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import evaluate
from arboflow.expression.inline import inlined
from arboflow.expression.latex import latex
from arboflow.expression.parser import canonical, parse


def computed(text):
    return inlined(parse(text).expr, {})


@given(st.integers(-400, 400), st.integers(-40, 40).filter(bool))
def test_floats_and_arrays_round_as_python_does(quarters, eighths):
    x, y = quarters / 4, eighths / 8
    exprs = [computed(text) for text in ("floor(x)", "ceil(x)", "mod(x, y)", "x % y")]
    expected = [math.floor(x), math.ceil(x), x % y, x % y]
    compiled = Compiled(exprs, ["x", "y"])
    assert evaluate(exprs, {"x": x, "y": y}) == compiled([x, y]) == expected
    assert compiled.over([np.full(2, x), y], (2,))[:, 1].tolist() == expected


@pytest.mark.parametrize(
    "text", ["-7 % 3", "7 % -3", "7%-3", "7%3", "2*7 % 4*3", "9 - 7 % 4", "2**5 % 3**2", "50/4 % 5"]
)
def test_a_remainder_binds_as_in_python(text):
    assert computed(text).value == computed(canonical(text, ())).value == eval(text)


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("t % 7 + 1", "(t mod 7) + 1"),
        ("2*t % 7", "(2 t) mod 7"),
        ("2*(t % (a + b))", "2 (t mod (a + b))"),
        ("ceil(t) - mod(t, 7)", "ceil(t) - mod(t, 7)"),
    ],
)
def test_rounding_is_printed_as_written_and_cannot_be_misread(text, printed):
    plain = re.sub(r"\\(left|right|mathrm)|[{}]", "", latex(parse(text).expr, {}))
    assert " ".join(plain.replace(r"\,", " ").split()) == printed


@pytest.mark.parametrize("text", ["floor(0/0)", "1 % 0", "mod(1/0, 2)"])
def test_what_is_undefined_is_nan(text):
    assert math.isnan(computed(text).value)


@pytest.mark.parametrize(
    "text", ["10%", "10%*x", "10% + x", "10% - x", "10%-x", "10 % - x", "2.5% x", "(1 - 10 %)*x"]
)
def test_a_percentage_is_not_taken_for_a_remainder(text):
    with pytest.raises(ConfigError, match="per cent"):
        parse(text)
