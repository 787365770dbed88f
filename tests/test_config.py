"""Mistakes get a file, a line, a cause and a fix. Ordinary files read the same however saved."""

import codecs
import json

import jsonschema
import pytest
import yaml
from support import REPOSITORY, SIR, TOWN, close, refusal, rows

from arboflow import ArboflowError, ArboflowWarning
from arboflow.cli.commands import main
from arboflow.schemas import schemas

FUZZY = "analyses: {fuzzy_r0: {variable: beta, domain: [0, 1], scale: 0.1, groups: {a: {triangular: [0, 0.5, 1]}}}}"
FIGURE = "analyses: {simulate: }\nfigures:\n  f: "


def test_the_form_of_a_message(project):
    study = TOWN + "scenarios:\n  nets: {parameters: {betta: 0.3}}\n"
    assert refusal(project, SIR, study) == (
        "config/studies/s.yaml:8: unknown parameter 'betta' in scenario 'nets'\n"
        "    nets: {parameters: {betta: 0.3}}\n"
        "                        ^^^^^\n"
        "  Did you mean 'beta'?"
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("gamma*I\n  R", "gama*I\n  R", 8, "Did you mean 'gamma'?"),
        ("  R: gamma*I\n", "", 1, "'R' has no equation"),
        ("  R: gamma*I\n", "  R: gamma*I\n  R: 0\n", 10, "given twice, first on line 9"),
        ("  R: gamma*I\n", "  R: >\n    gamma*I\n    + zeta\n", 11, "unknown name 'zeta'"),
        ("  R: gamma*I\n", "\tR: gamma*I\n", 9, "not tabs"),
        ("  R: gamma*I\n", "  R: rising(I, 0, 1)\n", 9, "only in a study's parameters"),
        ("[S, I, R]", "[S, I, R, I]", 1, "listed twice"),
        ("[S, I, R]", "[S, I, R, value]", 1, "such as 'value_1'"),
        ("[S, I, R]", "[S, I, R", 1, "Close the bracket"),
        ("[S, I, R]", r"{S: {latex: '\input{x}'}, I: , R: }", 1, "not allowed in a symbol"),
        ("[beta, gamma]", "[beta, gamma, R0]", 2, "such as 'R_0'"),
        ("[beta, gamma]", "[beta, gamma, S]", 2, "already a state"),
        ("[beta, gamma]", "{beta: , gamma: , µ: , μ: }", 2, "given twice"),
        ("N: S + I + R", "N: S + infection", 4, "refers to itself"),
        ("infected: [I]", "infected: [J]", 10, "unknown state 'J'"),
        ("infected: [I]", "infected: [R]", 11, "Add it to 'infected'"),
        ("infected: [I]", "infected: [I]\ntime_unit: days", 11, "Did you mean 'day'?"),
        ("infected: [I]", "infected: [I]\nperiods: 365", 11, "unknown key 'periods'"),
        ("infected: [I]", "infected: [I]\ndisease_free: {S: N}", 11, "cannot use the state 'S'"),
        ("infected: [I]", "infected: [I]\ndisease_free: {I: 3}", 11, "it is 0"),
        ("{I: infection}", "{I: max(infection, 0)}", 11, "in quotes"),
        ("{I: infection}", "!!python/object/apply:os.getcwd []", 11, "tags are not supported"),
    ],
)
def test_mistakes_in_a_model(project, old, new, line, said):
    assert old in SIR
    message = refusal(project, SIR.replace(old, new), TOWN)
    assert message.startswith(f"config/models/m.yaml:{line}: ") and said in message


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("model: m", "model: other", 1, "unknown model 'other'"),
        ("model: m\n", "", 1, "'model' is missing"),
        ("beta: 0.5", "betta: 0.5", 3, "Did you mean 'beta'?"),
        ("  beta: 0.5\n", "", 2, "no value is given for beta"),
        ("beta: 0.5", "beta:", 3, "empty"),
        ("beta: 0.5", "beta: 0,5", 3, "decimal point"),
        ("beta: 0.5", "beta: .nan", 3, "cannot stand"),
        ("beta: 0.5", "beta: 1/(gamma - 0.2)", 3, "not a finite number"),
        ("beta: 0.5", "beta: 9^9^9", 3, "not a finite number"),
        ("beta: 0.5", "beta: rising(1, 3, 2)", 3, "out of order"),
        ("beta: 0.5", "beta: 2*beta", 3, "refers to itself"),
        ("beta: 0.5", "beta: t", 3, "cannot depend on t"),
        ("beta: 0.5", "beta: {value: 1, asumed: x}", 3, "Did you mean 'assumed'?"),
        ("I: 10}", "i: 10}", 5, "Did you mean 'I'?"),
        ("I: 10}", "I: I + 1}", 5, "cannot use the state 'I'"),
        ("S: 990", "S: 1,000", 5, "thousands"),
        ("S: 990", "S:990", 5, "space after the colon"),
        ("step: 1", "step: 0", 6, "greater than 0"),
        ("end: 100", "end: -1", 6, "ends before it starts"),
        ("time: {end: 100, step: 1}", "analyses: {simulate: }", 6, "needs 'time'"),
        ("step: 1}", "step: 1e-6}\nanalyses: {simulate: }", 6, "limit of 20,000,000"),
    ],
)
def test_mistakes_in_a_studys_values(project, old, new, line, said):
    assert old in TOWN
    message = refusal(project, SIR, TOWN.replace(old, new))
    assert message.startswith(f"config/studies/s.yaml:{line}: ") and said in message


@pytest.mark.parametrize(
    ("added", "said"),
    [
        ("scenarios: {baseline: {scale: {beta: 2}}}", "only a title"),
        ("scenarios: {a: {parameters: {beta: 2*beta}}}", "use 'scale'"),
        ("scenarios: {a: {initial: {Q: 1}}}", "unknown state 'Q' in scenario 'a'"),
        ("changes: [{parameter: beta, at: 3, set: 0}]", "cannot have 'at'"),
        ("changes: [{parameter: S, during: [1, 2], set: 0}]", "a state, not a parameter"),
        ("changes: [{state: S, at: 3}]", "one time and one action"),
        ("changes: [{parameter: beta, during: [5, 2], set: 0}]", "before it starts"),
        ("changes: [{parameter: beta, during: [0, 9], every: 7, set: 0}]", "repeats overlap"),
        ("changes: [{parameter: beta, during: [0, null], every: 7, set: 0}]", "repeats overlap"),
        ("changes: [{state: S, at: 0, every: 0, add: 1}]", "positive interval"),
        ("changes: [{state: S, at: 0, every: 1e-300, add: 1}]", "limit of 100,000"),
        ("analyses: {simulat: }", "Did you mean 'simulate'?"),
        ("analyses: {figures: {kind: r0}}", "cannot be named 'figures'"),
        ("analyses: {../up: {kind: r0}}", "cannot name a file"),
        ("analyses: {r0: {scenarios: [nets]}}", "unknown scenario 'nets'"),
        ("analyses: {r0: {of: [R0]}}", "unknown key 'of'"),
        ("analyses: {simulate: {outputs: {S: I}}}", "a column already"),
        ("analyses: {simulate: {of: [peek(I)]}}", "Did you mean 'peak'?"),
        ("analyses: {simulate: {of: [peak(I)/S]}}", "no quantity by itself"),
        ("analyses: {simulate: {of: [peak(max(S, I))]}}", "in quotes"),
        ("analyses: {sweep: {vary: {N: [1]}}}", "a definition, not a parameter"),
        ("analyses: {sweep: {vary: {beta: {from: 0, to: 1}}}}", "'points'"),
        ("analyses: {sweep: {vary: {beta: {from: 0, to: 1, points: 3, log: true}}}}", "positive"),
        ("analyses: {sweep: {vary: {beta: {from: 0, to: 1, points: 1e8}}}}", "limit of 10,000,000"),
        (FUZZY.replace("[0, 0.5, 1]", "[1, 0.5, 0]"), "out of order"),
        (FUZZY.replace("[0, 0.5, 1]", "[2, 3, 4]"), "outside the domain"),
        (FUZZY.replace("scale: 0.1", "scale: beta"), "not one number"),
        (FIGURE + "{from: simulate, show: [Q]}", "no 'Q' to show"),
        (FIGURE + "{from: simulate, plot: surface}", "cannot be drawn as surface"),
        (FIGURE + "{panels: [{from: r0}]}", "unknown analysis 'r0'"),
        ("analyses: {sensitivity: {parameters: [betta]}}", "Did you mean 'beta'?"),
        ("analyses: {simulate: {of: [endemic(t*I)]}}", "has no time"),
        ("---\nmodel: m", "second YAML document"),
    ],
)
def test_mistakes_further_down_a_study(project, added, said):
    message = refusal(project, SIR, TOWN + added + "\n")
    assert (
        message.startswith(f"config/studies/s.yaml:{7 + added.count(chr(10))}: ")
        and said in message
    )


def test_a_change_to_a_helper_is_refused_and_a_derived_parameter_warns(project):
    change = "changes: [{parameter: gamma, during: [1, 2], set: 0}]\n"
    with pytest.warns(ArboflowWarning, match="s.yaml:7: beta is derived from 'gamma'"):
        project.study(SIR, TOWN.replace("0.5", "2*gamma") + change)
    study = TOWN.replace("parameters:", "parameters:\n  days: 1") + change.replace("gamma", "days")
    assert "helper value" in refusal(project, SIR, study)


def test_size_limits(project):
    many = {"states": [f"x{i}" for i in range(20_001)], "equations": {}}
    assert "20,001 states is past the limit of 20,000" in refusal(project, many, TOWN)
    many = {"states": ["x"], "parameters": [f"p{i}" for i in range(10_001)], "equations": {}}
    assert "limit of 10,000" in refusal(project, many, TOWN)
    scenarios = "scenarios:\n" + "".join(f"  s{i}:\n" for i in range(1001))
    assert "limit of 1,000" in refusal(project, SIR, TOWN + scenarios)
    assert "limit of 5 MB" in refusal(project, SIR + "#" * 5_000_000, TOWN)
    laughs = "a0: &a0 [x, x]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)
    )
    assert "aliases expanded" in refusal(project, laughs, TOWN)
    assert "nested past the limit" in refusal(project, "states: " + "[" * 100, TOWN)
    deep = "".join(f"  d{i + 1}: exp(d{i})\n" for i in range(65))
    model = SIR.replace("definitions:\n", "definitions:\n  d0: S\n" + deep)
    assert "definitions inlined, is past the limit of 64" in refusal(project, model, TOWN)


def test_definitions_that_double_sixty_times_stay_small(project):
    doubled = "".join(f"  d{i + 1}: d{i}/2 + d{i}/2\n" for i in range(60))
    model = SIR.replace("definitions:\n", "definitions:\n  d0: S\n" + doubled).replace(
        "beta*S", "beta*d60"
    )
    assert project.study(model, TOWN).r0()["r0"].R0[0] == close(2.5)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_files_saved_on_windows_read_the_same(project, mark, encoding):
    model = SIR.replace("gamma", "\u00b5").replace(
        "[beta, \u00b5]", "{beta: Taxa de infecção, \u00b5: }"
    )
    study = TOWN.replace("gamma", "\u00b5")
    clean = project.study(model, study).parameters()
    saved = [mark + text.replace("\n", "\r\n").encode(encoding) for text in (model, study)]
    assert project.study(*saved).parameters().equals(clean)
    assert clean.description[0] == "Taxa de infecção" and clean.parameter[1] == "\u03bc"


def test_no_break_spaces_are_spaces(project):
    pasted = project.study(SIR.replace(" ", "\u00a0"), TOWN.replace(" ", "\u00a0"))
    assert pasted.r0()["r0"].R0[0] == close(2.5)


def test_yaml_guesses_nothing(project):
    model = (
        "states: [y, n]\nparameters: [on, no, null, E]\nequations: {y: on + no + null + E, n: 0}\n"
    )
    study = "model: m\nparameters:\n  on: 010\n  no: 1e-5\n  null: 0\n  E: 1.0e10\nscenarios: {off: , 2020: {parameters: {on: 0}}}"
    table = project.study(model, study).parameters()
    assert rows(table, "parameter", "value", "off") == {"on": 10, "no": 1e-5, "null": 0, "E": 1e10}
    assert rows(table, "parameter", "value", "2020")["on"] == 0


def test_a_helper_named_pi_does_not_reach_the_model(project):
    study = project.equations({"x": "pi"}, helpers={"pi": 3}, initial={"x": "pi"}, time={"end": 1})
    assert study.simulate()["trajectories"].x.tolist() == close([3, 6.141592653589793])


FULL = yaml.safe_load(
    TOWN
    + "changes: [{state: S, at: 3, every: 5, add: 1}]\n"
    + "scenarios: {a: {scale: {beta: 2}, changes: [{parameter: beta, during: [1, 2], set: 0}]}}\n"
    + FUZZY.replace("{fuzzy_r0", "{simulate: {of: [R0]}, sweep: {vary: {beta: [1, 2]}}, fuzzy_r0")
    + "\nfigures: {f: {from: sweep, panels: [{show: [R0], x_range: [1, 2]}]}}\n"
)


def test_check_reports_each_file_and_runs_nothing(project, capsys):
    project.study(SIR, TOWN + "analyses: {r0: }")
    assert main(["check", str(project.root)]) == 0
    project.write("config/studies/b.yaml", TOWN + "optional: true\nfoo: 1")
    project.write("config/models/unused.yaml", "states: [x]\nequations: {x: y}")
    assert main(["check", str(project.root)]) == 1
    shown = capsys.readouterr()
    assert "s: ok" in shown.out and "b.yaml:8:" in shown.err and "unused.yaml:2:" in shown.err
    assert [path.name for path in project.root.iterdir()] == ["config"]


def test_the_schemas_are_current_and_fit_the_shipped_config():
    for name, text in schemas().items():
        assert (REPOSITORY / "workflow/schemas" / name).read_text("utf-8") == text, (
            "run make schemas"
        )
    for kind, pattern in (("config", "*.yaml"), ("model", "models/*"), ("study", "studies/*")):
        validator = jsonschema.Draft202012Validator(json.loads(schemas()[f"{kind}.schema.json"]))
        for path in (REPOSITORY / "config").glob(pattern):
            # Editors read YAML 1.2, in which a date is text.
            validator.validate(
                json.loads(json.dumps(yaml.safe_load(path.read_text("utf-8")), default=str))
            )
    assert validator.is_valid(FULL)
    assert not validator.is_valid(FULL | {"analyses": {"x": {"kind": "sweep", "vry": {}}}})


def test_a_plain_number_may_use_where_but_no_function_of_the_model(project):
    study = project.study(SIR, TOWN.replace("end: 100", "end: 'where(1 < pi, 2, 3)'"))
    assert list(study.simulate()["trajectories"].time) == [0, 1, 2]
    with pytest.raises(ArboflowError, match=r"s\.yaml:6: 'f' cannot be used here"):
        project.study(SIR, TOWN.replace("end: 100", "end: f(1)"))
