"""Analyses of a model with ages, against NumPy or the same model without ages."""

import numpy as np
import pytest
from support import close

import arboflow

CONTACTS, PEOPLE = np.array([[8.0, 3.0], [2.0, 5.0]]), np.array([2000.0, 3000.0])
MODEL = {
    "dimensions": ["age"],
    "states": ["S[age]", "I[age]"],
    "parameters": ["C[age, age]", "N[age]", "u[age]", "q"],
    "transitions": {
        "S[age] -> I[age]": "q*(1 - u[age])*S[age]*sum(C[age, b]*I[b]/N[b] for b in age)",
        "I[age] -> S[age]": "0.2*I[age]",
    },
    "infected": ["I"],
}


@pytest.fixture(scope="module")
def study():
    return arboflow.make_study(
        MODEL,
        dimensions={"age": ["child", "adult"]},
        parameters={"C": CONTACTS.tolist(), "N": PEOPLE.tolist(), "u": 0, "q": 0.04},
        initial={"S[age]": "N[age] - 10", "I": 10},
        time={"end": 20, "step": 5},
        engine="lsoda",
    )


def test_indices_of_a_contact_matrix_are_its_elasticities(study):
    values, rights = np.linalg.eig(CONTACTS)
    k = values.argmax()
    expected = np.outer(np.linalg.inv(rights)[k], rights[:, k]) * CONTACTS / values[k]
    found = study.indices()["indices"].set_index("parameter")["index"]
    ages = ["child", "adult"]
    assert [found[f"C[{a},{b}]"] for a in ages for b in ages] == close(expected.ravel().tolist())
    assert found["C"] == close(1)


def test_a_whole_matrix_acts_as_the_number_that_multiplies_it(study):
    table = study.sensitivity(variables=["I"], parameters=["C", "q"])["sensitivity"]
    last = table[table.time == 20].pivot(index="variable", columns="parameter", values="relative")
    assert set(last.index) == {"I[child]", "I[adult]"}
    assert last["q"].min() > 1 and last["C"].tolist() == close(last["q"].tolist(), 1e-7)


def test_each_element_is_a_control_with_its_own_bounds(study):
    """Control is free here, so each is best at its upper bound."""
    pytest.importorskip("casadi")
    found = study.optimal_control(
        controls={"u[age]": [0, "N[age]/10000"]},
        minimise="total(sum(I))",
        strategies={"everyone": ["u"]},
    )
    best = found["controls"].groupby("control").value.median().to_dict()
    assert best == close({"u[child]": 0.2, "u[adult]": 0.3}, 1e-4)


def test_ages_that_only_share_a_birth_term_keep_their_own_totals():
    transitions = MODEL["transitions"] | {"I[age] ->": "I[age]/5", "-> I[first]": "sum(I)/100"}
    found = arboflow.make_study(
        MODEL | {"transitions": transitions},
        dimensions={"age": 2},
        parameters={"C": 5, "N": PEOPLE.tolist(), "u": 0, "q": 0.04},
        initial={"S[age]": "N[age] - 10", "I": 10},
    ).r0()
    assert found["disease_free"].value.tolist() == [2000, 3000, 0, 0]
