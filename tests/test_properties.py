"""Whatever users type or save gives a result or one of our own messages, and edits leave no trace.

The cases are seeded. `pytest tests/test_properties.py --hypothesis-profile fuzz` tries new ones.
"""

import contextlib
import copy
import math
import random
import re

import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st
from in_process import build, clean_build
from matplotlib.mathtext import MathTextParser
from support import SIR, TOWN

from arboflow import ArboflowError
from arboflow.config.data import Data
from arboflow.config.scope import Scope
from arboflow.core.errors import ConfigError
from arboflow.data.inputs import with_series
from arboflow.data.reader import read_cases
from arboflow.expression.compiled import Compiled
from arboflow.expression.graph import evaluate
from arboflow.expression.latex import latex
from arboflow.expression.parser import canonical, parse
from arboflow.inference.alignment import aligned
from arboflow.model.model import Model
from arboflow.model.study import Study

# For the tests in which each example loads a project or typesets a formula.
FEWER = settings(max_examples=settings().max_examples * 2 // 5)

WORDS = "max( exp( where( f( ( ) ) , x x e 1 0 .5 1e308 ^ - / * + < <= == != and or µ − ²".split()
GRAMMATICAL = st.recursive(
    st.sampled_from(["x", "0", "-2", "1e308", "t", "pi"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                "({})^{}",
                "{}/{}",
                "{} - {}",
                "f({})*{}",
                "log({}) + sqrt({})",
                "min({}, {})",
                "where({} < {} <= x or x == 1, {}, 2)",
            ]
        ),
        inner,
        inner,
        inner,
    ),
    max_leaves=10,
)


@FEWER
@given(st.one_of(st.text(), st.lists(st.sampled_from(WORDS)).map(" ".join), GRAMMATICAL))
def test_any_text_as_an_expression(text):
    scope = Scope()
    scope.declare("x", "state", ())
    scope.declare("f", "function", ())
    scope.define("f", "2*arboflow_argument_1", (), 1)
    try:
        scope.check(text, "states", ())
    except ConfigError as mistake:
        assert mistake.cause and mistake.fix
        return
    setup = Study(Model.from_text(["x"], definitions={"f": "2*arboflow_argument_1"}))
    expr = setup.expr(canonical(text, scope))
    assert expr is setup.expr(text)
    (value,) = evaluate([expr], {"x": 0.5, "t": 3.0})
    (compiled,) = Compiled([expr], ["x", "t"])([0.5, 3.0])
    assert compiled == pytest.approx(value) or not math.isfinite(compiled * value)
    assert MathTextParser("path").parse(f"${latex(parse(text).expr, {})}$").width > 0


MODEL = SIR.replace("beta*S", "beta*warm(T)*S") + (
    "inputs: {T: {unit: °C}}\nperiod: 365\nfunctions:\n  warm(x): where(x > 0, x/25, 0)\n"
)
STUDY = f"""{TOWN}\
inputs: {{T: 25 + sin(2*pi*t/365)}}
changes: [{{state: S, at: 3, every: 5, add: 1}}]
scenarios: {{a: {{scale: {{beta: 2}}, changes: [{{parameter: beta, during: [1, 2], set: 0}}]}}}}
analyses:
  simulate: {{of: [R0], outputs: {{y: I}}}}
  sweep: {{vary: {{beta: [1, 2], gamma: {{from: 1, to: 2, points: 3, log: true}}}}}}
  fuzzy_r0: {{variable: beta, domain: [0, 1], groups: {{g: {{triangular: [0, 0.5, 1]}}}}}}
  prcc: {{vary: {{beta: {{normal: [1, 2]}}}}, samples: 9, curves: [I]}}
  sobol: {{spread: 0.1, of: [peak(I)]}}
  alpha_cuts: {{vary: {{beta: {{trapezoid: [0, 1, 2, 3]}}}}, levels: [0, 1]}}
  bifurcation: {{parameter: beta, range: [0, 1]}}
  sensitivity: {{variables: [I], parameters: [beta]}}
  rt:
  fit:
    data: {{file: data/cases.csv, time: t, value: n}}
    observe: {{count: infection}}
    estimate: {{beta: [0, 1]}}
figures: {{f: {{from: sweep, panels: [{{show: [R0], x_range: [1, 2]}}]}}}}
"""
FILES = [yaml.safe_load(MODEL), yaml.safe_load(STUDY)]
JUNK = st.recursive(
    st.sampled_from(
        [None, "", "S", "beta", "R0", "T", "t", "a", -1, 0, 1e308, "1/0", "peak(", "warm(1)", True]
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["S", "beta", "kind", "file", "value", "f(x)", ""]), inner
        )
    ),
    max_leaves=4,
)
MARKS = [
    b"",
    b"\n",
    b"\r",
    b"\t",
    b" ",
    b":",
    b"{",
    b"]",
    b",",
    b";",
    b'"',
    b"'",
    b"&a ",
    b"*a",
    b"#",
    b"- ",
    b"-",
    b"!!",
    b"<<: ",
]
MARKS += [
    b".",
    b"0",
    b"53",
    b"9" * 30,
    b"W",
    b"/",
    b"e9",
    b"\x00",
    b"\xff",
    b"\xef\xbb\xbf",
    "²".encode(),
    "٣".encode(),
]
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 8), st.sampled_from(MARKS) | st.binary(max_size=3)),
    min_size=1,
    max_size=4,
)


def damaged(text, damage):
    content = text.encode()
    for share, length, new in damage:
        place = int(share * len(content))
        content = content[:place] + new + content[place + length :]
    return content


def loads_or_names_its_line(project, model, study):
    project.write("data/cases.csv", "t,n\n0,1\n")
    try:
        assert len(project.study(model, study).parameters()) >= 2
    except ArboflowError as error:
        assert re.match(r"config/(models/m|studies/s)\.yaml:\d+: .*\n", str(error), re.S)
        return False
    return True


def test_the_files_that_are_damaged_below_are_sound(project):
    assert loads_or_names_its_line(project, MODEL, STUDY)


@FEWER
@given(st.data())
def test_any_value_anywhere_in_config(project, data):
    files = copy.deepcopy(FILES)
    holder, key = files, data.draw(st.sampled_from([0, 1, 1, 1]))
    while isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 8)):
        holder = holder[key]
        keys = list(holder if isinstance(holder, dict) else range(len(holder)))
        if "analyses" in keys:
            keys += ["analyses"] * 6  # Most of the options are under this key.
        key = data.draw(st.sampled_from(keys))
    holder[key] = data.draw(JUNK)
    loads_or_names_its_line(project, *(yaml.safe_dump(file) for file in files))


@FEWER
@given(st.booleans(), DAMAGE)
@example(in_model=True, damage=[(1.0, 0, b'"'), (0.76953125, 0, b'"')])
def test_any_damage_to_a_config_file(project, in_model, damage):
    files = (damaged(MODEL, damage), STUDY) if in_model else (MODEL, damaged(STUDY, damage))
    loads_or_names_its_line(project, *files)


TABLES = [
    "t,n\n2020-01-06,1\n2020-01-13,20\n2020-01-27,3.5\n",
    "Cases of 2020\nt;n;y\n2020-W52;1.200;2020\n2020-W53;;2020\n2021-W01;7;2021\nTotal;1.207;\n",
    "y\tt\tn\n2019\t1\t5\n\t2\t6\n2020\t13\t7\n",
    "t,n\n01/02/2020,1\n01/03/2020,2\n01/04/2020,3\n",
    "t,n\nJan 2020,1\nFeb 2020,2\n",
    "t,n\n0,1\n0.5,2\n1e1,-3.5\n",
    "y,t,n\n2019,2019-12-31,1\n2020,2020-12-31,-999\n2021,2021-12-31,3\n",
    "y,t,d,n\n68,12,30,1\n68,12,31,2\n69,1,2,3\n",
    ",2019,,2020,\ny,n,m,n,m\n2020,1,2,3,4\n2021,5,6,7,8\n",
    "y;2019;;2020\n;W51;W52;W1\n2020;1;2;3\n",
]
OPTIONS = [
    {},
    {"time": ["y", "t"]},
    {"weeks": "cdc", "year": 2020},
    {"from": "2020-01-10"},
    {"to": "W9"},
]
OPTIONS += [
    {"date_format": "%d/%m/%Y"},
    {"decimal": ","},
    {"where": {"y": 2020}, "combine": "sum"},
    {"header_row": 2},
    {"stamp": "end"},
    {"stamp": "end", "period": "until_next", "combine": "mean"},
    {"period": 7, "missing": [1, "x"]},
    {"time": "y", "end": "t"},
    {"time": ["y", "t", "d"], "date_format": "%y %m %d"},
    {"combine": "count", "value": None, "per": "month"},
    {"combine": "count", "value": None, "to": "2020-01-15"},
    {"layout": "wide", "time": None, "where": {"y": 2020}},
    {"layout": "wide", "time": None, "value": None, "combine": "sum"},
]


@given(st.sampled_from(TABLES), DAMAGE, st.sampled_from(OPTIONS), st.booleans())
@example(table=TABLES[4], damage=[(1.0, 0, b"0"), (0.5, 2, b"")], options={}, is_input=False)
def test_any_damage_to_a_case_file(project, table, damage, options, is_input):
    project.write("cases.csv", damaged(table, damage))
    given = {"file": "cases.csv", "time": "t", "value": "n", **options}
    setup = Study(Model([]), input_files={"T": given}, root=str(project.root))
    try:
        if is_input:
            times = with_series(setup)[0].series["T"].times
        else:
            cases = read_cases(Data.model_validate(given), project.root, None, True)
            group = aligned({"s": cases}, {"s": ("count", "poisson")}, setup)[""]
            if isinstance(group, ConfigError):
                raise group
            times = group.series["s"].times.tolist()
    except ConfigError as mistake:
        assert mistake.cause and mistake.fix
    else:
        assert times and times == sorted(set(times))


CHOICES = {
    ("a", "parameters", "beta"): [0.5, 0.8, "2*gamma"],
    ("a", "parameters", "gamma"): [0.2, {"value": 0.2, "assumed": "a guess"}],
    ("a", "time"): [{"end": 10}, {"end": 20, "origin": "2020-01-01"}],
    ("a", "scenarios"): [{}, {"half": {"scale": {"beta": 0.5}}}],
    ("a", "analyses", "one"): [
        None,
        {"kind": "r0"},
        {"kind": "rt"},
        {"kind": "simulate", "of": ["final(I)"]},
    ],
    ("a", "analyses", "two"): [
        None,
        {"kind": "sweep", "vary": {"gamma": [1, 2]}},
        {"kind": "indices"},
    ],
    ("b",): [None, yaml.safe_load(TOWN + "analyses: {r0: }")],
    ("model", "equations", "R"): ["gamma*I", "gamma*I - R/100"],
    ("settings", "figures"): [{"formats": []}, {"formats": ["png"], "dpi": 20}],
}


def test_any_series_of_edits_ends_equal_to_a_clean_build(project, tmp_path, request):
    chance = random.Random(None if request.config.getoption("hypothesis_profile") == "fuzz" else 1)
    files = {
        "a": yaml.safe_load(TOWN) | {"analyses": {}},
        "model": yaml.safe_load(SIR),
        "settings": {},
    }
    paths = {"a": "studies/a", "b": "studies/b", "model": "models/m", "settings": "config"}
    for turn in range(3):
        for *above, last in chance.sample(list(CHOICES), 4 if turn else len(CHOICES)):
            holder = files
            for key in above:
                holder = holder[key]
            holder[last] = copy.deepcopy(chance.choice(CHOICES[*above, last]))
            if holder[last] is None:
                del holder[last]
        for name, path in paths.items():
            (project.root / f"config/{path}.yaml").unlink(missing_ok=True)
            if name in files:
                project.write(f"config/{path}.yaml", files[name])
        with contextlib.suppress(IndexError):
            chance.choice(sorted(project.root.glob("results/a/*.*"))).unlink()
        build(project)
    assert project.snapshot() == clean_build(project, tmp_path / "clean")
