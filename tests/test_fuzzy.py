import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import close

from arboflow import ArboflowError, choquet_integral, sugeno_integral


@pytest.mark.parametrize(
    ("values", "expected"), [((1, 1, 1, 0), 0.75), ((1, 0.6, 1, 0), 0.6), ((1, 0.4, 1, 0), 0.5)]
)
def test_sugeno_on_a_finite_set(values, expected):
    assert sugeno_integral(values) == sugeno_integral(values, lambda s: len(s) / 4) == expected


def test_sugeno_of_functions():
    assert sugeno_integral(lambda x: x * x, domain=(0, 1)) == close((3 - math.sqrt(5)) / 2)
    # 4x(1 - x) is at least α on a length of sqrt(1 - α).
    assert sugeno_integral(lambda x: 4 * x * (1 - x), domain=(0, 1)) == close(
        (math.sqrt(5) - 1) / 2
    )
    assert sugeno_integral(lambda _: 0.3, domain=(0, 1)) == 0.3


def test_choquet_is_the_mean_for_an_additive_measure_and_the_maximum_for_full_possibility():
    assert choquet_integral([3, 1, 2, 2]) == 2
    assert choquet_integral([3, 1, 2], lambda _: 1) == 3
    assert choquet_integral(lambda x: math.sin(x) ** 2, domain=(0, 3 * math.pi)) == close(0.5, 1e-8)


@pytest.mark.parametrize("values", [[], [-1, 1], [math.nan], math.sin])
def test_what_cannot_be_integrated_is_refused(values):
    with pytest.raises(ValueError, match=r"non-negative|domain"):
        sugeno_integral(values)


@pytest.fixture
def fuzzy(project):
    def run(r0, domain, scale, **shape):
        study = project.equations({"I": "b*I - I"}, {"b": r0}, {"I": "b*I"}, helpers={"v": 1})
        tables = study.fuzzy_r0(variable="v", domain=domain, scale=scale, groups={"g": shape})
        return tables["fuzzy_r0"].iloc[0], tables

    return run


def test_a_falling_r0(fuzzy):
    row, tables = fuzzy("4 - v", [0, 4], 0.25, trapezoid=[1, 2, 2.5, 4])
    found = row[["r0_centre", "fev", "r0_fuzzy", "r0_rescaled", "r0_lower", "r0_upper"]].tolist()
    assert found == close([1.75, 0.6, 2.4, 2.4, 0.75, 2.5])
    assert tables["threshold"].value.tolist() == close([3])


def test_an_r0_with_a_summit_inside_the_support(fuzzy):
    row, tables = fuzzy("2 - (v - 2)^2", [1, 3.2], 0.2, triangular=[1, 2.5, 3])
    # The summit, 2 at v = 2, has membership 2/3, so it lies in the cuts up to that level.
    upper = 2 - (1.5**2) * (1 / 3) ** 3 / 3
    assert row[["fev", "r0_upper"]].tolist() == close([0.4, upper])
    alphas = (np.arange(200_000) + 0.5) / 200_000
    lower = np.minimum(2 - (1.5 * alphas - 1) ** 2, 2 - (1 - 0.5 * alphas) ** 2).mean()
    assert row.r0_lower == close(lower, 1e-8)
    assert tables["threshold"].value.tolist() == close([3])


@pytest.mark.parametrize(
    "spike", ["triangular(v, 6.1234e9, 6.1235e9, 6.1236e9)", "exp(-((v - 6.1235e9)/1e4)^2)"]
)
def test_a_spike_a_millionth_of_the_domain_wide_is_found(fuzzy, spike):
    row, tables = fuzzy(f"0.5 + 3*{spike}", [0, 1e10], 0.1, triangular=[1e9, 5e9, 9e9])
    assert row.fev == close(0.35)
    assert len(tables["threshold"]) == 2
    assert tables["threshold"].value.mean() == close(6.1235e9)


def test_an_oscillating_r0_against_the_definition(fuzzy):
    row, tables = fuzzy("1 + 0.1*v*sin(3*v)^2 - 0.2", [0, 10], 0.5, triangular=[2, 4, 10])
    loads = np.linspace(2, 10, 4_000_001)
    membership = np.interp(loads, [2, 4, 10], [0, 1, 0])
    r0 = 0.8 + 0.1 * loads * np.sin(3 * loads) ** 2
    assert row.fev == close(np.minimum(0.5 * r0, membership).max(), 1e-6)
    assert len(tables["threshold"]) == np.count_nonzero(np.diff(r0 > 1))
    first = brentq(lambda v: 0.1 * v * math.sin(3 * v) ** 2 - 0.2, 2.1, 2.6)
    assert tables["threshold"].value[0] == close(first)


def test_a_model_with_no_disease_free_state_asks_for_one(project):
    study = project.equations(
        {"S": "sqrt(S) + 1 - b*S*I", "I": "b*S*I - I"}, {"b": 1}, {"I": "b*S*I"}
    )
    with pytest.raises(ArboflowError, match="under 'disease_free'"):
        study.fuzzy_r0(variable="b", domain=[0, 1], groups={"g": {"triangular": [0, 0.5, 1]}})


def test_a_crisp_group_gives_the_crisp_r0(fuzzy):
    row, _ = fuzzy("v", [0, 5], 0.1, triangular=[2, 2, 2])
    assert row[["r0_centre", "r0_fuzzy", "r0_rescaled", "r0_lower", "r0_upper"]].tolist() == close(
        [2] * 5
    )


def test_an_r0_undefined_at_the_domains_edge_empties_only_what_needs_it(fuzzy):
    row, tables = fuzzy("1/v", [0, 2], 0.1, triangular=[0.5, 1, 2])
    assert row.r0_upper == close(2 * math.log(2)) and math.isnan(row.r0_rescaled)
    assert "undefined at v = 0" in tables["notes"].note[0]
