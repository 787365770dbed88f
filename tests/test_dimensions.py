"""Models with dimensions, against NumPy and against the same models written out as scalars."""

import numpy as np
import pytest
from in_process import build, out_of_date
from scipy.integrate import solve_ivp
from support import PUBLIC_DATA, close, needs_public, refusal

from arboflow import ArboflowError, ArboflowWarning
from arboflow.core import limits
from arboflow.core.errors import ConfigError
from arboflow.expression.graph import evaluate_named, names
from arboflow.expression.parser import _Parser, parse
from arboflow.model.elements import element_name, split_element
from arboflow.model.plain_data import from_plain, to_plain
from arboflow.project import Project

STRUCTURE = PUBLIC_DATA / "structure"
AGES = """\
dimensions: [age]
states:
  S[age]: Susceptible
  I[age]: Infectious
  R[age]: Recovered
parameters:
  C[age, age]: Contacts a day
  ageing[age]: {range: [0, 1]}
  q:
  gamma:
definitions:
  N[age]: S[age] + I[age] + R[age]
  force[age]: q*sum(C[age, b]*I[b]/N[b] for b in age)
  infection[age]: force[age]*S[age]
transitions:
  S[age] -> I[age]: infection[age]
  I[age] -> R[age]: gamma*I[age]
  S[age] -> S[age + 1]: ageing[age]*S[age]
  -> S[first]: 0.0001*sum(N)
infected: [I]
"""
CITY = """\
model: m
dimensions:
  age: [child, adult]
parameters:
  q: 0.03
  gamma: 1/7
  I0: 5
  ageing: 0.001
  ageing[child]: 1/(15*365)
  town: {over: [age], value: [20000, 30000]}
  C: [[10, 3], [2, 7]]
initial:
  S[age]: town[age] - I0
  I: I0
time: {end: 60, step: 30}
"""
CONTACTS = np.array([[10.0, 3], [2, 7]])


def numpy_course(contacts=CONTACTS, ageing=(1 / (15 * 365), 0.001), start=None, days=60):
    """S, I, R and the infections so far, by age, at the end."""

    def rates(_, y):
        s, i, r, _ = y.reshape(4, 2)
        infection, out = 0.03 * contacts @ (i / (s + i + r)) * s, ageing * s
        born = [0.0001 * (s + i + r).sum(), out[0]]
        return np.concatenate([born - infection - out, infection - i / 7, i / 7, infection])

    start = [19995, 29995, 5, 5, 0, 0, 0, 0] if start is None else start.ravel()
    return solve_ivp(rates, (0, days), start, rtol=1e-11, atol=1e-9).y[:, -1].reshape(4, 2)


def last(table, scenario="baseline"):
    table = table[(table.scenario == scenario) & (table.time == table.time.max())]
    return [[table[f"{x}[{age}]"].item() for age in ("child", "adult")] for x in "SIR"]


def load(project, model, study):
    project.write("config/models/m.yaml", model)
    project.write(
        "config/studies/s.yaml", study if isinstance(study, str) else {"model": "m", **study}
    )
    return Project(project.root).load("s").config


def rates_of(config, **others):
    """Each state's rate where the states have their initial values."""
    study = from_plain(to_plain(config.whole))  # as a job gets it
    values = study.values(study.scenarios[0])
    values |= evaluate_named(study.initial_exprs(study.scenarios[0]), values)
    return evaluate_named(study.model.rates, values | others)


def test_ages_with_scenarios_and_changes_match_numpy(project):
    scenarios = """
scenarios:
  half: {scale: {C: 0.5}}
  schools: {scale: {C: 0.5, "C[ child,'child' ]": 0}}
  still: {parameters: {ageing: 0, "C[adult, age]": [1, 4]}}
  closed: {changes: [{parameter: C, multiply: 0.5, during: [30, null]}]}
  one: {changes: [{parameter: "C[first, last]", set: 0, during: [0, null]}]}
  culled: {changes: [{state: "I[age]", multiply: "where(age == child, 0, 0.5)", at: 30}]}
"""
    table = project.study(AGES, CITY + scenarios, "lsoda").simulate()["trajectories"]
    midway = numpy_course(days=30)
    expected = {
        "baseline": numpy_course(),
        "half": numpy_course(CONTACTS / 2),
        "schools": numpy_course(CONTACTS / 2 * [[0, 1], [1, 1]]),
        "still": numpy_course(np.array([[10, 3], [1, 4]]), (0, 0)),
        "closed": numpy_course(CONTACTS / 2, start=midway, days=30),
        "one": numpy_course(CONTACTS * [[1, 0], [1, 1]]),
        "culled": numpy_course(start=midway * [[1, 1], [0, 0.5], [1, 1], [1, 1]], days=30),
    }
    for scenario, course in expected.items():
        assert np.array(last(table, scenario)) == close(course[:3], 1e-6), scenario


def test_quantities_and_varied_elements(project):
    study = project.study(AGES, CITY, "lsoda")
    of = [
        "final(sum(I))",
        "total(infection['child'])/sum(town)",
        "final(sum(R[a] for a in age if a != first))",
    ]
    table = study.sweep(vary={"C[first, adult]": [0, 3]}, of=of)["sweep"]
    for contacts in (0, 3):
        _, i, r, cases = numpy_course(np.array([[10, contacts], [2, 7]]))
        found = table[table["C[child,adult]"] == contacts]
        assert list(found[of].iloc[0]) == close([i.sum(), cases[0] / 50000, r[1]], 1e-6)


def test_strains_stages_and_places_match_the_same_model_as_scalars(project):
    model = """\
    dimensions: [strain, stage]
    states: [S, "E[stage]", "R[strain]", "Y[strain, strain]"]
    parameters: ["beta[strain]", k, b]
    functions:
      share(x): x/(S + sum(R) + E[last])
    definitions:
      K[i in strain, j in strain]: where(i == j, 0, where(j == i + 1, beta[j], b))
      left[stage]: sum(E[s] + left[s] for s in stage if s < stage)
    equations:
      S: -sum(b*beta[b]*share(R[b]) for b in strain if b != one)
      E[stage]: k*(E[stage - 1] - E[stage]) + stage*left[stage]
      E[first]: E[stage_one] + sum(Y[i, j] for i in strain for j in strain if i < j)
      Y[i in strain, i]: 100
    transitions:
      R[i in strain] -> Y[i, j in strain]: K[i, j]*R[i]
      E[stage] -> E[stage - 1]: where(stage >= 2, 1, 0.5)*E[stage]
    """.replace("E[stage_one]", "E[2]")
    study = {
        "dimensions": {"strain": ["one", "two"], "stage": 3},
        "parameters": {"beta": [0.3, 0.7], "k": 2, "b": 5},
        "initial": {"S": 11, "E": [2, 3, 7], "R": [13, 17], "Y": [[19, 23], [29, 31]]},
    }
    assert rates_of(load(project, model, study)) == close(
        {
            "S": -5 * 0.7 * 17 / (11 + 30 + 7),
            "E[1]": 3 + 23 + 3 - 0.5 * 2,
            "E[2]": 2 * (2 - 3) + 2 * 2 + 7 - 3,
            "E[3]": 2 * (3 - 7) + 3 * (2 + 3 + 2) - 7,
            "R[one]": -0.7 * 13,
            "R[two]": -5 * 17,
            "Y[one,one]": 100,
            "Y[one,two]": 0.7 * 13,
            "Y[two,one]": 5 * 17,
            "Y[two,two]": 100,
        }
    )


def test_any_label_can_be_named(project):
    labels = [
        "0-4",
        "05",
        "5",
        "no",
        "São Paulo",
        "65+",
        "[0,5)",
        "St. John's",
        "'s-Hage",
        "last",
        "<1",
        "5–9",
        "b - 1",
        "2020-01-05",
    ]
    quoted = [f'X["{label}"]' for label in labels]
    model = {
        "dimensions": ["g", "h"],
        "states": ["X[g]", "Z[h]"],
        "equations": {
            "X[g]": "sum(X[g]*Z[b] for b in h)",
            "Z[1]": " + ".join(f"{10**i}*{x}" for i, x in enumerate(quoted)),
            "Z[2]": "X[0-4] + X[05]*X[São Paulo] + X[last] + X[5-9]",
        },
    }
    initial = {"X": [i % 9 + 1 for i in range(len(labels))], "Z": [1, 2]}
    config = load(project, model, {"dimensions": {"g": labels, "h": 2}, "initial": initial})
    elements = [element_name("X", [label]) for label in labels]
    assert config.whole.model.states[:-2] == elements and elements[:2] == ["X[0-4]", "X[05]"]
    assert [split_element(name) for name in elements] == [("X", (label,)) for label in labels]
    assert [config.whole.expr(name).name for name in elements] == elements
    for filled in config.whole.model.equations.values():
        again = _Parser(filled.text).parsed()
        assert (again.expr, again.names) == (filled.expr, filled.names)
    rates = rates_of(config)
    assert [rates[name] for name in elements] == [3 * x for x in initial["X"]]
    assert (rates["Z[1]"], rates["Z[2]"]) == (54321987654321, 1 + 2 * 5 + 1 + 3)


def test_the_new_words_are_still_the_users_own(project):
    model = {
        "states": ["for", "in"],
        "parameters": ["if", "first", "last"],
        "functions": {"sum(x, y)": "x + 2*y"},
        "equations": {"for": "sum(for, in)*if", "in": "first - last"},
    }
    study = {"parameters": {"if": 2, "first": 7, "last": 3}, "initial": {"for": 1, "in": 10}}
    assert rates_of(load(project, model, study)) == {"for": 42, "in": 4}
    assert parse("sum(for)").names == {"for": 1}


def test_a_value_may_sum_over_its_other_elements(project):
    study = CITY.replace(
        "  I0: 5", "  I0: 5\n  w[age]: 0.25\n  w[last]: 1 - sum(w[a] for a in age if a != last)"
    )
    whole = load(project, AGES, study).whole
    assert whole.values(whole.scenarios[0])["w[adult]"] == 0.75


MODEL_FAULTS = [
    ("I[b]/N[b]", "I[b]/N", 13, "'N' has an element for each age"),
    ("C[age, b]*", "C[age]*", 13, "C takes 2 indices, and C[age] has 1"),
    ("q*sum", "q[age]*sum", 13, "'q' has no dimensions"),
    ("I[b]/", "I(b)/", 13, "Write I[age], in square brackets"),
    ("C[age, b]*", "C[age][b]*", 13, "with one pair of square brackets"),
    ("definitions:", "functions:\n  f(child): I[child]\ndefinitions:", 12, "cannot be an index"),
    ("q*sum(", "sum(q for q in age if q > gamma)*sum(", 13, "both an index here and a declared"),
    ("q*sum", "qq*sum", 13, "unknown name 'qq'"),
    ("N[b] for", "M[b] for", 13, "unknown name 'M'"),
    ("b in age", "b in ages", 13, "Did you mean 'age'?"),
    ("b in age", "age in age", 13, "in use already"),
    ("sum(N)", "N[age]*sum(N[age])", 19, "sum takes one name"),
    ("sum(N)", "N[age]", 19, "the index 'age' has no value here"),
    ("I[age] -> R[age]", "I -> R", 17, "Write I[age]"),
    ("I[age] -> R[age]", "I[age] -> Q[age]", 17, "unknown state 'Q'"),
    ("  N[age]:", "  K[age, age]: 1\n  N[age]:", 12, "K[i in age, j in age]"),
    ("+ R[age]\n", "+ force[age]\n", (12, 13), "refers to itself"),
    ("  R[age]: Recovered", "  R[age]: Recovered\n  V[age]:", 6, "no equation"),
    ("  R[age]: Recovered", "  R[town]: Recovered", 5, "unknown dimension 'town'"),
    ("infected: [I]", "infected: [I[age]]", 20, 'Put it in quotes, as in "I[age]"'),
]


def where_and_what(message):
    place, _, _ = message.partition(": ")
    return place.split("/")[1], int(place.rpartition(":")[2])


@pytest.mark.parametrize(("old", "new", "line", "said"), MODEL_FAULTS, ids=lambda x: str(x)[:18])
def test_a_fault_in_a_model_is_found_with_or_without_a_study(project, old, new, line, said):
    assert old in AGES
    messages = [refusal(project, AGES.replace(old, new), CITY)]
    with pytest.raises(ArboflowError) as caught:
        Project(project.root).check_model("m")
    for message in (*messages, str(caught.value)):
        assert said in message
        assert where_and_what(message) in [("models", x) for x in np.atleast_1d(line)], message


@pytest.mark.parametrize(
    ("old", "new", "place", "said"),
    [
        ("S[first]", "S[chlid]", ("models", 19), "Did you mean 'child'?"),
        (
            "I[age] -> R[age]: gamma*I[age]",
            "I[child] -> R[child]: 1",
            ("models", 5),
            "R[adult] has no equation",
        ),
        ("[child, adult]", "[child, b]", ("models", 13), "'b' is both an index here and a label"),
        ("[child, adult]", "[child, child]", ("studies", 3), "listed twice"),
        ("[child, adult]", str(limits.STATES), ("studies", 2), "states is past the limit"),
        ("  age: [", "  ages: [", ("studies", 3), "Did you mean 'age'?"),
        ("  C: [[", "  c: [[", ("studies", 11), "Did you mean 'C'?"),
        ("ageing[child]", "ageing[infant]", ("studies", 9), "'infant' is not a label of age"),
        ("  ageing: 0.001\n", "", ("studies", 8), "ageing[adult] has no value"),
        ("ageing: 0.001", "ageing: 2", ("studies", 8), "ageing[adult]"),
        ("1/(15*365)", "1/0", ("studies", 9), "'ageing[child]' is not a finite number"),
        ("ageing: 0.001", "ageing[first]: 0", ("studies", 9), "ageing[child] is given twice"),
        ("ageing: 0.001", "ageing[ child ]: 0", ("studies", 9), "given twice, first on line 8"),
        ("[2, 7]]", "\n    [2]]", ("studies", 12), "needs a list of 2"),
        ("[2, 7]]", "\n    [2, z]]", ("studies", 12), "unknown name 'z'"),
        (
            "{over: [age], value: [20000, 30000]}",
            "[20000, 30000]",
            ("studies", 10),
            "says what it is over",
        ),
        (
            "time:",
            "quantities:\n  x[age]: peak(I[age, age])\ntime:",
            ("studies", 16),
            "takes 1 index",
        ),
        ("  I: I0", "  I: age", ("studies", 14), "not numbers in a row"),
        (
            "time:",
            "scenarios: {a: {scale: {C[child, adult]: 2}}}\ntime:",
            ("studies", 15),
            '"C[child, adult]"',
        ),
        (
            "time:",
            "analyses:\n  sweep:\n    of: R0\n    vary:\n      C[child, old]: [1]\ntime:",
            ("studies", 19),
            "'old' is not a label",
        ),
        (
            "time:",
            "analyses: {sweep: {of: R0, vary: {C: [1]}}}\ntime:",
            ("studies", 15),
            "as in C[child,child]",
        ),
        ("time:", "quantities: {top: peak(I)}\ntime:", ("studies", 15), "sum(I) for their total"),
    ],
    ids=lambda x: str(x)[:18],
)
def test_a_fault_that_needs_the_labels(project, old, new, place, said):
    assert (old in AGES) != (old in CITY)
    message = refusal(project, AGES.replace(old, new), CITY.replace(old, new))
    assert said in message and where_and_what(message) == place, message


def test_an_index_of_another_dimension_is_refused(project):
    model = {"dimensions": ["age", "town"], "states": ["X[age, town]"]}
    model["equations"] = {"X[age, town]": "X[town, age]"}
    message = refusal(project, model, {"dimensions": {"age": 2, "town": 2}})
    assert "'town' runs over town, and an index of age belongs here" in message


def test_too_many_elements_are_refused_before_any_is_made(project):
    model = {
        "dimensions": ["a"],
        "states": ["X"],
        "parameters": ["C[a, a, a]"],
        "equations": {"X": 0},
    }
    message = refusal(project, model, {"dimensions": {"a": 1000}, "parameters": {"C": 1}})
    assert "1,000,000,000 elements of C is past the limit of 400,000,000" in message


def test_a_doubt_about_a_line_is_raised_once(project):
    study = (
        CITY
        + "changes:\n  - {state: I, add: 1, at: 1}\n  - {parameter: C, set: 0, during: [90, 99]}\n"
    )
    with pytest.warns(ArboflowWarning) as caught:
        project.study(AGES, study)
    assert [where_and_what(str(warning.message)) for warning in caught] == [("studies", 18)]


def test_an_edit_to_a_table_reruns_what_reads_it(project):
    project.write("data/contacts.csv", ",adult,child\nadult,7,2\nchild,3,10\n")
    project.write("data/people.csv", "band,people\nchild,20000\nadult,30000\n")
    project.write("config/config.yaml", "solver: {engine: lsoda}\nfigures: {formats: []}\n")
    study = CITY.replace("[[10, 3], [2, 7]]", "{file: data/contacts.csv}")
    study = study.replace("value: [20000, 30000]", "file: data/people.csv")
    study = study.replace("[child, adult]", "{file: data/people.csv, column: band}")
    assert rates_of(load(project, AGES, CITY)) == rates_of(load(project, AGES, study))
    project.write("data/costs.csv", "child,1\nadult,2\n")
    study = study.replace("  I0: 5", "  I0: 5\n  cost[age]: {file: data/costs.csv}")
    load(project, AGES, study + "analyses: {simulate: }\n")
    build(project)

    def reruns_simulation():
        return any(name.startswith("s/simulate") for name in out_of_date(project))

    project.edit("data/costs.csv", "adult,2", "adult,3")
    assert "s/parameters.csv" in out_of_date(project) and not reruns_simulation()
    project.edit("data/contacts.csv", "adult,7", "adult,8")
    assert reruns_simulation()


@needs_public(STRUCTURE)
def test_the_final_size_of_an_epidemic_with_indias_contacts(project):
    for name, file in {"C": "M_overall_contact_matrix", "N": "age_distribution"}.items():
        project.write(
            f"data/{name}.csv", (STRUCTURE / f"India_country_level_{file}_85.csv").read_bytes()
        )
    model = AGES.partition("  S[age] -> S[age + 1]")[0] + "infected: [I]\n"
    study = {
        "dimensions": {"age": list(range(85))},
        "parameters": {
            "C": {"file": "data/C.csv"},
            "town": {"over": "age", "file": "data/N.csv"},
            "q": "2*gamma/13.9102701990676",
            "gamma": 1,
            "ageing": 0,
        },
        "initial": {"S": "town[age]", "I": "1e-10*town[age]"},
        "time": {"end": 80, "step": 80},
    }
    end = project.study(model, study, "lsoda").simulate()["trajectories"].iloc[-1]
    assert sum(end[f"R[{age}]"] for age in range(85)) / 2478828 == close(0.74707939, 1e-6)


def test_inputs_for_each_label_and_their_sum(project):
    model = {"dimensions": ["g"], "states": ["X[g]"], "inputs": ["T[g]", "U"]}
    model["equations"] = {"X[g]": "T[g] + 100*U"}
    inputs = {"T": 2, "T[a]": "t + 1", "U": "sum(T)"}
    config = load(
        project, model, {"dimensions": {"g": ["a", "b"]}, "inputs": inputs, "initial": {}}
    )
    assert rates_of(config, t=3) == {"X[a]": 604, "X[b]": 602}


def test_sums_written_out_keep_their_values_and_the_definitions_names(project):
    model = load(project, AGES.replace("b in age)", "b in age if b >= age)"), CITY).whole.model
    plain = model.without_sums()
    assert plain.definitions["force[adult]"] == parse("q*C[adult,adult]*I[adult]/N[adult]")
    assert not any(x.loops or x.calls for x in plain.definitions.values())
    values = {name: 1 + i / 7 for i, name in enumerate(names(model.rates.values()))}
    assert evaluate_named(plain.rates, values) == close(evaluate_named(model.rates, values))


def test_a_sum_rests_on_what_its_elements_do(project):
    study = CITY.replace("30000]}", "30000], assumed: a guess}\n  everyone: sum(town)")
    table = project.study(AGES, study).parameters().set_index("parameter")
    assert table.rests_on["everyone"] == "town (assumed)"


def test_an_error_from_a_run_is_shown_at_the_line_of_its_element(project):
    load(project, AGES, CITY)
    sources = Project(project.root).load("s").sources
    for keys, place in {
        ("study", "parameters", "ageing[adult]"): ("studies", 8),
        ("study", "parameters", "ageing[child]"): ("studies", 9),
        ("study", "initial", "S[adult]"): ("studies", 13),
        ("model", "definitions", "force[child]"): ("models", 13),
    }.items():
        assert where_and_what(str(sources.explain(ConfigError("wrong", "", keys)))) == place
