"""Sensitivities and indices, against closed forms and finite differences."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support import REPOSITORY, close

import arboflow
from arboflow.model.parameter_sets import ParameterSets
from arboflow.sampling.batch import BatchMeasurer

SEIRS = {
    "S": "m*(S + E + I + R) + w*R - b*S*I^p/(S + E + I + R) - m*S",
    "E": "b*S*I^p/(S + E + I + R) - (k + m)*E",
    "I": "k*E - (g + m)*I - min(0.05*I, cap)",
    "R": "g*I + min(0.05*I, cap) - (w + m)*R",
}
CHANGES = [
    {
        "parameter": "b",
        "during": ["begin", "begin + length"],
        "every": "gap",
        "until": 70,
        "multiply": "cut",
    },
    {"parameter": "g", "during": [3.3, 9.7], "set": "2*k"},
    {"state": "S", "at": "campaign", "multiply": "1 - cover"},
    {"state": "R", "at": "campaign", "add": "100*cover"},
]
QUANTITIES = [
    "peak(I)",
    "peak_time(I)",
    "peak(k*E)",
    "peak_time(R - I)",
    "final(S)",
    "total(b*S*I)",
    "peak(S)",
]


def differences(study, parameters, of=(), curves=()):
    """By parameter: fourth-order central differences in log p, of quantities and of curves."""
    setup = replace(study._loaded.config.whole, engine="auto")
    scenario, measurer = setup.scenarios[0], BatchMeasurer(setup, of, curves)
    values, factors = setup.values(scenario), np.exp(2e-4 * np.array([[-2], [-1], [1], [2]]))
    batch = np.vstack(
        [ParameterSets(setup, scenario, [x]).batch(values[x] * factors) for x in parameters]
    )
    found, weights = measurer.measure(scenario, batch), np.array([1, -8, 8, -1]) / (12 * 2e-4)
    return [
        np.tensordot(weights, part.reshape(len(parameters), 4, *part.shape[1:]), (0, 1))
        for part in (found.values, found.curves)
    ]


@pytest.fixture
def busy(project, engine):
    return project.equations(
        SEIRS,
        {"b": 0.9, "k": "1/latent", "g": 0.2, "m": 0.001, "w": 0.01, "cap": 1.5, "p": 1.02},
        {"E": "b*S*I^p/(S + E + I + R)", "I": "0"},
        engine=engine,
        helpers={
            "latent": 3,
            "seed": 5,
            "begin": 30.4,
            "length": 6.2,
            "gap": 17.1,
            "cut": 0.4,
            "campaign": 12.3,
            "cover": 0.2,
        },
        initial={"S": "1000 - seed", "I": "seed"},
        time={"end": 80, "step": 8},
        changes=CHANGES,
    )


def test_every_derivative_through_initial_values_kinks_and_changes(busy, engine):
    tables, values = busy.sensitivity(), busy.parameters().set_index("parameter").value
    assert set(tables["solver"].engine) == {engine} and tables["notes"].empty
    indices = busy.indices(of=QUANTITIES)["indices"]
    base = busy.simulate(of=QUANTITIES)["quantities"].value.to_numpy()
    of_quantities, of_curves = differences(busy, list(values.index), QUANTITIES, list(SEIRS))
    for i, (name, value) in enumerate(values.items()):
        ours = tables["sensitivity"].query("parameter == @name").absolute.to_numpy().reshape(-1, 4)
        expected = of_curves[i]
        np.testing.assert_allclose(
            ours * value, expected, rtol=1e-6, atol=1e-7 * np.abs(expected).max(), err_msg=name
        )
        expected = of_quantities[i] / base
        np.testing.assert_allclose(
            indices.query("parameter == @name")["index"],
            expected,
            rtol=1e-6,
            atol=1e-7,
            err_msg=name,
        )


def test_endemic_indices(project):
    equations = {"S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R"}
    study = project.equations(
        equations,
        {"b": 0.001, "g": "1/days", "w": 0.05},
        {"I": "b*S*I"},
        helpers={"N": 1000, "days": 4},
        initial={"S": "N - 1", "I": 1},
    )
    found = study.indices(of=["endemic(I)"])["indices"].set_index("parameter")["index"]
    by_g = -1 / 3 - 5 / 6  # I = w(N - g/b)/(g + w)
    assert found.to_dict() == close({"b": 1 / 3, "g": by_g, "w": 5 / 6, "N": 4 / 3, "days": -by_g})


def test_closed_forms_and_the_ranking(project, engine):
    study = project.equations(
        {"x": "u - a*b*x", "y": "0"},
        {"a": 0.5, "b": 2, "u": 0},
        engine=engine,
        helpers={"first": 3},
        initial={"x": "first"},
        time={"end": 2},
    )
    tables = study.sensitivity()
    last = tables["sensitivity"].query("time == 2 and variable == 'x'").set_index("parameter")
    assert last.relative.to_dict() == close({"a": -2, "b": -2, "u": 0, "first": 1})
    assert last.absolute["u"] == close(1 - math.exp(-2))
    ranking = tables["ranking"].query("variable == 'x'")
    assert ranking.rms.tolist() == close([math.sqrt(5 / 3)] * 2 + [0, 1])
    assert ranking["rank"].tolist() == [1, 1, 4, 3]
    assert tables["sensitivity"].query("variable == 'y'").relative.isna().all()


def test_a_peak_at_a_moving_jump(project, engine):
    study = project.equations(
        {"x": "r*x"}, {"r": 0.1}, engine=engine, helpers={"when": 7}, initial={"x": 1}, time={"end": 9},
        changes=[{"state": "x", "at": "when", "set": 0.1}],
    )  # fmt: skip
    found = study.indices(of=["peak(x)", "peak_time(x)"])["indices"]["index"]
    assert found.tolist() == close([0.7, 0.7, 0, 1])


def test_what_has_no_derivative_is_empty_with_a_note(project, engine):
    study = project.equations(
        {"x": "y", "y": "-min(a, b)*c*x"},
        {"a": 1, "b": 1, "c": 1},
        engine=engine,
        initial={"y": 1},
        time={"end": 20},
    )
    found = study.indices(of=["final(x)", "peak(x)", "peak_time(y)"])["indices"].set_index(
        ["quantity", "parameter"]
    )
    assert found["index"].dropna().to_dict() == close({("final(x)", "c"): 10 / math.tan(20) - 0.5})
    assert "kink" in found.note["final(x)", "a"] and "tie" in found.note["peak(x)", "c"]
    assert "is 0" in found.note["peak_time(y)", "c"]


def test_a_stiff_model(project):
    study = project.equations(
        {"x": "-k*x + y", "y": "k*x - (1 + d)*y"},
        {"k": 1e6, "d": 0.1},
        initial={"x": 1},
        time={"end": 20, "step": 10},
    )
    found = study.sensitivity(variables=["y"], parameters=["d"])["sensitivity"].absolute
    np.testing.assert_allclose(
        0.1 * found, differences(study, ["d"], curves=["y"])[1][0, :, 0], rtol=1e-6
    )


def test_a_shipped_model(engine):
    study = arboflow.load_study(REPOSITORY / "config/studies/rodrigues_2013.yaml", engine=engine)
    wanted = ["peak(I_h)", "peak_time(I_h)", "total(I_m)", "endemic(I_h)"]
    found = study.indices(of=wanted, scenarios=["baseline"])["indices"]
    base = study.simulate(of=wanted, scenarios=["baseline"])["quantities"].value.to_numpy()
    names = ["k", "mu_m", "N_h"]
    for name, expected in zip(names, differences(study, names, wanted)[0] / base, strict=True):
        np.testing.assert_allclose(
            found[found.parameter == name]["index"], expected, rtol=1e-6, atol=1e-8
        )


def test_a_parameter_that_weighs_a_conserved_total_gets_no_wrong_index(project):
    equations = {"S": "k*(g*I - b*S*I)", "I": "b*S*I - g*I"}
    study = project.equations(
        equations, {"b": 1, "g": 0.2, "k": 1}, {"I": "b*S*I"}, initial={"S": 0.9, "I": 0.1}
    )
    found = study.indices(of=["endemic(I)"])["indices"].set_index("parameter")
    assert found["index"].dropna().to_dict() == close({"b": 0.25, "g": -0.25})
    assert "reweigh" in found.note["k"]


def test_a_power_law_that_starts_at_0(project):
    equations = {"E": "b*I^0.9 - E", "I": "E - I"}
    study = project.equations(equations, {"b": 0.5}, initial={"E": 1}, time={"end": 5})
    expected = differences(study, ["b"], curves=["I"])[1][0, :, 0]
    np.testing.assert_allclose(
        0.5 * study.sensitivity(variables=["I"])["sensitivity"].absolute, expected, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("condition", "expected"), [("t < T", [2, 2, 0, 1]), ("clock*r < T/10", [0, 2, -1, 1])]
)
def test_a_peak_at_a_switch_in_the_equations(project, engine, condition, expected):
    equations = {"I": f"where({condition}, r, -0.1)*I", "clock": "1"}
    study = project.equations(
        equations, {"r": 0.1, "T": 20}, engine=engine, initial={"I": 1}, time={"end": 40}
    )
    found = study.indices(of=["peak(I)", "peak_time(I)"])["indices"]["index"]
    assert found.tolist() == pytest.approx(expected, abs=1e-8)
