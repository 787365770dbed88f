"""R0 of periodic equations, against closed forms and independent integration."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from support import close, rows

from arboflow import ArboflowError

pytestmark = pytest.mark.filterwarnings("ignore::arboflow.core.errors.ArboflowWarning")

W = 2 * math.pi / 365
COS = "cos(2*pi*t/365)"
WAVE = f"(1 + a*{COS})"
RATES = {"b": 0.3, "a": 0.8, "s": 0.02, "g": 0.1}


def yearly(project, equations, parameters, new, period=365, **study):
    return project.equations(equations, parameters, new, model={"period": period}, **study)


def seir(project, season=WAVE, parameters=RATES, **study):
    new = f"b*{season}*S*I"
    equations = {"S": f"-{new}", "E": f"{new} - s*E", "I": "s*E - g*I"}
    study = {"initial": {"S": 1}, **study}
    return yearly(project, equations, parameters, {"E": new, "I": "0"}, **study)


def vectors(project, others, parameters, **study):
    """One infected state, so R0 is b/g times the mean of M."""
    equations = {**others, "I": "b*M*I - g*I"}
    return yearly(project, equations, {"b": 0.002, "g": 0.1, **parameters}, {"I": "b*M*I"}, **study)


def r0(study):
    return study.r0()["r0"].iloc[0]


def threshold(matrix, edges=(0, 365), bracket=(0.2, 5)):
    """By Runge-Kutta on the fundamental matrix. `matrix(t, λ)` is F/λ - V."""

    def growth(x):
        size, logs = len(matrix(0, x)), 0
        y = np.eye(size).ravel()
        for span in pairwise(edges):
            rates = lambda t, y: (matrix(t, x) @ y.reshape(size, size)).ravel()  # noqa: E731
            y = solve_ivp(rates, span, y, "DOP853", rtol=1e-12, atol=1e-40, first_step=1e-5).y[
                :, -1
            ]
            y, logs = y / y.max(), logs + math.log(y.max())
        return logs + math.log(np.abs(np.linalg.eigvals(y.reshape(size, size))).max())

    return brentq(growth, *bracket, xtol=1e-12)


def seir_matrix(season, b=0.3, s=0.02, g=0.1):
    return lambda t, x: np.array([[-s, b * season(t) / x], [s, -g]])


def test_without_amplitude_it_is_the_ordinary_r0(project):
    tables = seir(project, parameters=RATES | {"a": 0}).r0()
    assert list(tables["r0"].columns) == ["scenario", "R0", "note", "R0_averaged"]
    assert tables["r0"].iloc[0].tolist() == ["baseline", close(3, 1e-12), "", close(3, 1e-12)]
    assert tables["formula"].formula[0] == "" and "periodic" in tables["formula"].note[0]
    tables = seir(project, "a").r0()
    assert tables["r0"].R0_averaged[0] == close(2.4) and tables["formula"].formula[0]


@pytest.mark.parametrize(
    ("season", "mean"),
    [
        (WAVE, 1),
        (f"where({COS} > a, 1, 0)", math.acos(0.8) / math.pi),
        ("where(cos(2*pi*(t - 77.7)/365) > cos(0.0001*a), 1e4, 0)", 0.8 / math.pi),
        ("(1 + 1e4*exp(-(sin(pi*(t - 77.7)/365)/(1e-4*a))^2))", 1 + 0.8 / math.sqrt(math.pi) * (1 + 1.6e-9)),
        (f"1e-3*a/(1.000001 + {COS})", 8e-4 / math.sqrt(1.000001**2 - 1)),
        (f"sqrt(max(0, a*{COS}))", math.sqrt(0.8 * math.pi) * math.gamma(0.75) / math.gamma(1.25) / (2 * math.pi)),
    ],
)  # fmt: skip
def test_seasonal_sir_has_the_mean_formula(project, season, mean):
    new = f"b*{season}*I"
    found = r0(yearly(project, {"I": f"{new} - g*(1 + s*sin(2*pi*t/365))*I"}, RATES, {"I": new}))
    assert (found.R0, found.R0_averaged, found.note) == (close(3 * mean, 1e-8),) * 2 + ("",)


def test_seasonal_seir_differs_from_its_average(project):
    found = r0(seir(project))
    assert close(threshold(seir_matrix(lambda t: 1 + 0.8 * math.cos(W * t)))) == found.R0
    assert found.R0_averaged == close(3) and found.R0 < 2.9


def test_a_root_at_the_edge_of_a_season(project):
    found = r0(seir(project, f"where({COS} > 0, a*sqrt({COS}), 0)"))
    matrix = seir_matrix(lambda t: 0.8 * math.sqrt(max(0, math.cos(W * t))))
    assert close(threshold(matrix, (0, 91.25, 273.75, 365), (0.5, 1))) == found.R0


@pytest.mark.parametrize(("s", "g"), [(0.02, 0.1), (1e4, 0.1), (9, 7)])
def test_square_seasons_however_stiff_or_deep(project, s, g):
    def growth(x):  # both halves are long, so each is shifted by its own growth rate
        halves = [182.5 * np.array([[-s, b / x], [s, -g]]) for b in (3 * g, 0)]
        shifts = [np.linalg.eigvals(half).real.max() for half in halves]
        on, off = (expm(half - k * np.eye(2)) for half, k in zip(halves, shifts, strict=True))
        return sum(shifts) + math.log(np.abs(np.linalg.eigvals(on @ off)).max())

    found = r0(seir(project, f"where({COS} > 0, 1, 0)", {"b": 3 * g, "s": s, "g": g}))
    assert (found.R0, found.note) == (close(brentq(growth, 0.1, 3, xtol=1e-14), 1e-8), "")


@pytest.mark.parametrize("target", [0.99, 1.01])
def test_it_is_above_one_just_where_infection_invades(project, target):
    b = 0.3 * target / float(r0(seir(project)).R0)
    run = {"initial": {"S": 1, "I": 1e-12}, "time": {"end": 7300, "step": 365}}
    study = seir(project, parameters=RATES | {"b": b}, engine="lsoda", **run)
    infected = next(table for table in study.simulate().values() if "I" in table).I.tolist()
    assert r0(study).R0_averaged > 1
    assert (infected[-1] > infected[-2]) == (r0(study).R0 > 1) == (target > 1)


def test_a_cycle_with_a_closed_form_beside_slow_hosts(project):
    equations = {
        "H": "0.04 - 4e-5*H",
        "M": f"50*{WAVE} - m*M",
        "C": "m*M",
        "I": "b*M*J*H/1000 - 0.1*I",
        "J": "0.2*I - m*J",
    }
    new, time = {"I": "b*M*J*H/1000", "J": "0.2*I"}, {"start": 30, "end": 40, "step": 1}
    tables = yearly(project, equations, {"a": 0.9, "m": 0.05, "b": 1e-4}, new, time=time).r0()

    def mosquitoes(t):
        return 1000 + 45 * (0.05 * math.cos(W * t) + W * math.sin(W * t)) / (0.05**2 + W**2)

    def matrix(t, x):
        return np.array([[-0.1, 1e-4 * mosquitoes(t) / x], [0.2 / x, -0.05]])

    state, found = rows(tables["disease_free"], "state", "value"), tables["r0"].iloc[0]
    assert (state["H"], state["M"]) == (close(1000), close(mosquitoes(30)))
    assert math.isnan(state["C"]) and "a cycle in M, and is given at t = 30" in found.note
    assert (found.R0, found.R0_averaged) == (close(threshold(matrix, bracket=(1, 3))), close(2))


@pytest.mark.parametrize(("r", "swing"), [(0.1, 0.05), (0.002, 0.01), (0.1, 3)])
def test_logistic_growth_however_deep_the_winter(project, r, swing):
    """The mean of M'/M is 0, so that of M is r*K."""
    found = r0(vectors(project, {"M": f"(r + a*{COS})*M - M^2/K"}, {"r": r, "a": swing, "K": 1e4}))
    assert close(0.02 * r * 1e4, 1e-8) == found.R0


def test_a_dry_season_that_empties_the_cycle(project):
    assert close(0.2 / math.pi) == r0(vectors(project, {"M": f"50*max(0, {COS}) - 5*M"}, {})).R0


def test_a_kink_that_the_cycle_crosses(project):
    new = "b*min(M, 1100)*I"
    equations = {"M": f"50 + 300*2*pi/365*{COS} + 15*sin(2*pi*t/365) - 0.05*M", "I": f"{new} - I"}
    edge = math.asin(1 / 3)
    lost = quad(lambda x: 300 * math.sin(x) - 100, edge, math.pi - edge)[0] / (2 * math.pi)
    assert close(2 - 0.002 * lost) == r0(yearly(project, equations, {"b": 0.002}, {"I": new})).R0


@pytest.mark.parametrize(("deaths", "factor"), [(f"m*{WAVE}", 1), ("m", np.i0(0.005 / W))])
def test_a_total_that_is_conserved_always_or_over_a_period(project, deaths, factor):
    equations = {
        "S": f"m*{WAVE}*(S + I + R) - b*S*I - {deaths}*S",
        "I": f"b*S*I - (0.1 + {deaths})*I",
        "R": f"0.1*I - {deaths}*R",
    }
    rates, start = {"m": 0.01, "a": 0.5, "b": 0.001}, {"S": 900, "I": 10, "R": 90}
    found = r0(yearly(project, equations, rates, {"I": "b*S*I"}, initial=start))
    assert close(factor / 0.11) == found.R0 and ("cycle" in found.note) == (factor != 1)


def stages(project, lays, matures, e):
    equations = {
        "L": f"e*where({lays}, 1, 0)*M - where({matures}, 0.1, 0)*L - 0.03*L - 1e-4*L^2",
        "M": f"where({matures}, 0.1, 0)*L - 0.05*M",
    }
    return vectors(project, equations, {"e": e})


def test_the_seasons_and_not_their_mean_decide_who_persists(project):
    # On average mosquitoes persist where e > 0.16.
    assert r0(stages(project, f"{COS} > 0", f"{COS} < 0", 0.3)).R0 == 0
    assert r0(stages(project, f"{COS} > 0", f"{COS} < 0", 1e6)).R0 > 0
    growth = "where(cos(2*pi*t/365) > 0, {}, {})"
    patches = {
        "L": f"{growth.format(0.05, -0.07)}*L + 0.01*(M - L) - 1e-4*L^2",
        "M": f"{growth.format(-0.07, 0.05)}*M + 0.01*(L - M) - 1e-4*M^2",
    }
    assert r0(vectors(project, patches, {})).R0 > 1


def test_of_two_stable_cycles_it_takes_the_one_reached(project):
    allee = {"M": f"0.1*{WAVE}*M*(M/100 - 1)*(1 - M/1000)"}
    found = [r0(vectors(project, allee, {"a": 0.5}, initial={"M": m})) for m in (90, 110)]
    assert [x.R0 for x in found] == [0, close(20)] and "Several" in found[1].note


def test_seasons_can_make_a_second_state_stable(project):
    # They breed in two places by turns. On average, neither place can keep them.
    season = f"where({COS} > 0, 1, 0)"
    patches = {
        "L": f"0.002*{season}*L^2*(1 - L/1000) - 0.01*L + where({COS} > 0, 0.5*M, -0.5*L)",
        "M": f"0.002*(1 - {season})*M^2*(1 - M/1000) - 0.01*M - where({COS} > 0, 0.5*M, -0.5*L)",
    }
    patches = {state: f"{rate} - 0.3*{state}" for state, rate in patches.items()}
    found = [r0(vectors(project, patches, {}, initial={"L": x})) for x in (1, 800)]
    assert found[0].R0 == 0 and found[1].R0 > 1 and "Several" in found[1].note
    with pytest.raises(ArboflowError, match="can die out or keep to a cycle"):
        vectors(project, patches, {}).r0()


@pytest.mark.parametrize("rate", [f"50*(1 + 3*{COS}) - M", f"0.01*{WAVE}*M + 1"])
def test_no_number_comes_from_a_negative_or_unstable_cycle(project, rate):
    with pytest.raises(ArboflowError, match="no stable, non-negative"):
        vectors(project, {"M": rate}, {"a": 0.5}).r0()


def test_a_given_state_must_rest_at_all_times(project):
    study = vectors(project, {"M": f"50*{WAVE} - M"}, {"a": 0.5}, disease_free={"M": 50})
    assert close(1) == r0(study).R0 and "not at rest in M" in r0(study).note


@pytest.mark.parametrize(
    ("rest", "note"),
    [
        ("- g*I + where(cos(2*pi*(t - 9)/365) > 0.999999, 1, 0)", "imported into I"),
        (f"- g*{COS}*I", "V is singular"),
        (f"+ g*{WAVE}*I", "grows without"),
        (f"- g*sqrt({COS})*I", "undefined"),
    ],
)
def test_the_ordinary_checks_hold_at_every_time(project, rest, note):
    found = r0(yearly(project, {"I": f"b*{WAVE}*I {rest}"}, RATES, {"I": f"b*{WAVE}*I"}))
    assert math.isnan(found.R0) and note in found.note


def test_f_must_never_be_negative(project):
    with pytest.raises(ArboflowError, match=r"negative entry at t = 18[23]"):
        seir(project, parameters=RATES | {"a": 1.0000001}).r0()


def test_indices(project):
    season = "(1 + a*cos(w*t))*min(k, 1)*where(j > 1, 2, 1)"
    rates = RATES | {"b": "3*g*h^2", "w": "2*pi/365", "k": 1, "j": 1}
    table = seir(project, season, rates, helpers={"h": 1}).indices()["indices"]
    index, note = (rows(table, "parameter", column) for column in ("index", "note"))

    def log_r0(step):
        g = 0.1 * math.exp(step)
        matrix = seir_matrix(lambda t: 1 + 0.8 * math.cos(W * t), b=3 * g, g=g)
        return math.log(threshold(matrix, bracket=(2.5, 3)))

    assert index["g"] == pytest.approx((log_r0(1e-3) - log_r0(-1e-3)) / 2e-3, abs=1e-7)
    assert (index["b"], index["h"]) == (close(1, 1e-7), close(2, 1e-7))
    assert all(math.isnan(index[name]) for name in "wkj")
    assert "break the period" in note["w"] and "kink" in note["k"] and "jump" in note["j"]


def test_indices_follow_the_cycle(project):
    study = vectors(project, {"M": f"A*{WAVE} - m*M"}, {"A": 50, "a": 0.7, "m": 0.05})
    index = rows(study.indices()["indices"], "parameter", "index")
    assert index == pytest.approx({"b": 1, "g": -1, "A": 1, "a": 0, "m": -1}, abs=1e-7)


def test_a_sweep_takes_each_sample_by_itself(project):
    study = seir(project, "(1 + a*cos(2*pi*n*t/365))", RATES | {"n": 1})
    tables = study.sweep(vary={"n": {"from": 1, "to": 4, "points": 7}}, of=["R0"])
    found = tables["sweep"].R0.to_numpy()
    twice = threshold(seir_matrix(lambda t: 1 + 0.8 * math.cos(2 * W * t)))
    assert found[2] == close(twice) and np.isnan(found).tolist() == [False, True] * 3 + [False]
    assert "do not repeat" in " ".join(tables["notes"].note)


def test_a_period_that_the_equations_lack_is_an_error_with_its_line(project):
    with pytest.raises(ArboflowError, match="do not have this period") as error:
        seir(project, period=360)
    lines = (project.root / "config/models/m.yaml").read_text().splitlines()
    assert f"m.yaml:{lines.index('period: 360') + 1}" in str(error.value)


def test_notes_say_what_r0_needs(project):
    new = {"I": f"b*{WAVE}*I"}
    table = project.equations({"I": f"{new['I']} - g*I"}, RATES, new).r0()["r0"]
    assert "add 'period'" in table.note[0] and "R0_averaged" not in table
    project.write("data/w.csv", "day,heat\n0,1\n400,2\n")
    study = project.equations(
        {"I": "T*I - I"},
        new={"I": "T*I"},
        model={"inputs": ["T"], "period": 365},
        inputs={"T": {"file": "data/w.csv", "time": "day", "value": "heat"}},
    )
    assert math.isnan(r0(study).R0) and "input T is read from a file" in r0(study).note


def test_an_ordinary_r0_knows_its_branches_and_jumps(project):
    new = {"I": "b*where(k >= 1, 2, 1)*I", "J": "where(j > 1, 9, 0)*J"}
    equations = {state: f"{term} - g*{state}" for state, term in new.items()}
    study = project.equations(equations, {"b": 0.3, "g": 0.1, "k": 1, "j": 1}, new)
    table = study.indices()["indices"].set_index("parameter")
    assert table["index"].isna().tolist() == [False, False, True, True] and "jump" in table.note.k
    study = project.equations(equations, {"b": 0.3, "g": 0.1, "k": 2, "j": 0.5}, new)
    formula = study.r0()["formula"]
    assert formula.formula[0] and "branch" in formula.note[0]
