"""SBML in and out, against closed forms, the SBML test suite and libRoadRunner."""

import math
import re
import shutil
import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
import yaml
from in_process import build
from support import PUBLIC_DATA, REPOSITORY, SIR, TOWN, Project, close, needs_public

import arboflow
from arboflow.cli.commands import main
from arboflow.core import limits
from arboflow.core.errors import ArboflowError
from arboflow.project import Project as Studies
from arboflow.sbml.exporting import export_sbml
from arboflow.sbml.ids import spelt
from arboflow.sbml.importing import import_sbml

libsbml = pytest.importorskip("libsbml", reason="python-libsbml is not installed")
FILES = PUBLIC_DATA / "sbml"
needs_files = needs_public(FILES)
needs_roadrunner = pytest.mark.skipif(
    not find_spec("roadrunner"), reason="libRoadRunner is not installed"
)


def found(pattern):
    return pytest.mark.parametrize(
        "path", sorted(FILES.glob(pattern)) or [FILES], ids=lambda p: p.stem
    )


def maths(formula):
    tree = libsbml.parseL3Formula(formula)
    assert tree is not None, formula
    return libsbml.writeMathMLToString(tree).partition("?>")[2]


def sbml(root, level=(3, 2), model="", top="", **lists):
    """A file from lists such as Rules=[...], given in any order."""
    body = "".join(f"<listOf{k}>{''.join(v)}</listOf{k}>" for k, v in lists.items())
    space = f"http://www.sbml.org/sbml/level{level[0]}/version{level[1]}" + "/core" * (
        level[0] == 3
    )
    text = f'<sbml xmlns="{space}" level="{level[0]}" version="{level[1]}" {top}><model {model}>{body}</model></sbml>'
    return Project(root).write("m.xml", text)


def parameter(name, value=None, constant="false"):
    given = "" if value is None else f'value="{value}"'
    return f'<parameter id="{name}" {given} constant="{constant}"/>'


def compartment(name="C", size=2):
    return f'<compartment id="{name}" size="{size}" constant="false"/>'


def species(name, start='initialAmount="6"', amount="false", boundary="false", constant="false"):
    return f'<species id="{name}" compartment="C" {start} hasOnlySubstanceUnits="{amount}" boundaryCondition="{boundary}" constant="{constant}"/>'


def rule(name, formula, kind="assignment"):
    return f'<{kind}Rule variable="{name}">{maths(formula)}</{kind}Rule>'


def at_start(name, formula):
    return f'<initialAssignment symbol="{name}">{maths(formula)}</initialAssignment>'


def function(name, formula):
    return f'<functionDefinition id="{name}">{maths(formula)}</functionDefinition>'


def reaction(name, source, target, formula, more="", local="", count='stoichiometry="1"'):
    sides = "".join(
        f'<listOf{side}><speciesReference species="{s}" {n} constant="true"/></listOf{side}>'
        for side, s, n in (("Reactants", source, 'stoichiometry="1"'), ("Products", target, count))
        if s
    )
    local = local and f"<listOfLocalParameters>{local}</listOfLocalParameters>"
    return f'<reaction id="{name}" reversible="false" {more}>{sides}<kineticLaw>{maths(formula)}{local}</kineticLaw></reaction>'


def event(name, trigger, delay="", initial="true", **sets):
    entries = "".join(
        f'<eventAssignment variable="{k}">{maths(v)}</eventAssignment>' for k, v in sets.items()
    )
    delay = delay and f"<delay>{maths(delay)}</delay>"
    return f'<event id="{name}" useValuesFromTriggerTime="true"><trigger initialValue="{initial}" persistent="true">{maths(trigger)}</trigger>{delay}<listOfEventAssignments>{entries}</listOfEventAssignments></event>'


def imported(path, root, outputs=(), time=None, engine="lsoda", **more):
    """The time course, after edits through an ordinary YAML library."""
    import_sbml(path, root)
    file = root / f"config/studies/{path.stem}.yaml"
    study = yaml.safe_load(file.read_text("utf-8"))
    study["time"] = time or study["time"]
    study["parameters"] = study.get("parameters", {}) | more
    file.write_text(yaml.safe_dump(study), "utf-8")
    columns = {f"={name}": name for name in outputs}
    table = arboflow.load_study(file, engine=engine).simulate(outputs=columns)["trajectories"]
    return table.assign(**{name: table[column] for column, name in columns.items()})


def refusal(path, root, infected=()):
    with pytest.raises(ArboflowError) as caught:
        import_sbml(path, root, infected)
    assert not (root / "config").exists()
    return str(caught.value)


def roadrunner_course(path, times, selections):
    import roadrunner

    runner = roadrunner.RoadRunner(path.read_text("utf-8"))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 10**6
    return np.array(runner.simulate(times=[float(t) for t in times], selections=selections))


def assert_same(ours, theirs, share=1e-5):
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    assert ours.shape == theirs.shape and ours.size
    errors, largest = abs(ours - theirs).max(axis=0), abs(theirs).max(axis=0)
    assert (errors <= share * largest).all(), (errors, largest)


def check_case(path, folder, root, engine):
    text = next(folder.glob("*-settings.txt")).read_text()
    settings = {k: re.findall(r"[^\s,]+", v) for k, v in re.findall(r"(\w+):(.*)", text)}
    start, duration, steps, absolute, relative = (
        float(settings[k][0]) for k in ("start", "duration", "steps", "absolute", "relative")
    )
    suffixes = {name: f"_{kind}" for kind in ("amount", "concentration") for name in settings[kind]}
    asked = [
        name + suffixes.get(name, "_sbml" * (name in ("time", "t")))
        for name in settings["variables"]
    ]
    table = imported(
        path,
        root,
        asked,
        {"start": start, "end": start + duration, "step": duration / steps},
        engine,
    )
    expected = pd.read_csv(next(folder.glob("*-results.csv"))).to_numpy()[:, 1:]
    np.testing.assert_allclose(table[asked], expected, rtol=relative, atol=absolute)


@needs_files
@found("test-suite/*/*.xml")
def test_suite_case(path, tmp_path, engine):
    check_case(path, path.parent, tmp_path, engine)


@needs_files
@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4)])
@pytest.mark.parametrize("case", ["00021", "00063", "00162"])
def test_earlier_levels(case, level, tmp_path):
    folder = FILES / "test-suite" / case
    document = libsbml.readSBMLFromString(next(folder.glob("*.xml")).read_text())
    assert document.setLevelAndVersion(*level, False)
    path = Project(tmp_path).write("old.xml", libsbml.writeSBMLToString(document))
    check_case(path, folder, tmp_path, "lsoda")


@needs_files
@needs_roadrunner
@found("biomodels/*.xml")
def test_biomodel(path, tmp_path):
    document = libsbml.readSBMLFromString(path.read_text("utf-8"))
    ids = [s.getId() for s in document.getModel().getListOfSpecies()]
    asked = [f"{name}_concentration" for name in ids]
    table = imported(path, tmp_path, asked, engine="auto")
    assert_same(table[asked], roadrunner_course(path, table.time, [f"[{name}]" for name in ids]))


EXACT = {
    "root(3, x) + sqrt(x)": lambda x: x ** (1 / 3) + x**0.5,
    "log(2, x) + log10(x) + ln(x)": lambda x: math.log2(x) + math.log10(x) + math.log(x),
    "tan(x) + sec(x)/csc(x) - cot(x)": lambda x: 2 * math.tan(x) - 1 / math.tan(x),
    "sinh(1e-12*x)": lambda x: math.sinh(1e-12 * x),
    "cosh(x) + sech(x) + csch(x) + coth(x)": lambda x: (
        math.cosh(x) + 1 / math.cosh(x) + 1 / math.sinh(x) + 1 / math.tanh(x)
    ),
    "arcsinh(-1e8*x) + arccosh(1 + x) + arctanh(x)": lambda x: (
        math.asinh(-1e8 * x) + math.acosh(1 + x) + math.atanh(x)
    ),
    "arcsech(x) + arccsch(-x) + arccoth(1/x)": lambda x: (
        math.acosh(1 / x) + math.asinh(-1 / x) + math.atanh(x)
    ),
    "min(x, 0.5, 2) + max(x)": lambda x: min(x, 0.5) + x,
    "pi*exponentiale/avogadro": lambda x: math.pi * math.e / 6.02214179e23,
    "x - (x - 1)/(2*x)/(1/x) - -x": lambda x: 2 * x - (x - 1) / 2,
    "(-x)^2 - (x^2)^3 + (x^2)^-1 - (1 - x)": lambda x: x**2 - x**6 + x**-2 - 1 + x,
    "piecewise(1, x < 0.3, 2, x < 0.6, 3)": lambda x: 1 if x < 0.3 else 2 if x < 0.6 else 3,
    "piecewise(4, x > 0)": lambda x: 4,
    "xor(x > 0.3, x > 0.6, true) + 2*not(x > 0.3 && x < 0.6)": lambda x: 3 * (not 0.3 < x < 0.6),
    "implies(x > 0.3, x > 0.6) + 2*lt(0.3, x, 0.6)": lambda x: 1 + (0.3 < x < 0.6),
    "piecewise(5, (x < 0.3 || x > 0.6) && x > 0.5, plus() + times())": lambda x: (
        5 if x > 0.6 else 1
    ),
    "piecewise(1, above(x), 2) + seven() + twice(x)": lambda x: 9 - (x > 0.5) + 2 * x,
    "rateOf(x) + time": lambda x: 0.25 + 4 * (x - 0.2),
    "floor(-4.6) + ceil(k) + factorial(4) + rem(-7, 4) + quotient(-7, 2) + down(k)": lambda x: 18,
    "floor(9*x) + 10*ceil(-9*x)": lambda x: math.floor(9 * x) + 10 * math.ceil(-9 * x),
    "rem(9*x - 5, 2) + 10*quotient(9*x - 5, -2)": lambda x: (
        math.fmod(9 * x - 5, 2) + 10 * math.trunc((9 * x - 5) / -2)
    ),
    "arcsin(1) + arccot(-1) + arcsec(2)": lambda x: math.pi * (1 / 4 + 1 / 3),
}


def test_mathml(tmp_path, engine):
    names = [f"y{i}" for i in range(len(EXACT))]
    path = sbml(
        tmp_path,
        FunctionDefinitions=[
            function("above", "lambda(a, a > 0.5)"),
            function("seven", "lambda(7)"),
            function("twice", "lambda(t, 2*t)"),
            function("down", "lambda(a, floor(a))"),
        ],
        Parameters=[parameter("x", 0.2), parameter("k", 2.5), *map(parameter, names)],
        Rules=[rule("x", "0.25", "rate"), *map(rule, names, EXACT)],
    )
    table = imported(path, tmp_path, names, {"end": 2}, engine)
    for name, (formula, exact) in zip(names, EXACT.items(), strict=True):
        assert list(table[name]) == close([exact(x) for x in (0.2, 0.45, 0.7)], 1e-7), formula
    text = (tmp_path / "config/models/m.yaml").read_text()
    assert "# factorial(4) is written as 24.0." in text and "ceil(k)" in text


def test_logic_in_a_rate_and_an_infinite_bound(tmp_path, engine):
    path = sbml(
        tmp_path,
        Parameters=[parameter("x", 0), parameter("most", "INF"), parameter("k")],
        InitialAssignments=[at_start("k", "min(most, 2)")],
        Rules=[rule("x", "k*xor(time > 0.5, time > 1.5, time > most)", "rate")],
    )
    assert list(imported(path, tmp_path, (), {"end": 2}, engine).x) == close([0, 1, 2], 1e-6)


def test_new_infections_are_proposed_from_rate_rules(tmp_path):
    rates = {"S": "-b*S*I", "E": "b*S*I - (g + 1)*E", "I": "0.5*g*E + 0.1*b*I*S - I"}
    path = sbml(
        tmp_path,
        Parameters=[parameter(name, 1) for name in "SEIbg"],
        Rules=[rule(name, formula, "rate") for name, formula in rates.items()],
    )
    import_sbml(path, tmp_path, ["E", "I"])
    model = yaml.safe_load((tmp_path / "config/models/m.yaml").read_text())
    assert model["new_infections"] == {"E": "b*S*I", "I": "0.1*b*I*S"}


def test_species_in_a_growing_compartment(tmp_path, engine):
    path = sbml(
        tmp_path,
        model='conversionFactor="f"',
        Compartments=[compartment()],
        Species=[
            species("A"),
            species("B", 'initialConcentration="1"', "true"),
            species("K", constant="true"),
            species("Q", 'initialConcentration="1"'),
        ],
        Parameters=[parameter("f", 3, "true"), parameter("k", 100), parameter("slope")],
        Rules=[rule("C", "1", "rate"), rule("Q", "2", "rate"), rule("slope", "rateOf(K) + r")],
        Reactions=[
            reaction(
                "r",
                "A",
                "B",
                "k*A*C",
                local='<localParameter id="k" value="0.1"/>',
                count='id="n" stoichiometry="2"',
            )
        ],
    )
    table = imported(
        path,
        tmp_path,
        ["A", "A_amount", "B_concentration", "K", "Q_amount", "slope"],
        {"end": 3},
        engine,
    )
    t = table.time
    left = 6 * np.exp(-0.3 * t)
    exact = [
        left / (2 + t),
        left,
        (2 + 2 * (6 - left)) / (2 + t),
        6 / (2 + t),
        (1 + 2 * t) * (2 + t),
        0.1 * left - 6 / (2 + t) ** 2,
    ]
    assert_same(
        table[["A", "A_amount", "B_concentration", "K", "Q_amount", "slope"]],
        np.transpose(exact),
        1e-6,
    )


def test_stoichiometry_math(tmp_path):
    made = f'<reaction id="r"><listOfProducts><speciesReference species="A"><stoichiometryMath>{maths("2*time")}</stoichiometryMath></speciesReference></listOfProducts><kineticLaw>{maths("3")}</kineticLaw></reaction>'
    path = sbml(
        tmp_path, (2, 4), Compartments=[compartment()], Species=[species("A")], Reactions=[made]
    )
    assert list(imported(path, tmp_path, ["A_amount"], {"end": 2}).A_amount) == close(
        [6, 9, 18], 1e-6
    )


def test_initial_assignments_follow_each_other_in_any_order(tmp_path):
    path = sbml(
        tmp_path,
        Compartments=[compartment()],
        Species=[species("A"), species("B", 'initialAmount="8"')],
        Parameters=[parameter("p", 0), parameter("q", 1), parameter("d"), parameter("A_0", 9)],
        InitialAssignments=[
            at_start("p", "d + B + time"),
            at_start("C", "2*A"),
            at_start("A", "q + 1"),
        ],
        Rules=[rule("d", "A^2 + time"), rule("A", "1", "rate")],
    )
    table = imported(path, tmp_path, ["p", "C", "A_0"], {"end": 1}, q=3)
    assert table[["p", "C", "A_0"]].to_numpy().tolist() == [[17, 8, 9]] * 2


def test_events_at_fixed_times(tmp_path, engine):
    path = sbml(
        tmp_path,
        Parameters=[parameter("x", 0), parameter("k", 5), parameter("T", 2)],
        Rules=[rule("x", "k", "rate")],
        Events=[
            event("late", "4 <= time && time < 9", k="k + time", x="(x + k)/2"),
            event("early", "time > T", "0", k="2*k"),
            event("opening", "time >= 0", initial="false", k="1"),
            event("never", "time >= 0", x="1000"),
        ],
    )
    assert list(imported(path, tmp_path, (), {"end": 5}, engine).x) == close(
        [0, 1, 2, 4, 4, 10], 1e-6
    )
    assert "event 'never' never fires" in (tmp_path / "config/models/m.yaml").read_text()


def test_only_ids_that_clash_are_renamed(tmp_path):
    values = {
        "t": 1,
        "R0": 2,
        "log": 3,
        "exp": 4,
        "A_amount": 5,
        "no": 6,
        "null": 7,
        "t_sbml": 8,
        "lambda_": 9,
    }
    total = maths("ln(exponentiale^PI) + pi + t + R0 + LOG + A_amount + no + null").replace(
        "LOG", "log"
    )
    total = total.replace("<pi/>", "<ci>pi</ci>", 1).replace("<exponentiale/>", "<cn>1</cn>")
    path = sbml(
        tmp_path,
        Compartments=[compartment()],
        Species=[species("A"), species("value")],
        Parameters=[
            *(parameter(*pair) for pair in values.items()),
            parameter("pi", 10),
            parameter("y"),
        ],
        Rules=[f'<assignmentRule variable="y">{total}</assignmentRule>'],
    )
    said = " ".join(import_sbml(path, tmp_path / "other"))
    assert set(re.findall(r"'(\w+)' is renamed", said)) == {
        "t",
        "R0",
        "log",
        "A_amount",
        "value",
        "pi",
    }
    table = imported(path, tmp_path, ["y", "A_amount", "value_amount", "exp", "t_sbml"], {"end": 1})
    assert list(table.loc[0, ["y", "A_amount", "value_amount", "exp", "t_sbml"]]) == close(
        [24 + math.pi, 6, 6, 4, 8]
    )


def test_all_that_cannot_be_carried_is_named_at_once(tmp_path):
    path = sbml(
        tmp_path,
        (3, 1),
        Compartments=[compartment()],
        Species=[species("A"), species("B")],
        Parameters=[parameter(name, 1) for name in "uvwxyz"] + [parameter("empty")],
        Rules=[
            f"<algebraicRule>{maths('u - 1')}</algebraicRule>",
            rule("v", "delay(A, B)"),
            rule("w", "arctan(time) + empty"),
        ],
        Reactions=[reaction("quick", "A", "B", "A", 'fast="true"')],
        Events=[
            event("e1", "A == 1", x="1"),
            event("e2", "time > 1", "2", x="2"),
            event("e3", "time > 2", A="B", B="A"),
            event("e6", "time > 6", z="1"),
            event("e7", "time > 6", z="2"),
        ],
    )
    said = refusal(path, tmp_path)
    for part in (
        "algebraic rule",
        "'v': a delay",
        "'w': arctan",
        "'quick': a fast",
        "'empty'",
        "'e1': a trigger",
        "'e2': a delay",
        "'e3': it sets",
        "'e7': it depends on its order",
    ):
        assert part in said


def test_packages_and_constraints_are_not_dropped_in_silence(tmp_path):
    top = 'xmlns:{0}="http://www.sbml.org/sbml/level3/version1/{0}/version1" {0}:required="{1}"'
    assert "required package 'comp'" in refusal(
        sbml(tmp_path, top=top.format("comp", "true")), tmp_path
    )
    path = sbml(
        tmp_path,
        top=top.format("layout", "false"),
        Constraints=[f"<constraint>{maths('time < 1')}</constraint>"],
    )
    said = " ".join(import_sbml(path, tmp_path))
    assert "'layout' is left out" in said and "1 constraint(s) are left out" in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not valid XML"),
        ("<sbml><model></sbml>", "not valid XML"),
        ("<html/>", "not SBML"),
        ("<sbml/>", "not valid SBML"),
        (b"\x1f\x8b\x08\x81\x00", "XML"),
        ('<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>', "entities"),
        ("<sbml>" + "<a>" * 500, "levels of XML is past the limit"),
        ("<sbml><model><listOfSpecies>" + "<species/>" * 20_001, "past the limit of 20,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(tmp_path, content, cause):
    assert cause in refusal(Project(tmp_path).write("m.xml", content), tmp_path)


def test_invalid_and_oversized_models(tmp_path, monkeypatch):
    path = sbml(tmp_path, Parameters=[parameter("x")], Rules=[rule("x", "missing")])
    assert "missing" in refusal(path, tmp_path)
    deep = "piecewise(" + "".join(f"{i}, time < {i}, " for i in range(70)) + "0)"
    path = sbml(tmp_path, Parameters=[parameter("x")], Rules=[rule("x", deep)])
    assert "limit of 64" in refusal(path, tmp_path)
    monkeypatch.setattr(limits, "DATA_BYTES", 100)
    assert "limit of 100" in refusal(path, tmp_path)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    path = sbml(tmp_path)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    assert "the extra 'sbml'" in refusal(path, tmp_path)


def outbreak(root):
    name = "a: [b] #c&#10;equations: {&quot;d&quot;: *e}"
    return sbml(
        root,
        model=f'name="{name}"',
        Compartments=[compartment(size=1)],
        Species=[
            species("S", 'initialAmount="100"'),
            species("E", 'initialAmount="0"'),
            species("I", f'initialAmount="1" name="{name}"'),
        ],
        Reactions=[
            reaction("infection", "S", "E", "0.01*S*force", f'name="{name}"'),
            reaction("onset", "E", "I", "E/3"),
            reaction("recovery", "I", "", "I/4"),
        ],
        Parameters=[parameter("force")],
        Rules=[rule("force", "I")],
    )


def test_the_command_builds_and_overwrites_nothing(project, monkeypatch, capsys):
    outbreak(project.root)
    monkeypatch.chdir(project.root)
    assert "'X', which is not a state" in refusal(project.root / "m.xml", project.root, ["X"])
    assert main(["import-sbml", "m.xml", "--infected", "E", "I"]) == 0
    text = (project.root / "config/models/m.yaml").read_text()
    model = yaml.safe_load(text)
    assert model["title"] == model["states"]["I"] == 'a: [b] #c equations: {"d": *e}'
    assert model["new_infections"] == {"E": "infection/C"} and "TO CONFIRM" in text
    assert arboflow.load_study("config/studies/m.yaml").r0()["r0"].R0[0] == close(0.01 * 101 * 4)
    assert main(["check"]) == 0
    build(project, figures={"formats": ["png"], "dpi": 30})
    assert (project.root / "results/m/figures/simulate.png").exists()
    (project.root / "config/models/m.yaml").unlink()
    assert main(["import-sbml", "m.xml"]) == 1
    assert "already exists" in capsys.readouterr().err
    assert not (project.root / "config/models/m.yaml").exists()


BUSY_MODEL = """\
time_unit: week
states: [S, I, Ñ]
parameters: [β, beta, γ, μ_h, k]
inputs: [T, rain]
functions:
  bump(x, β): where(0 < x < 30 and (β > 0 or x == 2), β*x*k, 0)
  warmth(x): bump(x, 0.05) + sqrt(abs(sin(t)))/10
definitions:
  infection: β*warmth(T)*S*I/(S + I)
  size: 1000*where(k > 0, k, 1)
equations:
  S: rain - infection - μ_h*S
  I: infection - (γ + μ_h)*I + 1e-3*max(0, log(S))
  Ñ: 2*infection + beta - (1 - k/2)*Ñ
"""
BUSY_STUDY = """\
model: m
source: {citation: "A & B <2020>", doi: 10.1000/a<b>}
parameters:
  day: 7
  k: rising(3, 1, 3)*falling(2, 2, 2)
  β: triangular(2, 1, 3, 4) + trapezoid(4.5, 1, 2, 4, 5)/5
  beta: β/2
  γ: 1/3
  μ_h: 0.01
inputs: {T: 20 + 5*cos(2*pi*t/10), rain: 2*γ}
initial: {S: size - t, I: 10*β}
time: {start: 2, end: 30, step: 0.5}
changes:
  - {parameter: β, during: [0, 4], every: day, multiply: 0.5}
  - {state: I, at: 2, add: T_start}
scenarios:
  more:
    scale: {γ: 1.5}
    changes:
      - {parameter: β, during: [9, 16], set: 2*β}
      - {parameter: β, during: [15, null], multiply: 0.9}
      - {state: S, at: 7, every: 5, until: 20, multiply: 0.8}
      - {state: S, at: 12, add: 100*β}
      - {state: Ñ, at: 20.25, set: 1}
""".replace("T_start", "3")


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("busy"))
    course = project.study(BUSY_MODEL, BUSY_STUDY, "lsoda").simulate(scenarios=["more"])[
        "trajectories"
    ]
    said = export_sbml(project.root, "s", "more")
    assert "'β' has the id 'beta_2'." in said and any("no longer follow day" in s for s in said)
    return project.root / "s_more.xml", course


def test_export_then_import(busy, tmp_path):
    path, course = busy
    document = libsbml.readSBMLFromString(path.read_text("utf-8"))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    shared = document.getModel().getReaction("S_to_I_N")
    assert [p.getStoichiometry() for p in shared.getListOfProducts()] == [1, 2]
    back = imported(path, tmp_path / "back")
    assert list(back.time + 2) == list(course.time)
    assert_same(back[["S", "I", "N"]], course[["S", "I", "Ñ"]], 2e-6)
    assert "10.1000/a<b>" in (tmp_path / "back/config/studies/s_more.yaml").read_text()


def test_rounding_is_exported_and_read_back(project, tmp_path):
    formulas = {"a": "(t - 2.2) % 1.5", "b": "mod(t, -1.3)", "c": "ceil(t/0.7) + floor(t, 1)"}
    own = {"definitions": formulas, "functions": {"floor(x, least)": "max(x, least)"}}
    project.equations({"x": "-x"}, model=own, initial={"x": 1}, time={"end": 3, "step": 1})
    export_sbml(project.root, "s")
    back = imported(project.root / "s.xml", tmp_path / "back", formulas)
    exact = [[(t - 2.2) % 1.5, t % -1.3, math.ceil(t / 0.7) + max(t, 1)] for t in range(4)]
    assert_same(back[list(formulas)], exact, 1e-12)


def test_a_scenario_is_exported_with_its_own_inputs(project, tmp_path):
    project.equations(
        {"x": "rain"},
        model={"inputs": ["rain"]},
        inputs={"rain": 1},
        scenarios={"wet": {"inputs": {"rain": "4*t"}}},
        initial={"x": 0},
        time={"end": 3},
    )
    export_sbml(project.root, "s", "wet")
    assert imported(project.root / "s_wet.xml", tmp_path / "back").x.iloc[-1] == close(18, 1e-7)


@pytest.mark.parametrize(
    "typed",
    [
        "10.1000/a(1)",
        "doi:10.1000/a(1)",
        "DOI: 10.1000/a(1)",
        "https://doi.org/10.1000/a(1)",
        "http://dx.doi.org/10.1000%2Fa%281%29?via=ihub",
    ],
)
def test_a_doi_has_one_address_however_it_is_typed(project, typed):
    project.equations({"x": "-x"}, source={"doi": typed})
    export_sbml(project.root, "s")
    assert 'resource="https://doi.org/10.1000/a%281%29"' in (project.root / "s.xml").read_text()


@needs_roadrunner
def test_exported_changes_in_roadrunner(busy):
    path, course = busy
    between = course[course.time % 1 == 0.5]  # at a jump, libRoadRunner may give either side
    theirs = roadrunner_course(path, [0, *(between.time - 2)], ["S", "I", "N"])
    assert_same(between[["S", "I", "Ñ"]], theirs[1:])


@needs_roadrunner
@pytest.mark.parametrize("name", [p.stem for p in sorted(REPOSITORY.glob("config/studies/*.yaml"))])
def test_shipped_study_in_roadrunner(name, project):
    shutil.copytree(REPOSITORY / "config", project.root / "config")
    path = project.root / f"config/studies/{name}.yaml"
    study = yaml.safe_load(path.read_text("utf-8"))
    if "discard" in str(study.get("analyses")):
        study["time"] = {"end": 5, "step": 0.05}  # In chaos, any two solvers part before long.
    study = {k: v for k, v in study.items() if k not in ("analyses", "figures", "claims")}
    if "start" in study:
        project.write(path, study)
        with pytest.raises(ArboflowError, match="'start' cannot be followed here"):
            export_sbml(project.root, name)
        del study["start"]
    if "file" in str(study.get("inputs")):
        project.write(path, study)
        with pytest.raises(ArboflowError, match="an input series cannot be exported: T"):
            export_sbml(project.root, name)
        study["inputs"] = {"T": 25}
    project.write(path, study)
    model = Studies(project.root).load(name).config.whole.model
    if model.has_delays:
        pytest.skip("libRoadRunner cannot solve a model with delays")
    states = model.states
    project.write(path, {"time": {"end": 100}, "initial": dict.fromkeys(states, 100)} | study)
    scenarios = ["baseline", *list(study.get("scenarios", ()))[-1:]]
    table = arboflow.load_study(path).simulate(scenarios=[*dict.fromkeys(scenarios)])[
        "trajectories"
    ]
    for scenario in dict.fromkeys(scenarios):
        export_sbml(project.root, name, scenario, file := project.root / f"{scenario}.xml")
        ours = table[table.scenario == scenario]
        ids = [spelt(state) for state in states]
        assert_same(ours[states], roadrunner_course(file, ours.time - ours.time.iloc[0], ids))


def test_the_export_command(project, monkeypatch, capsys):
    project.study(SIR, TOWN)
    monkeypatch.chdir(project.root)
    project.write("mine.xml", "mine")
    for arguments, cause in (
        (["s", "--output", "mine.xml"], "already exists"),
        (["z"], "unknown study"),
        (["s", "--scenario", "z"], "unknown scenario"),
    ):
        assert main(["export-sbml", *arguments]) == 1
        assert cause in capsys.readouterr().err
    assert (project.root / "mine.xml").read_text() == "mine"
    assert main(["export-sbml", "s"]) == 0
    assert re.findall(r'<reaction id="(\w+)"', (project.root / "s.xml").read_text()) == [
        "S_to_I",
        "I_to_R",
    ]
