"""A small setting of each kind of analysis, and how its result compares with the twin's."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import arboflow
from arboflow.cli.check import check_study
from arboflow.project import Project
from arboflow.sbml.exporting import export_sbml
from combinations.study import DRAWS, observed, write
from combinations.twin import CARE, END, Twin

TRUE_BETA, TRUE_GAMMA = 0.6, 0.25  # These make the data. The study's own values are others.
EXPORT = "export-sbml"


@dataclass
class Setting:
    """One way to run a kind.

    Attributes:
        options: The analysis's options. In a text, {Q} is the twin's quantity at `TRUE_BETA`.
        compare: From the tables and the twin, it gives arboflow's numbers and the twin's.
        tolerance: The relative error that is allowed.
        before: The analyses that it builds on.
        implies: The features that it cannot do without.
    """

    options: dict
    compare: Callable
    tolerance: float = 1e-5
    before: dict = field(default_factory=dict)
    implies: tuple = ()

    @property
    def takes_quantities(self):
        return "Q" in str(self.options)


def _samples(tables, twin):
    rows = tables["samples"].iloc[[0, -1]]
    return rows.Q, [twin.at(beta=beta).quantity for beta in rows.beta]


def _index(tables, twin):
    found = tables["indices"].query("parameter == 'beta'")["index"]
    return found, twin.slope(lambda x: x.quantity) * twin.beta / twin.quantity


def _sensitivity(tables, twin):
    return tables["sensitivity"].absolute.iloc[-1], twin.slope(lambda x: x.sick(END))


def _equilibrium(tables, twin):
    stable = tables["equilibria"].query("feasible and stability == 'stable'")
    return stable.filter(regex=r"^[IJ](\[|$)").sum(axis=1), twin.endemic_sick


def _threshold(tables, twin):
    return tables["points"].query("type == 'transcritical'").value.min(), twin.beta / twin.r0


def _boundary(tables, twin):
    rows = tables["boundaries"].query("type == 'transcritical'")
    r0s = [twin.at(beta=x.value, gamma=x.second).r0 for x in rows.itertuples()]
    return min(r0s, default=np.nan), 1


def _extrema(tables, twin):
    """The greatest of the maxima. A course that stays at its equilibrium has only that level."""
    course = np.array([twin.sick(t) for t in np.linspace(1, END, 1901)])
    inner = course[1:-1]
    peaks = inner[(inner >= course[:-2]) & (inner >= course[2:])]
    found = tables["extrema"].query("extremum == 'max'").level
    return (found.max() if len(found) else 0), max(peaks, default=0)


def _runs(tables, twin):
    betas = [TRUE_BETA] if "posterior_draws" in twin.features else [twin.beta]
    betas = DRAWS if "draws_from" in twin.features else betas
    return tables["runs"].Q.mean(), np.mean([twin.at(beta=beta).quantity for beta in betas])


def _control(tables, twin):
    objective = tables["objective"].set_index("strategy")
    assert objective.status["all"] == "optimal", objective.note["all"]
    assert objective.objective["all"] < objective.objective["none"]
    own = twin.at(gamma=CARE * twin.gamma) if "baseline" in twin.features else twin
    none = tables["quantities"].query("strategy == 'none'").value.item()
    return [objective.objective["none"], none], [own.total_sick / 1e4, twin.quantity]


def _burden(tables, twin):
    def of_care(twin):
        return (twin if "baseline" in twin.features else twin.at(gamma=CARE * twin.gamma)).quantity

    betas = DRAWS if "draws_from" in twin.features else [twin.beta]
    return tables["icer"].burden, np.mean([of_care(twin.at(beta=beta)) for beta in betas])


def _burden_of_none(tables, twin):
    betas = DRAWS if "draws_from" in twin.features else [twin.beta]
    found = tables["icer"].query("strategy == 'none'").burden
    return found, np.mean([twin.at(beta=beta).quantity for beta in betas])


def _estimate(tables, _):
    return tables["estimates"].estimate, TRUE_BETA


def _forecast(tables, twin):
    return tables["intervals"]["median"], twin.at(beta=TRUE_BETA).sick(17)


_BETA = {"parameter": "beta", "range": [0.1, 0.7]}
_SAMPLED = {"vary": {"beta": {"uniform": [0.45, 0.6]}}, "samples": 48, "of": ["Q"]}
_FIT = observed("cases") | {"estimate": {"beta": [0.5, 0.7]}, "starts": 2}
_POSTERIOR = observed("cases") | {"priors": {"beta": {"uniform": [0.5, 0.7]}}}
_POSTERIOR |= {"kind": "posterior", "draws": 100, "starts": 2}
_CONTROL = {"controls": {"u": [0, 0.5]}, "minimise": "total(sick/10000 + 20*u^2)", "hold": 10}
_FUZZY = {"triangular": [0.55, TRUE_BETA, 0.65]}

SETTINGS = {
    "simulate": Setting({"of": ["Q"]}, lambda x, twin: (x["quantities"].value, twin.quantity)),
    "r0": Setting({}, lambda x, twin: (x["r0"].R0, twin.r0)),
    "indices": Setting({"of": ["Q"]}, _index, 1e-4),
    "sweep": Setting(
        {"vary": {"beta": {"from": 0.45, "to": 0.6, "points": 48}}, "of": ["Q"]},
        lambda x, twin: _samples({"samples": x["sweep"]}, twin),
    ),
    "fuzzy_r0": Setting(
        {"variable": "beta", "domain": [0.5, 0.7], "groups": {"g": _FUZZY}},
        lambda x, twin: (x["fuzzy_r0"].r0_centre, twin.at(beta=TRUE_BETA).r0),
    ),
    "equilibria": Setting({}, _equilibrium),
    "sensitivity": Setting({"variables": ["sick"], "parameters": ["beta"]}, _sensitivity, 1e-4),
    "bifurcation": Setting(_BETA, _threshold),
    "bifurcation with `second`": Setting(
        _BETA | {"second": {"parameter": "gamma", "range": [0.15, 0.3]}}, _boundary
    ),
    "critical": Setting(
        {"parameter": "beta", "range": [0.58, 0.63], "points": 3, "condition": "Q > {Q}"},
        lambda x, _: (x["critical"].value, TRUE_BETA),
    ),
    "attractor": Setting({"discard": 1, "variables": ["sick"]}, _extrema, 1e-3),
    "rt": Setting({}, lambda x, twin: (x["rt"].Rt.iloc[-1], twin.final_rt)),
    "fit": Setting(_FIT, _estimate),
    "fit with `shared`": Setting(
        _FIT | observed("towns") | {"by": "town", "shared": ["beta"]}, _estimate
    ),
    "posterior": Setting(_POSTERIOR, lambda x, _: (x["summary"]["median"], TRUE_BETA), 3e-3),
    "forecast": Setting(
        {"from": "belief", "cutoffs": [14], "horizon": 1}, _forecast, 5e-3, {"belief": _POSTERIOR}
    ),
    "alpha_cuts": Setting(
        {"vary": {"beta": _FUZZY}, "of": ["Q"], "levels": [0, 1]},
        lambda x, twin: (x["cuts"].query("alpha == 1").low, twin.at(beta=TRUE_BETA).quantity),
    ),
    "prcc": Setting(_SAMPLED, _samples),
    # k has no share of the variance only if Q is the twin's.
    "sobol": Setting(
        {
            "vary": {"beta": {"uniform": [TRUE_BETA, TRUE_BETA + 1e-7]}, "k": {"uniform": [0, 1]}},
            "of": ["1e7*(beta - 0.6) + 100*k*(Q/{Q} - 1)"],
            "samples": 16,
        },
        lambda x, _: (1 + x["sobol"].query("parameter == 'k'").total, 1),
    ),
    "uncertainty": Setting(_SAMPLED, _samples),
    "stochastic": Setting(
        {"runs": 96, "of": ["Q"], "curves": ["sick"]}, _runs, 0.02, implies=("transitions",)
    ),
    "optimal_control": Setting(_CONTROL | {"of": ["Q"]}, _control),
    "cost_effectiveness": Setting({"cost": "gamma", "burden": "Q"}, _burden, implies=("scenario",)),
    "cost_effectiveness with `from`": Setting(
        {"cost": "total(u)", "burden": "Q", "from": "plan"},
        _burden_of_none,
        before={"plan": _CONTROL | {"kind": "optimal_control"}},
    ),
    EXPORT: Setting({}, lambda sick, twin: (sick, twin.sick(END))),
}


@dataclass
class Case:
    """A project in the folder `root`, with one of the `SETTINGS` and some features."""

    root: object
    name: str
    features: frozenset

    def __post_init__(self):
        self.setting = SETTINGS[self.name]
        self.features = frozenset({*self.features, *self.setting.implies})
        self.twin = Twin(self.features)
        if "parameters_from" in self.features:
            self.twin = self.twin.at(gamma=TRUE_GAMMA)

    def refusal(self):
        """What `arboflow check` has against it, or None. An export is its own check."""
        write(self.root, self.features, self._analyses(1.0), dict.fromkeys(_FILES, float), "auto")
        try:
            check_study(Project(self.root), "s")
            if self.name == EXPORT:
                self._export()
        except arboflow.ArboflowError as error:
            return str(error)
        return None

    def error(self, engine="auto"):
        """Run it, and return the greatest relative difference from the twin.

        It is None if the result is empty, and a note says why.
        """
        result = self.result(engine)
        found, expected = self.setting.compare(result, self.twin)
        found = np.asarray(found, float)
        if np.isnan(found).all():
            assert len(result["notes"]), "the result is empty, and no note says why"
            return None
        return float(np.max(np.abs(found - expected) / np.maximum(np.abs(expected), 1e-300)))

    def result(self, engine="auto"):
        true = self.twin.at(beta=TRUE_BETA)
        courses = dict(zip(_FILES, (true.sick, self.twin.sick), strict=True))
        write(self.root, self.features, self._analyses(true.quantity), courses, engine)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return self._exported_sick() if self.name == EXPORT else self._tables()

    def _analyses(self, quantity):
        if self.name == EXPORT:
            return {}
        has, before = self.features.__contains__, dict(self.setting.before)
        options = {"kind": self.name.split()[0]} | self.setting.options
        if "condition" in options:
            options["condition"] = options["condition"].format(Q=quantity)
        if "of" in options:
            options["of"] = [text.format(Q=quantity) for text in options["of"]]
        if has("draws_from") or has("posterior_draws"):
            options = {key: x for key, x in options.items() if key not in ("vary", "samples")}
            options["draws_from"] = (
                "belief" if has("posterior_draws") else {"file": "data/draws.csv"}
            )
        if has("posterior_draws"):
            before["belief"] = _POSTERIOR
        analyses = before | {"it": options}
        if has("parameters_from"):
            analyses = {name: x | {"parameters_from": "earlier"} for name, x in analyses.items()}
            estimate = {"kind": "fit", "estimate": {"gamma": [0.2, 0.3]}, "starts": 2}
            analyses["earlier"] = observed("earlier") | estimate
        return analyses

    def _tables(self):
        """The last scenario's rows."""
        tables = arboflow.load_study(self.root / "config/studies/s.yaml").run("it")
        if not self.features & {"baseline", "scenario"}:
            return tables
        return {k: x[x.scenario == "care"] if "scenario" in x else x for k, x in tables.items()}

    def _export(self):
        path = self.root / "s.xml"
        path.unlink(missing_ok=True)
        export_sbml(self.root, "s", output=path)
        return path

    def _exported_sick(self):
        """By libRoadRunner. It has no delays, so a file with one is imported again."""
        path = self._export()
        if "delay" in self.features:
            from test_sbml import imported

            (self.root / "again").mkdir(exist_ok=True)
            last = imported(path, self.root / "again", (), {"end": END}).iloc[-1]
            return last.filter(regex=r"^[IJ](_|$)").sum()
        import roadrunner

        runner = roadrunner.RoadRunner(str(path))
        runner.integrator.relative_tolerance = 1e-10
        return runner.simulate(0, END, 5, ["sick"])[-1, 0]


_FILES = ("cases", "earlier")
