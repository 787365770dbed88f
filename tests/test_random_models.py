"""Every path to a time course against SciPy's Radau, on random models.

For a longer hunt, set ARBOFLOW_SEEDS to a range, such as 0:500.
"""

import os
from functools import cache

import numpy as np
import pytest
from random_models import END, STATES, random_model

from arboflow.inference.predictor import Observed, Predictor

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.ArboflowWarning")

# Between them, these have pulses, switches, floors, a timed change and a rate of 7e8.
SEEDS = [1, 11]
if span := os.environ.get("ARBOFLOW_SEEDS"):
    SEEDS = range(*map(int, span.split(":")))


def single(study, model):
    return study.simulate()["trajectories"][STATES].to_numpy()


def batch(study, model):
    """The other samples are there because they share steps and restarts with this one."""
    own = model.parameters["k0"]
    table = study.sweep(vary={"k0": [own / 2, own, own * 1.1]}, curves=STATES)["curves"]
    return table[table.k0 == own][STATES].to_numpy()


def fit(study, model):
    """What the optimiser sees, with the derivatives carried along."""
    times = np.arange(END + 1.0)
    predictor = Predictor(study._loaded.config.whole, [("level", s) for s in STATES], ["k0"])
    predictor.use([Observed("level", "squares", times, times, times) for _ in STATES])
    predicted, _ = predictor(np.array([model.parameters["k0"]]), np.ones(1))
    return predicted.reshape(len(STATES), -1).T


@cache
def reference(seed):
    return random_model(seed).reference()


@pytest.mark.parametrize("path", [single, batch, fit])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_path_agrees_with_radau(project, engine, seed, path):
    model, exact = random_model(seed), reference(seed)
    errors = np.abs(path(model.study(project, engine), model) - exact)
    assert (errors <= 1e-6 * np.abs(exact).max(axis=0) + 1e-15).all(), model


def test_lsoda_notices_stiffness_after_a_restart_with_the_fast_state_at_rest(project):
    test_a_path_agrees_with_radau(project, "lsoda", 66, single)
