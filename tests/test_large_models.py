"""Models of many states, against closed forms, and against NumPy with `solve_ivp`."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from support import needs_heyoka

from arboflow.expression.graph import build, evaluate, number, symbol, weighted_sum
from arboflow.expression.parser import parse
from arboflow.model.model import Model
from arboflow.model.series import PiecewiseLinear
from arboflow.model.study import Scenario, Study
from arboflow.model.timeline import Change, TimeSpan
from arboflow.solve import SaveAt, Solver, implicit, peaks, problem, system
from arboflow.solve.batch.solver import LSODA, NOBODY, BatchSolver
from arboflow.solve.grid import GridSolver
from arboflow.solve.schedule import Changes
from arboflow.solve.sensitivities import ForwardSensitivities

END, B, G = 60.0, 0.6, 0.2


@pytest.fixture
def all_large(monkeypatch):
    """Any model counts as large, so that small ones can test that engine."""
    monkeypatch.setattr(system, "_MANY_STATES", 0)
    monkeypatch.setattr(problem, "_RECENT", {})


def study_of(rates, parameters, initial, end=END, **fields):
    model = Model(list(rates), inputs=list(fields.get("series", ())))
    vars(model)["rates"] = rates
    parameters, initial = ({k: parse(repr(x)) for k, x in d.items()} for d in (parameters, initial))
    fields = {"engine": "lsoda"} | fields
    return Study(model, parameters, initial=initial, time=TimeSpan(0, end), **fields)


def written(equations, parameters, initial, **fields):
    rates = Model.from_text(list(equations), equations=equations).rates
    return study_of(rates, parameters, initial, **fields)


def solved(study, save_at):
    (scenario,) = study.scenarios
    (solution,) = Solver(study, save_at).solve(
        scenario, np.array([[*study.values(scenario).values()]])
    )
    return solution


class Towns:
    """SEI shares in fully coupled towns, of which the first has the first cases."""

    def __init__(self, count, latent=0.5, **fields):
        self.count, self.latent = count, latent
        self.contacts = np.random.default_rng(0).random((count, count)) * 0.1 / count + np.eye(
            count
        )
        s, e, i = ([symbol(f"{k}{j}") for j in range(count)] for k in "SEI")
        b, g, v = map(symbol, "bgv")
        new = [
            b * x * weighted_sum(row, i) for x, row in zip(s, self.contacts.tolist(), strict=True)
        ]
        rates = {x.name: -flow for x, flow in zip(s, new, strict=True)}
        rates |= {x.name: flow - v * x for x, flow in zip(e, new, strict=True)}
        rates |= {x.name: v * y - g * x for x, y in zip(i, e, strict=True)}
        self.states, self.infected = [*s, *e, *i], build("add", *i)
        initial = {x.name: 1.0 for x in s} | {"I0": 1e-3}
        self.first = [initial.get(name, 0.0) for name in rates]
        self.study = study_of(rates, {"b": B, "g": G, "v": latent}, initial, **fields)

    def expected(self, b=B, method="DOP853"):
        """The states, and last the integral of all the infected, as a function of time."""

        def rates(_, x):
            s, e, i = x[:-1].reshape(3, -1)
            new, onset = b * s * (self.contacts @ i), self.latent * e
            return np.concatenate([-new, new - onset, onset - G * i, [i.sum()]])

        options = {"rtol": 1e-12, "atol": 1e-20, "dense_output": True}
        return solve_ivp(rates, (0, END), [*self.first, 0], method, **options).sol


DAYS = np.arange(END + 1)


def test_coupled_towns_have_the_right_curves_peaks_and_totals():
    towns = Towns(140, engine="auto")
    save_at = SaveAt(towns.states, towns.states, [towns.infected])
    assert Solver(towns.study, save_at).system.is_large
    found, expected = solved(towns.study, save_at), towns.expected()
    assert (found.engine, found.warnings) == ("lsoda", [])
    np.testing.assert_allclose(found.curves, expected(DAYS)[:-1].T, rtol=1e-7, atol=1e-16)
    assert found.totals == pytest.approx(expected(END)[-1], rel=1e-8)
    # Each I has its peak where v*E = g*I, unless it is still rising, and each S at the start.
    at_peaks = expected(found.peak_times[280:])
    exposed, infected = np.diag(at_peaks[140:280]), np.diag(at_peaks[280:-1])
    gain, has_turned = towns.latent * exposed / (G * infected), found.peak_times[280:] < END
    np.testing.assert_allclose(gain[has_turned], 1, rtol=1e-7)
    assert 50 < has_turned.sum() < 140 and (gain[~has_turned] > 1).all()
    np.testing.assert_allclose(found.peaks[280:], infected, rtol=1e-8)
    assert (found.peak_times[:140] == 0).all() and (found.peaks[:140] == 1).all()


def test_stiff_towns_go_on_with_a_sparse_jacobian(all_large, monkeypatch):
    stored, thinned = [], implicit._without_weak_links

    def recorded(matrix, *rest):
        stored.append((matrix.nnz, thinned(matrix, *rest).nnz))
        return matrix

    monkeypatch.setattr(implicit, "_without_weak_links", recorded)
    towns = Towns(8, latent=1e5)
    found = solved(towns.study, SaveAt(towns.states, totals=[towns.infected]))
    expected = towns.expected(method="LSODA")
    np.testing.assert_allclose(found.curves, expected(DAYS)[:-1].T, rtol=1e-6, atol=1e-16)
    assert found.totals == pytest.approx(expected(END)[-1], rel=1e-7)
    assert any(kept < whole for whole, kept in stored)


def test_many_peaks_at_once_are_those_found_one_by_one(monkeypatch):
    shapes = ["x", "-x", "2", "sin(x)", "x*sin(x)", "1 - exp(-3*x)", "min(x, 7)", "log(9 - x)"]
    shapes += [f"-(x - {c})^2" for c in np.linspace(9.9, 10.1, 9)]
    study = written({"x": "1"}, {}, {}, end=20)
    results = []
    for many in (1000, 1):
        monkeypatch.setattr(peaks, "_MANY", many)
        found = solved(study, SaveAt(peaks=[study.expr(text) for text in shapes]))
        results.append([found.peaks, found.peak_times])
    np.testing.assert_allclose(*results, rtol=1e-9, atol=1e-12)
    assert results[1][1][:4] == pytest.approx([20, 0, 0, math.pi / 2])
    assert results[1][1][8:] == pytest.approx(np.linspace(9.9, 10.1, 9))


def test_each_town_has_its_own_input_kinks_and_changes(all_large):
    times, weather = np.arange(11.0), np.random.default_rng(1).normal(size=(4, 11))
    series = {
        f"T{i}": PiecewiseLinear(times.tolist(), row.tolist(), [*np.diff(row).tolist(), 0.0])
        for i, row in enumerate(weather)
    }
    equations = {f"x{i}": f"max(T{i}, 0)*x{i}" for i in range(4)}
    cull = Change("multiply", {"start": parse("4.5"), "amount": parse("0.25")}, state="x2")
    fields = {"end": 10, "series": series, "scenarios": [Scenario(changes=[cull])]}
    study = written(equations, {}, dict.fromkeys(equations, 1.0), **fields)
    found = solved(study, SaveAt(finals=list(map(symbol, equations))))
    for row, final, factor in zip(weather, found.finals, [1, 1, 0.25, 1], strict=True):
        zeros = [t + a / (a - b) for t, a, b in zip(times, row, row[1:], strict=False) if a * b < 0]
        rate = lambda t, row=row: max(np.interp(t, times, row), 0)  # noqa: E731
        growth = quad(rate, 0, 10, points=[*times[1:-1], *zeros])[0]
        assert final == pytest.approx(factor * math.exp(growth), rel=1e-8)


def test_a_state_that_starts_at_zero_returns_from_a_deep_trough(all_large):
    equations = {"x": "where(t < 1, 1, where(t < 31, -3*x, 3*x))"}
    found = solved(written(equations, {}, {}, end=61), SaveAt([symbol("x")]))
    assert found.curves[[31, 61], 0] == pytest.approx([math.exp(-90), 1], rel=1e-7, abs=0)


def test_each_of_several_states_dies_out_on_time(all_large):
    equations, first = {f"x{i}": f"-sqrt(x{i})" for i in range(3)}, np.array([1.0, 5.0, 50.0])
    study = written(equations, {}, dict(zip(equations, first.tolist(), strict=True)), end=6)
    found = solved(study, SaveAt(list(map(symbol, equations))))
    expected = np.maximum(np.sqrt(first) - np.arange(7)[:, None] / 2, 0) ** 2
    np.testing.assert_allclose(found.curves, expected, atol=1e-8)
    assert (found.curves[-1, :2].tolist(), found.warnings) == ([0, 0], [])


@pytest.mark.parametrize(("later", "is_missing"), [(2, True), (-2, False)])
def test_a_return_from_underflow_is_reported(all_large, later, is_missing):
    equations = {"x": f"where(t < 10, -3, {later})*x", "y": "0*y", "z": "1"}
    study = written(equations, {}, {"x": 1e-275, "z": 1.0}, end=12)
    warnings = solved(study, SaveAt(finals=[symbol("x")])).warnings
    assert any("return is missing" in str(note) for note in warnings) == is_missing


def test_derivatives_and_a_fit_s_curves_agree_with_differences(all_large):
    towns = Towns(5)
    study, save_at, (scenario,) = towns.study, SaveAt([towns.infected]), towns.study.scenarios
    low, own, high = (towns.expected(B + h)(DAYS)[10:15].sum(axis=0) for h in (-1e-5, 0, 1e-5))
    expected = np.array([own, (high - low) / 2e-5])
    sensitivities = ForwardSensitivities(study, save_at)
    (found,) = sensitivities.along(scenario, ["b"])
    np.testing.assert_allclose(np.squeeze(found.curves), expected, rtol=1e-6, atol=1e-6)
    solver = sensitivities.solver
    changes = Changes(solver.problem, scenario)
    numbers = evaluate(changes.exprs, study.values(scenario))
    along = np.outer([1, 2], np.eye(len(numbers))[0]).tolist()
    curves = GridSolver(solver).curves([changes.schedule(numbers + x, solver.times) for x in along])
    np.testing.assert_allclose(curves[0].T, expected, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(curves[1].T, expected * [[1], [2]], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("engine", ["lsoda", pytest.param("taylor", marks=needs_heyoka)])
def test_samples_run_side_by_side(all_large, engine):
    towns = Towns(3, engine=engine)
    solver = BatchSolver(towns.study, Solver(towns.study, SaveAt(totals=[towns.infected])), [])
    found = solver.solve(Scenario(), np.array([[0.4, G, 0.5], [0.8, G, 0.5]]))
    assert (found.engines == LSODA).tolist() == [engine == "lsoda"] * 2
    expected = [towns.expected(b)(END)[-1] for b in (0.4, 0.8)]
    assert found.totals[:, 0] == pytest.approx(expected, rel=1e-7)


def test_stiff_samples_are_left_to_be_solved_alone(all_large):
    towns = Towns(3)
    solver = BatchSolver(towns.study, Solver(towns.study, SaveAt(totals=[towns.infected])), [])
    assert solver.solve(Scenario(), np.array([[B, G, 1e6]])).engines.tolist() == [NOBODY]


def test_a_switch_on_a_weighted_sum_is_found():
    x, y = symbol("x"), symbol("y")
    excess = build("max", weighted_sum([2, -0.5], [x, y]) - number(3), number(0))
    study = study_of({"x": number(1), "y": number(1), "z": excess}, {}, {}, end=4)
    assert solved(study, SaveAt(finals=[symbol("z")])).finals == pytest.approx([3])
