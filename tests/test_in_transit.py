"""A conserved total includes those who are within a delay, as with immunity of a fixed length."""

import numpy as np
import pytest
from scipy.optimize import brentq

import arboflow

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")
BETA, GAMMA, TAU = 0.5, 0.2, 10
ENDEMIC = (1 - GAMMA / BETA) / (1 + GAMMA * TAU)  # S + I + gamma*tau*I is 1, at S = gamma/beta


def sirs(infection="beta*S*I", waning="gamma*delay(I, tau)", **study):
    model = {
        "states": ["S", "I", "R"],
        "parameters": ["beta", "gamma", "tau"],
        "equations": {
            "S": f"{waning} - {infection}",
            "I": f"{infection} - gamma*I",
            "R": f"gamma*I - {waning}",
        },
        "infected": ["I"],
        "new_infections": {"I": infection},
    }
    study = {"initial": {"S": 1}, "time": {"end": 1}, "engine": "lsoda"} | study
    values = {"beta": BETA, "gamma": GAMMA, "tau": TAU}
    return arboflow.make_study(model, parameters=values, **study)


@pytest.mark.parametrize("infection", ["beta*S*I", "beta*S*I/(S + I + R)"])
def test_the_equilibrium_the_start_and_their_indices_count_the_immune(infection):
    study, expected = sirs(infection), [GAMMA / BETA, ENDEMIC, GAMMA * TAU * ENDEMIC]
    found = study.equilibria()["equilibria"]
    np.testing.assert_allclose(found[["S", "I", "R"]], [[1, 0, 0], expected], atol=1e-12)
    assert found.stability.tolist() == ["unstable", "stable"]
    started = study.replace(start="endemic")
    np.testing.assert_allclose(started.simulate()["start"].value, expected)
    indices = started.indices(of=["endemic(I)", "final(I)"])["indices"]
    by_tau = indices[indices.parameter == "tau"]["index"]
    np.testing.assert_allclose(by_tau, -GAMMA * TAU / (1 + GAMMA * TAU), rtol=1e-6)


def test_the_hopf_point_lies_on_the_branch_that_moves_with_the_delay():
    def delay_at(phase):
        """λ² + a·λ + a·gamma·(1 - exp(-λτ)) = 0 at λ = i·phase/τ gives a, which is beta*I."""
        frequency = -GAMMA * np.sin(phase)
        return phase / frequency, frequency**2 / (GAMMA * (1 - np.cos(phase)))

    def miss(phase):
        tau, a = delay_at(phase)
        return a - (BETA - GAMMA) / (1 + GAMMA * tau)

    expected, _ = delay_at(brentq(miss, 3.2, 6.2))
    points = sirs().bifurcation(parameter="tau", range=[30, 33])["points"]
    assert points.type.tolist() == ["hopf"]
    assert points.value[0] == pytest.approx(expected, rel=1e-8)


def test_a_note_says_where_a_time_course_would_settle_elsewhere():
    def notes(study):
        return " ".join(study.equilibria()["notes"].note)

    assert "within a delay" not in notes(sirs())
    assert "within a delay already" in notes(sirs(initial={"S": 0.9, "I": 0.1}))
    # What returns here is not what left, so nothing is conserved.
    leaky = sirs(waning="gamma*delay(I, tau)*(1 + S)/(1 + delay(S, tau))")
    assert "may be far from" in notes(leaky)
    with pytest.raises(arboflow.ArboflowError, match="within a delay"):
        leaky.replace(start="endemic").simulate()
