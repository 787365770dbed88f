import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser
from support import close

from arboflow.config.scope import Scope
from arboflow.core.errors import ConfigError
from arboflow.expression.calculus import jacobian
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import ZERO, evaluate, node, number, symbol
from arboflow.expression.latex import checked_latex, latex, name_latex
from arboflow.expression.parser import canonical, parse
from arboflow.expression.terms import expand

POINT = {"x": 0.7, "lambda": 1.3, "μ_h": 2.1}


def value(text, **values):
    return evaluate([parse(text).expr], values)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-3^2", -9),
        ("2^3^2", 512),
        ("2**-2", 0.25),
        ("2^-1^2", 0.5),
        ("8/4/2", 1),
        ("8 - 4 - 2", 2),
        ("2*-3", -6),
        ("1e-5", 0.00001),
        ("1.0e10", 10**10),
        ("010", 10),
        (".5 + 5.", 5.5),
        ("5 − 2×3·4", -19),
        ("1e−2", 0.01),
        ("min(3, 1, 2) + max(3, 1, 7)", 8),
        ("9^9^9", math.inf),
        ("triangular(3, 0, 2, 6)", 0.75),
        ("trapezoid(1, 1, 1, 2, 2)", 1),
        ("falling(1, 0, 4) + rising(1, 0, 4)", 1),
    ],
)
def test_means_what_a_scientist_means(text, expected):
    assert value(text) == expected


def test_micro_and_mu_are_one_letter():
    assert parse("\u00b5_h").expr is parse("\u03bc_h").expr


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("2x", "2*x"),
        ("beta (S + I)", "beta*(...)"),
        ("(a + b", "never closed"),
        ("a + b)", "no '('"),
        ("a +", "ends after"),
        ("0,5", "decimal point"),
        ("x²", "power with ^"),
        ("S[1]", "round brackets"),
        ("ln(x)", "logarithm is log"),
        ("exp(1, 2)", "takes 1"),
        ("1 < 2", "first argument of where"),
        ("where(1, 2, 3)", "needs one of"),
        ("where(1 < 2 and 3, 2, 3)", "needs one of"),
        ("where(1 = 2, 2, 3)", "write =="),
        ("1e999", "out of range"),
        ("1e-999", "out of range"),
        ("__import__('os')", "cannot stand"),
        ("(" * 65 + "1" + ")" * 65, "limit of 64"),
        ("1+" * 50_000 + "1", "limit of 100,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_give_the_fix(text, said):
    with pytest.raises(ConfigError) as caught:
        Scope().check(text, "states", ())
    assert said in str(caught.value)


@pytest.mark.parametrize(("joint", "expected"), [("+", 5_000), ("*", 1), ("^", 1), ("*-", -1)])
def test_long_chains_need_no_recursion(joint, expected):
    expr = parse(joint.join(["x"] * 5_000)).expr
    assert evaluate([expr], {"x": 1.0}) == Compiled([expr], ["x"])([1.0]) == [expected]


def _grow(inner):
    """Pairs of our text and the same expression built in SymPy."""
    binary = {"+": sympy.Add, "*": sympy.Mul, "-": lambda a, b: a - b}
    return st.one_of(
        st.builds(
            lambda op, a, b: (f"({a[0]}) {op} ({b[0]})", binary[op](a[1], b[1])),
            st.sampled_from(sorted(binary)),
            inner,
            inner,
        ),
        st.builds(
            lambda a, b: (f"({a[0]})/(1 + ({b[0]})^2)", a[1] / (1 + b[1] ** 2)), inner, inner
        ),
        st.builds(
            lambda a: (f"(2 + sin({a[0]}))^x", (2 + sympy.sin(a[1])) ** sympy.Symbol("x")), inner
        ),
        st.builds(
            lambda f, a: (f"{f}(2 + cos({a[0]}))", getattr(sympy, f)(2 + sympy.cos(a[1]))),
            st.sampled_from(["exp", "log", "sqrt", "tanh"]),
            inner,
        ),
    )


TREES = st.recursive(
    st.one_of(
        st.sampled_from([(name, sympy.Symbol(name)) for name in POINT]),
        st.integers(0, 5).map(lambda n: (str(n), sympy.Integer(n))),
    ),
    _grow,
    max_leaves=6,
)


@given(TREES)
def test_values_and_derivatives_agree_with_sympy(tree):
    text, reference = tree
    expr = parse(text).expr
    ours = [expr, jacobian([expr], ["x"])[0].get("x", ZERO)]
    point = {sympy.Symbol(name): sympy.Float(x, 30) for name, x in POINT.items()}
    expected = [float(e.xreplace(point)) for e in (reference, reference.diff("x"))]
    expected = pytest.approx(expected, rel=1e-9, abs=1e-10)
    compiled = Compiled(ours, list(POINT))
    assert evaluate(ours, POINT) == expected
    assert compiled(list(POINT.values())) == expected
    assert compiled.over([np.full(2, x) for x in POINT.values()], (2,))[:, 1] == expected
    assert parse(canonical(text, POINT)).expr is expr


@given(st.lists(st.sampled_from(["x", "2", "0.5", "-x", "-3"]), min_size=2, max_size=6), st.data())
def test_precedence_is_pythons(atoms, data):
    signs = [data.draw(st.sampled_from(["+", "-", "*", "/", "**"])) for _ in atoms[1:]]
    text = atoms[0] + "".join(sign + atom for sign, atom in zip(signs, atoms[1:], strict=True))
    try:
        expected = eval(text.replace("2", "2.0").replace("3", "3.0"), {"x": 1.5})
    except ArithmeticError:
        assume(False)
    assert value(text, x=1.5) == close(expected, 1e-14)


@settings(max_examples=settings().max_examples * 2 // 5)  # Typesetting is slow.
@given(st.lists(st.sampled_from(["x", "_", "^", "{", "}", r"\bar", r"\beta ", "'", r"\frac", "2"])))
def test_every_accepted_symbol_can_be_drawn(parts):
    try:
        symbol = checked_latex("".join(parts))
    except ConfigError:
        assume(False)
    assert MathTextParser("path").parse(f"${symbol} = 1$").width > 0


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("beta_mh", r"\beta_{mh}"),
        ("μ_h", r"\mu_{h}"),
        ("S1", "S_{1}"),
        ("seed_cases", r"\mathrm{seed\_cases}"),
    ],
)
def test_names_are_typeset(name, expected):
    assert name_latex(name) == expected


def test_latex_keeps_the_brackets_that_matter():
    text = latex(parse("a - (b + c)*-d/(e^f)^g").expr, {})
    assert text == r"a - \frac{\left(b + c\right)\,\left(-d\right)}{\left(e^{f}\right)^{g}}"


def test_a_term_is_recognised_however_it_is_written():
    one, other = expand(
        [parse(t).expr for t in ("(1 - p)*b*S*I/(S + I)", "I/(I + S)*(b*S - S*p*b)")]
    )
    assert one == other and len(one) == 2


@pytest.mark.parametrize(
    ("typed", "safe"),
    [
        (r"x^\max", r"x^{\max}"),
        (r"x_\bar{a^\min}^'", r"x_{\bar{a^{\min}}}^{'}"),
        (r"x_\frac{1}{2}y", r"x_{\frac{1}{2}}y"),
        (r"\mu_\beta^2", r"\mu_\beta^2"),
    ],
)
def test_a_bare_script_gets_the_braces_that_pdflatex_needs(typed, safe):
    assert checked_latex(typed) == safe


def test_a_pickled_graph_comes_back_as_the_shared_nodes_however_deep():
    text = "*".join(f"(x + {i})" for i in range(5000))
    deep = parse(text).expr
    back, zero = pickle.loads(pickle.dumps((deep, ZERO)))
    assert back is deep and zero is ZERO

    stored = pickle.dumps(node("add", symbol("unseen"), number(12.5)))  # no longer in memory
    assert pickle.loads(stored) is parse("unseen + 12.5").expr
