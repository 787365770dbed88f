"""Quantities with indices, against a model that has a closed form."""

import numpy as np
import pytest
from support import close

import arboflow

AGES = ["0-4", "adult", "[65,inf)"]
NAMES = ["0-4", "adult", '"[65,inf)"']
RATES, PEOPLE = np.array([0.1, 0.2, 0.4]), np.array([100.0, 300.0, 50.0])
MODEL = {
    "dimensions": ["age"],
    "states": ["S[age]", "I[age]"],
    "parameters": ["k[age]"],
    "transitions": {"S[age] -> I[age]": "k[age]*S[age]"},
}
QUANTITIES = {
    "attack[age]": "count(S[age] -> I[age])/people[age]",
    "early[a in age]": "at(I[a], 2020-01-03)",
    "early[last]": "-1",
    "so_far[age]": "so_far[age - 1] + attack[age]",
    "share[age]": "attack[age]/sum(attack)",
}


def attack(time=10.0, rates=RATES):
    return 1 - np.exp(-rates * time)


@pytest.fixture(scope="module")
def study():
    return arboflow.make_study(
        MODEL,
        dimensions={"age": AGES},
        parameters={"k": RATES.tolist(), "people[age]": PEOPLE.tolist()},
        initial={"S[age]": "people[age]"},
        time={"origin": "2020-01-01", "end": 10, "step": 5},
        scenarios={"half": {"scale": {"k": 0.5}}},
        quantities=QUANTITIES,
        engine="lsoda",
    )


def values(study, of, scenario="baseline"):
    table = study.simulate(of=of, scenarios=[scenario])["quantities"]
    return dict(zip(table.quantity, table.value, strict=True))


def test_a_name_or_a_free_index_gives_a_quantity_for_each_label(study):
    expected = {
        "attack[{}]": attack(),
        "early[{}]": [*(PEOPLE * attack(2))[:2], -1],
        "so_far[{}]": attack().cumsum(),
        "share[{}]": attack() / attack().sum(),
        "peak(I[{}], 0, 5)": PEOPLE * attack(5),
    }
    found = values(study, ["attack", "early[age]", "so_far", "share", "peak(I[age], 0, 5)"])
    wanted = {
        form.format(name): value
        for form, own in expected.items()
        for name, value in zip(NAMES, own, strict=True)
    }
    assert list(found) == list(wanted) and found == close(wanted, 1e-6)


def test_a_sum_may_hold_measures(study):
    cases, halved = PEOPLE * attack(), PEOPLE * attack(rates=RATES / 2)
    expected = {
        "sum(k[a]*peak(I[a]) for a in age if a != first)": (RATES / 2 * halved)[1:].sum(),
        "sum(1 for a in age if final(I[a]) > 41)": (halved > 41).sum(),
        "sum(baseline(count(S[a] -> I[a])) - final(I[a]) for a in age)": (cases - halved).sum(),
        "sum(first_time(I[a] > people[a]/4) for a in age)": (np.log(4 / 3) * 2 / RATES).sum(),
        "sum(final(I[a])*sum(final(I[b]) for b in age if b < a) for a in age)": (
            np.tril(np.outer(halved, halved), -1).sum()
        ),
        "sum(people[a]*attack[a] for a in age if a > first)": halved[1:].sum(),
        "count(S[age] -> I[age])": halved.sum(),
    }
    assert values(study, list(expected), "half") == close(expected, 1e-6)


def test_a_sweep_keeps_a_curve_for_each_label(study):
    found = study.sweep(vary={"k[adult]": [0.3]}, of=["attack"], curves=["I"], scenarios="baseline")
    expected = attack(rates=np.array([0.1, 0.3, 0.4]))
    assert found["sweep"].iloc[0, -3:].tolist() == close(expected.tolist(), 1e-6)
    assert found["curves"].iloc[-1, -3:].tolist() == close((PEOPLE * expected).tolist(), 1e-6)


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        ({"x[age]": "peak(I[old])"}, "'old' is not a label of age"),
        ({"x[age]": "peak(J[age])"}, r"unknown name 'J'(?s:.*)x\[age\]"),
        ({"x[adult]": "1"}, "have no expression"),
        ({"k[age]": "1"}, "'k' is declared already"),
        ({"x[age]": "x[age] + 1"}, "refers to itself"),
        ({"x": "attack + 1"}, "one of them is needed here"),
        ({"x": "sum(peak(I))"}, "needs a 'for'"),
        ({"x": "peak(sum(attack))"}, "stands inside another measure"),
    ],
)
def test_a_faulty_quantity_is_refused(study, quantities, message):
    with pytest.raises(arboflow.ArboflowError, match=message):
        study.replace(quantities=quantities)


def test_two_spellings_of_one_element_are_refused(study):
    with pytest.raises(arboflow.ArboflowError, match=r"k\[0-4\] is given twice"):
        study.sweep(vary={"k[first]": [0.1], "k[0-4]": [0.2]}, of=["attack"])


def test_the_elements_of_a_quantity_share_one_panel(study):
    (axes,) = study.simulate(of=["attack"]).plot(show=["attack"]).axes
    usual, halved = (line.get_ydata().tolist() for line in axes.lines)
    assert usual == close(attack().tolist(), 1e-6)
    assert halved == close(attack(rates=RATES / 2).tolist(), 1e-6)
    assert [label.get_text() for label in axes.get_xticklabels()] == AGES
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Age", "Attack")
