"""A fit's `Problem`, against SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

from arboflow.expression.parser import parse
from arboflow.inference.predictor import Observed, Predictor
from arboflow.inference.problem import Problem
from arboflow.model.model import Model
from arboflow.model.study import Study
from arboflow.model.timeline import TimeSpan


def test_the_objective_is_the_joint_density_of_parameters_and_noise():
    model = Model.from_text(["x"], ["a", "b"], equations={"x": "a + b"})
    values = {"a": parse("1"), "b": parse("1")}
    study = Study(model, values, initial={}, time=TimeSpan(0, 3), engine="lsoda")
    times, y = np.array([1.0, 2.0, 3.0]), np.array([12.0, 19.0, 35.0])
    series = [
        Observed("level", loss, times, times, y) for loss in ("least_squares", "negative_binomial")
    ]
    predictor = Predictor(study, [("level", "x")] * 2, ["a", "b"])
    problem = Problem(predictor, series, np.array([[1.0, 100.0], [0.0, 4.0]]))
    x, mean = problem.scale(np.array([10.0, 1.0])), 11 * times
    assert x == pytest.approx([0.5, 0.25])  # on a logarithmic and on a linear scale
    density = stats.norm.logpdf(y, mean, 4) + stats.nbinom.logpmf(y, 7, 7 / (7 + mean))
    assert problem.objective(x, [4, 7]) == pytest.approx(-density.sum())
    assert problem.objective(x) < problem.objective(x, [4, 7])
