"""R0, its disease-free state, formula and indices, on models other than the shipped ones."""

import math

import numpy as np
import pytest
from support import SIR, TOWN, close, rows

from arboflow import ArboflowError
from arboflow.expression.graph import evaluate
from arboflow.expression.parser import parse

CLOSED = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}
RATES, NEW, START = {"b": 0.001, "g": 0.25}, {"I": "b*S*I"}, {"S": 900, "I": 10, "R": 90}
WOLBACHIA = {
    "u": "r*u*u/(u + w)*(1 - (u + w)/K) - d*u",
    "w": "0.8*r*w*(1 - (u + w)/K) - d*w",
    "I": "b*(u + 0.1*w)*I - g*I",
}

# Each: equations, parameters, new infections, the rest of the study, and R0 from the literature
# or by hand.
MODELS = {
    "closed": (CLOSED, RATES, NEW, {"initial": START}, "b*1000/g"),
    "closed, sized by a helper": (
        CLOSED, RATES, NEW, {"initial": {"S": "N - i", "I": "i"}, "helpers": {"N": 500, "i": 5}}, "b*N/g",
    ),
    "closed, without R": ({"S": "-b*S*I", "I": "b*S*I - g*I"}, RATES, NEW, {"initial": {"S": 990, "I": 10}}, "b*1000/g"),
    "closed, with a count of cases": (CLOSED | {"C": "b*S*I"}, RATES, NEW, {"initial": START | {"C": 10}}, "b*1000/g"),
    "closed, with deaths and a hospital": (
        {"S": "-b*S*I", "I": "b*S*I - (g + a)*I", "H": "g*I - 0.3*H", "R": "0.2*H", "D": "0.1*H"},
        RATES | {"a": 0.1}, NEW, {"initial": START | {"H": 20}}, "b*1020/(g + a)",
    ),
    "closed, with rates that add up": (
        {"S": "-b*S*I", "I": "b*S*I - k*I", "R": "g*I", "D": "d*I"},
        RATES | {"k": 0.3, "d": 0.05}, NEW, {"initial": START | {"D": 5}}, "b*1005/k",
    ),
    "closed groups that share a count of deaths": (
        {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "0.9*g*I", "T": "-b*T*J", "J": "b*T*J - g*J", "D": "0.1*g*(I + J)"},
        RATES, {"I": "b*S*I", "J": "b*T*J"}, {"initial": START | {"T": 50}}, "b*1000/g",
    ),
    "closed, with waning protection": (
        CLOSED | {"S": "w*M - b*S*I", "M": "-w*M"}, RATES | {"w": 0.1}, NEW, {"initial": START | {"M": 70}}, "b*1070/g",
    ),
    "waning": (
        CLOSED | {"S": "w*R - b*S*I", "R": "g*I - w*R"}, RATES | {"w": 0.01}, NEW, {"initial": START}, "b*1000/g",
    ),
    "births balance deaths, with vaccination": (
        {"S": "m*(S + V + I) - b*S*I - (m + v)*S + g*I", "V": "v*S - m*V - e*b*V*I", "I": "b*(S + e*V)*I - (g + m)*I"},
        RATES | {"m": 5e-5, "v": 1e-4, "e": 0.2}, {"I": "b*(S + e*V)*I"}, {"initial": {"S": 999, "I": 1}},
        "b*1000*(m + e*v)/(m + v)/(g + m)",
    ),
    "open, with a count of deaths": (
        {"S": "L - b*S*I - m*S", "I": "b*S*I - (g + m)*I", "R": "g*I", "D": "m*(S + I)"},
        RATES | {"L": 10, "m": 0.01}, NEW, {}, "b*L/m/(g + m)",
    ),
    "logistic hosts": (
        {"S": "r*S*(1 - (S + I)/K) - m*S - b*S*I", "I": "b*S*I - g*I"},
        RATES | {"r": 0.3, "K": 4e7, "m": 0.1}, NEW, {}, "b*K*(1 - m/r)/g",
    ),
    "Ricker births": (
        {"S": "r*S*exp(-S/K) - m*S - b*S*I", "I": "b*S*I - g*I"},
        RATES | {"r": 3, "K": 400, "m": 0.1}, NEW, {}, "b*K*log(r/m)/g",
    ),
    "Chitnis 2008 humans": (
        {"S": "L + p*(S + I) - b*S*I - (m + n*(S + I))*S", "I": "b*S*I - (g + m + n*(S + I))*I"},
        RATES | {"L": 0.033, "p": 1.1e-4, "m": 1.6e-5, "n": 3e-7}, NEW, {},
        "b*(p - m + sqrt((p - m)^2 + 4*n*L))/(2*n)/(g + m + (p - m + sqrt((p - m)^2 + 4*n*L))/2)",
    ),
    "van den Driessche and Watmough's tuberculosis": (
        {
            "S": "L - d*S - b1*S*I/(S + E + I + T)",
            "E": "(b1*S + b2*T)*I/(S + E + I + T) - (d + v + r1)*E + p*r2*I",
            "I": "v*E - (d + r2)*I",
            "T": "r1*E + (1 - p)*r2*I - d*T - b2*T*I/(S + E + I + T)",
        },
        {"L": 9, "d": 0.02, "b1": 13, "b2": 6, "v": 0.4, "r1": 1, "r2": 2, "p": 0.3},
        {"E": "(b1*S + b2*T)*I/(S + E + I + T)", "I": "0"}, {},
        "b1*v/((d + v + r1)*(d + r2) - v*p*r2)",
    ),
    "two strains": (
        {"S": "1 - S - b*S*I - c*S*J", "I": "b*S*I - g*I", "J": "c*S*J - g*J + 0.1*I"},
        {"b": 0.6, "c": 0.9, "g": 0.3}, {"I": "b*S*I", "J": "c*S*J"}, {}, "max(b, c)/g",
    ),
    "vector and direct routes": (
        {"I": "a*V + d*I - g*I", "V": "c*I - m*V"}, {"a": 0.4, "c": 0.5, "d": 0.1, "g": 0.2, "m": 0.1},
        {"I": "a*V + d*I", "V": "c*I"}, {}, "(d/g + sqrt((d/g)^2 + 4*a*c/(g*m)))/2",
    ),
    "two closed groups, proportionate mixing": (
        {"S": "-b*S*(I + 2*J)", "T": "-c*T*(I + 2*J)", "I": "b*S*(I + 2*J) - g*I", "J": "c*T*(I + 2*J) - g*J"},
        RATES | {"c": 0.002}, {"I": "b*S*(I + 2*J)", "J": "c*T*(I + 2*J)"},
        {"initial": {"S": 99, "I": 1, "T": 45, "J": 5}}, "(100*b + 100*c)/g",
    ),
    "limited treatment and a guard at 0": (
        {"I": "b*max(I, 0) - g*I - min(r*I, 5)"}, {"b": 0.9, "g": 0.1, "r": 0.2}, {"I": "b*max(I, 0)"}, {}, "b/(g + r)",
    ),
    "names that Python and SymPy claim": (
        {"E": "lambda*I - on*E", "I": "on*E - gamma*I*pi/N"}, {"lambda": 2, "on": 0.5, "gamma": 3, "pi": 2, "N": 12},
        {"E": "lambda*I", "I": "0"}, {}, "lambda*N/(gamma*pi)",
    ),
}  # fmt: skip


def value(text, values):
    return evaluate([parse(text).expr], values)[0]


@pytest.mark.parametrize("name", MODELS)
def test_number_formula_and_indices(project, name):
    equations, parameters, new, rest, reference = MODELS[name]
    study = project.equations(equations, parameters, new, **rest)
    tables, values = study.r0(), rows(study.parameters(), "parameter", "value")
    assert (tables["r0"].R0[0], tables["r0"].note[0]) == (close(value(reference, values)), "")
    moved = {name: x * (1 + 0.01 * i) for i, (name, x) in enumerate(values.items())}
    assert value(tables["formula"].formula[0], moved) == close(value(reference, moved))
    for parameter, index in rows(study.indices()["indices"], "parameter", "index").items():
        up, down = (
            value(reference, values | {parameter: values[parameter] * math.exp(h)})
            for h in (1e-5, -1e-5)
        )
        assert index == pytest.approx(math.log(up / down) / 2e-5, abs=1e-9), parameter


def test_patches_without_a_closed_form(project):
    random, count = np.random.default_rng(1), 5
    mixing, travel = random.uniform(0.1, 1, (count, count)).round(3), np.roll(np.eye(count), 1, 0)
    equations, new, parameters = {}, {}, {"g": 0.2, "m": 0.05, "k": 0.1}
    for i in range(count):
        parameters[f"L{i}"] = 0.1 * (i + 1)
        new[f"I{i}"] = f"S{i}*({' + '.join(f'{mixing[i, j]}*I{j}' for j in range(count))})"
        before = (i - 1) % count
        equations[f"S{i}"] = f"L{i} - {new[f'I{i}']} - m*S{i} + k*(S{before} - S{i})"
        equations[f"I{i}"] = f"{new[f'I{i}']} - g*I{i} + k*(I{before} - I{i})"

    def reference(p):
        leave = p["k"] * (np.eye(count) - travel)
        s = np.linalg.solve(p["m"] * np.eye(count) + leave, [p[f"L{i}"] for i in range(count)])
        return max(
            abs(
                np.linalg.eigvals(
                    s[:, None] * mixing @ np.linalg.inv(p["g"] * np.eye(count) + leave)
                )
            )
        )

    study = project.equations(equations, parameters, new)
    tables = study.r0()
    assert tables["r0"].R0[0] == close(reference(parameters))
    assert tables["formula"].note[0].startswith("No closed form")
    for name, index in rows(study.indices()["indices"], "parameter", "index").items():
        up, down = (
            reference(parameters | {name: parameters[name] * math.exp(h)}) for h in (1e-5, -1e-5)
        )
        assert index == pytest.approx(math.log(up / down) / 2e-5, abs=1e-9)


def test_a_closed_population_is_wholly_susceptible(project):
    state = project.equations(CLOSED, RATES, NEW, initial=START).r0()["disease_free"]
    assert rows(state, "state", "value") == {"S": 1000, "I": 0, "R": 0}


def test_a_flow_is_followed_through_derived_parameters(project):
    equations = {"S": "-b*S*I", "I": "b*S*I - k*I", "R": "I/days"}
    study = project.equations(
        equations,
        {"b": 0.001, "k": "1/days + d", "days": 4},
        NEW,
        initial=START,
        helpers={"d": 0.05},
    )
    assert study.r0()["r0"].R0[0] == close(1 / 0.3)


@pytest.mark.parametrize(
    ("equations", "r0"),
    [
        ({"S": "-b*S*(I + W)", "I": "b*S*(I + W) - g*I", "R": "g*I", "W": "g*I - 0.5*W"}, 6),
        ({"S": "-b*S*W", "I": "b*S*W - g*I", "R": "g*I", "W": "10*I - 3*W - b*S*W"}, 10),
    ],
)
def test_a_pathogen_is_not_counted_among_its_hosts(project, equations, r0):
    new = {"I": equations["S"][1:], "W": "0"}
    found = project.equations(equations, RATES, new, initial=START | {"W": 5000}).r0()["r0"]
    assert found.R0[0] == close(r0) and "W is not counted" in found.note[0]


def test_the_rest_of_a_total_goes_to_the_one_state_left(project):
    tables = project.study(SIR, TOWN + "disease_free: {S: 600}\n").r0()
    assert rows(tables["disease_free"], "state", "value") == {"S": 600, "I": 0, "R": 400}
    assert tables["r0"].R0[0] == close(1.5)


@pytest.mark.parametrize(("released", "r0"), [(1, 900 * 0.004), (800, 87.5 * 0.004)])
def test_of_two_stable_states_the_initial_values_choose(project, released, r0):
    parameters = RATES | {"r": 1, "K": 1000, "d": 0.1}
    study = project.equations(
        WOLBACHIA, parameters, {"I": "b*(u + 0.1*w)*I"}, initial={"u": 500, "w": released}
    )
    found = study.r0()["r0"]
    assert found.R0[0] == close(r0) and "reached from the initial values" in found.note[0]


@pytest.mark.parametrize(
    ("equations", "parameters", "new", "rest"),
    [
        (CLOSED, RATES, NEW, {}),
        (WOLBACHIA, RATES | {"r": 1, "K": 1000, "d": 0.1}, {"I": "b*(u + 0.1*w)*I"}, {}),
        ({"S": "0.01*S - b*S*I", "I": "b*S*I - g*I"}, RATES, NEW, {"initial": {"S": 9}}),
        (
            {"S": "-b*S*I", "V": "-0.1*b*V*I", "I": "b*(S + 0.1*V)*I - g*I"},
            RATES, {"I": "b*(S + 0.1*V)*I"}, {"initial": {"S": 9, "V": 9, "I": 1}},
        ),
    ],
    ids=["no size", "two stable states", "endless growth", "two susceptible states"],
)  # fmt: skip
def test_what_is_not_settled_asks_for_disease_free(project, equations, parameters, new, rest):
    study = project.equations(equations, parameters, new, analyses={"r0": None}, **rest)
    with pytest.raises(ArboflowError, match=r"(?s)s\.yaml:\d+: .*under 'disease_free'"):
        study.run("r0")


def test_a_given_state_that_is_not_at_rest_is_used_and_noted(project):
    equations = {"S": "0.01*S - b*S*I", "I": "b*S*I - g*I"}
    found = project.equations(equations, RATES, NEW, disease_free={"S": 500}).r0()["r0"]
    assert found.R0[0] == close(2) and "not at rest" in found.note[0]


@pytest.mark.parametrize(
    ("equation", "new", "why"),
    [
        ("b*I + 0.01 - g*I", "b*I", "imported"),
        ("b*I", "b*I", "V is singular"),
        ("b*(1 + sin(t))*I - g*I", "b*(1 + sin(t))*I", "use t"),
        ("b*sqrt(I) - g*I", "b*sqrt(I)", "undefined"),
        ("b*I + 2*g*I - g*I", "b*I", "grows without new infections"),
    ],
)
def test_r0_is_empty_with_the_reason(project, equation, new, why):
    study = project.equations({"I": equation}, RATES, {"I": new})
    for table, column in ((study.r0()["r0"], "R0"), (study.indices()["indices"], "index")):
        assert table[column].isna().all() and why in table.note[0]


def test_seasonal_births_leave_r0_empty_in_every_analysis(project):
    equations = {"S": "1 + cos(t) - b*S*I - S", "I": "b*S*I - g*I"}
    study = project.equations(equations, RATES, NEW)
    assert "use t" in study.r0()["r0"].note[0] and "use t" in study.indices()["indices"].note[0]
    assert study.sweep(vary={"b": [1]}, of=["R0", "endemic(I)"])["sweep"].iloc[0, 2:].isna().all()
    fuzzy = study.fuzzy_r0(variable="b", domain=[0, 1], groups={"g": {"triangular": [0, 0.5, 1]}})
    assert fuzzy["fuzzy_r0"].iloc[0, 2:].isna().all() and fuzzy["threshold"].empty


def test_a_negative_entry_of_f_is_an_error_in_the_model(project):
    study = project.study(SIR.replace("{I: infection}", "{I: infection - 5*gamma*I}"), TOWN)
    with pytest.raises(ArboflowError, match=r"m\.yaml:11: F has a negative entry, -0\.5"):
        study.r0()


def test_new_infections_that_the_equation_lacks_are_noted(project):
    study = project.equations({"I": "b*I - g*I"}, RATES, {"I": "2*b*I"})
    assert "do not appear as written" in study.r0()["r0"].note[0]


def test_changes_are_left_out_and_noted(project):
    scenario = "scenarios: {late: {changes: [{parameter: beta, during: [0, 9], set: 0}]}}\n"
    found = project.study(SIR, TOWN + scenario).r0()["r0"]
    assert found.R0.tolist() == close([2.5, 2.5])
    assert ["changes" in note for note in found.note] == [False, True]


def indices(project, helpers, **parameters):
    study = project.equations({"I": "b*I - g*I"}, parameters, {"I": "b*I"}, helpers=helpers)
    return study.indices()["indices"].set_index("parameter")


def test_indices_follow_derived_values(project):
    found = indices(project, {"x": 3, "days": 4, "v": 1}, b="x^2*rising(v, 0.5, 4)", g="1/days")[
        "index"
    ]
    assert found.to_dict() == close({"b": 1, "g": -1, "x": 2, "days": 1, "v": 2})


def test_only_the_parameters_at_a_kink_lose_their_index(project):
    found = indices(
        project, {"v": 2, "top": 2, "x": 5}, b="x*rising(v, 0, top) + abs(x - x)", g=0.1
    )
    assert found["index"].dropna().to_dict() == close({"b": 1, "g": -1, "x": 1})
    assert "kink" in found.note["v"] and "kink" in found.note["top"]


def test_no_index_where_r0_is_0(project):
    found = indices(project, {}, b=0, g=0.1)
    assert found["index"].isna().all() and "R0 is 0" in found.note["g"]


def test_where_strains_tie_only_a_parameter_that_keeps_the_tie_has_an_index(project):
    equations, _, new, _, _ = MODELS["two strains"]
    study = project.equations(equations, {"b": 0.6, "c": "0.2*3", "g": 0.3}, new)
    assert study.r0()["r0"].R0[0] == close(2, 1e-14)
    found = study.indices()["indices"]
    assert found["index"].isna().tolist() == [True, True, False]
    assert found["index"][2] == close(-1) and "break the tie" in found.note[0]


@pytest.mark.parametrize("season", ["1", "(1 + 0.5*cos(2*pi*t))"])
def test_indices_of_tied_strains_follow_the_disease_free_state(project, season):
    new = {"I": f"b*{season}*S*I", "J": f"b*k*{season}*S*J"}
    equations = {"S": f"A - m*S - {new['I']} - {new['J']}"}
    equations |= {state: f"{new[state]} - (g + m)*{state}" for state in new}
    values = {"A": 2, "b": 0.1, "g": 0.3, "m": 0.1, "k": 1}
    study = project.equations(equations, values, new, model={"period": 1} if "t" in season else {})
    found = study.indices()["indices"]
    assert found["index"][:4].tolist() == close([1, 1, -0.75, -1.25], 1e-7)
    assert math.isnan(found["index"][4]) and "break the tie" in found.note[4]


def test_an_index_says_when_it_rests_on_births_equal_to_deaths(project):
    equations = {"S": "n*(S + I) - b*S*I - m*S + g*I", "I": "b*S*I - (g + m)*I"}
    study = project.equations(
        equations, RATES | {"n": "1/70/365", "m": "1/(70*365)"}, NEW, initial={"S": 100}
    )
    notes = rows(study.indices()["indices"], "parameter", "note")
    assert [name for name, note in notes.items() if "conserved total" in note] == ["n", "m"]


def test_new_infections_that_share_their_form_with_a_loss_earn_no_note(project):
    found = project.equations({"I": "I/2 - 3*I"}, new={"I": "I/2"}).r0()["r0"]
    assert found.values.tolist() == [["baseline", close(1 / 6), ""]]
