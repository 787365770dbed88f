"""Stochastic runs of imported SBML, against the master equation.

The cases are of the kinds in the discrete stochastic models test suite (Evans, Gillespie and
Wilkinson 2008), and each joins several of them.
"""

import numpy as np
import pytest
from scipy.linalg import expm

import arboflow
from arboflow.sbml.importing import import_sbml

pytest.importorskip("numba", reason="the extra 'stochastic' is not installed")
libsbml = pytest.importorskip("libsbml")
pytestmark = [
    pytest.mark.xdist_group("stochastic"),
    pytest.mark.filterwarnings("ignore::arboflow.core.errors.ArboflowWarning"),
]
RUNS, SIZE = 3000, 150


class Sbml:
    def __init__(self, level, size=1.0, **parameters):
        self.document = libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        if level[0] == 3:
            self.model.setSubstanceUnits("item")
        else:
            units = self._add("UnitDefinition", Id="substance")
            units.createUnit().setKind(libsbml.UNIT_KIND_ITEM)
        self._add("Compartment", Id="Cell", Size=size, Constant=True)
        for name, value in parameters.items():
            self._add("Parameter", Id=name, Value=value, Constant=True)

    def _add(self, kind, parent=None, formula=None, **attributes):
        part = getattr(self.model if parent is None else parent, f"create{kind}")()
        for name, value in attributes.items():
            getattr(part, f"set{name}")(value)
        if formula:
            part.setMath(libsbml.parseL3Formula(formula))
        return part

    def species(self, name, amount, is_amount=True, boundary=False, constant=False):
        flags = {"HasOnlySubstanceUnits": is_amount, "BoundaryCondition": boundary}
        flags |= {"Constant": constant}
        self._add("Species", Id=name, Compartment="Cell", InitialAmount=amount, **flags)

    def reaction(self, left, right, formula, **local):
        name = f"r{self.model.getNumReactions()}"
        reaction = self._add("Reaction", Id=name, Reversible=False, Fast=False)
        for kind, side in (("Reactant", left), ("Product", right)):
            for species, count in side.items():
                self._add(kind, reaction, Species=species, Stoichiometry=count, Constant=False)
        law = self._add("KineticLaw", reaction, formula)
        for own, value in local.items():
            kind = "LocalParameter" if self.model.getLevel() == 3 else "Parameter"
            self._add(kind, law, Id=own, Value=value)

    def rule(self, name, formula):
        self._add("AssignmentRule", formula=formula, Variable=name)

    def event(self, trigger, **assignments):
        event = self._add("Event", Id="reset", UseValuesFromTriggerTime=True)
        self._add("Trigger", event, trigger, InitialValue=True, Persistent=True)
        for name, value in assignments.items():
            self._add("EventAssignment", event, str(value), Variable=name)

    def bands(self, project, curves):
        path = project.write("case.xml", libsbml.writeSBMLToString(self.document))
        import_sbml(path, project.root)
        study = arboflow.load_study(project.root / "config/studies/case.yaml", engine="lsoda")
        study = study.replace(time={"end": 50, "step": 5})
        return study.stochastic(runs=RUNS, curves=curves)["bands"].set_index("variable")


def chances(first, jumps, reset=None):
    """Of each count below SIZE, at t = 0, 5, ..., 50. `jumps` gives each next count and its rate."""
    generator = np.zeros((SIZE, SIZE))
    for count in range(SIZE):
        for later, rate in jumps(count):
            if 0 <= later < SIZE:
                generator[count, later] += rate
                generator[count, count] -= rate
    half, now, found = expm(2.5 * generator), np.eye(SIZE)[first], []
    for time in np.arange(0, 51, 2.5):
        if reset and time == reset[0]:
            now = np.eye(SIZE)[reset[1]]
        found.append(now)
        now = now @ half
    return np.array(found[::2])


def assert_moments(band, expected, values=None):
    values = np.arange(SIZE) if values is None else values
    mean = expected @ values
    variance, fourth = (((values - mean[:, None]) ** n * expected).sum(axis=1) for n in (2, 4))
    assert (abs(band["mean"] - mean) <= 4 * np.sqrt(variance / RUNS) + 1e-9).all()
    assert (abs(band.sd**2 - variance) <= 4 * np.sqrt((fourth - variance**2) / RUNS) + 1e-9).all()


@pytest.mark.parametrize(
    ("level", "size", "is_amount"),
    [((3, 2), 2.0, True), ((3, 1), 0.5, False), ((2, 4), 2.0, False)],
)
def test_compartments_and_a_rule(project, level, size, is_amount):
    sbml = Sbml(level, size, Lambda=0.03, Mu=0.06)
    sbml.species("X", 20, is_amount)
    sbml.species("y", 0)
    sbml.rule("y", "2*X")
    sbml.reaction({"X": 1}, {"X": 2}, "Cell*Lambda*(X/2)/0.5/Cell")
    sbml.reaction({"X": 1}, {}, "Cell*Mu*X")
    scale = 1 if is_amount else 1 / size
    expected = chances(20, lambda x: [(x + 1, 0.03 * x * scale), (x - 1, size * 0.06 * x * scale)])
    bands = sbml.bands(project, [amount := "X" if is_amount else "X_amount", "y"])
    assert_moments(bands.loc[amount], expected)
    assert_moments(bands.loc["y"], expected, 2 * scale * np.arange(SIZE))


@pytest.mark.parametrize(("level", "time"), [((3, 2), 22.5), ((2, 4), 25)])
def test_batches_boundaries_local_parameters_and_a_timed_event(project, level, time):
    sbml = Sbml(level, k=2.0)
    sbml.species("X", 0)
    sbml.species("Source", 0, boundary=True, constant=True)
    sbml.species("Sink", 0, boundary=True)
    sbml.reaction({"Source": 1}, {"X": 5}, "k", k=1.0)
    sbml.reaction({"X": 1}, {"Sink": 1}, "k*X", k=0.2)
    sbml.event(f"time >= {time}", X=50)
    bands = sbml.bands(project, ["X", "Source", "Sink"])
    assert_moments(bands.loc["X"], chances(0, lambda x: [(x + 5, 1), (x - 1, 0.2 * x)], (time, 50)))
    assert not bands.loc[["Source", "Sink"], ["mean", "sd"]].any(axis=None)


@pytest.mark.parametrize("has_monomer", [True, False])
def test_dimerisation_with_an_event_on_a_count(project, has_monomer):
    sbml = Sbml((3, 2), k1=0.001, k2=0.01)
    sbml.species("P2", 0)
    monomers = {"P": 2} if has_monomer else {}
    if has_monomer:
        sbml.species("P", 100)
    law = "k1*P*(P - 1)/2" if has_monomer else "k1*(100 - 2*P2)*(99 - 2*P2)/2"
    sbml.reaction(monomers, {"P2": 1}, law)
    sbml.reaction({"P2": 1}, monomers, "k2*P2")
    sbml.event("P2 > 30", P2=0, **({"P": 100} if has_monomer else {}))

    def jumps(x):
        return [((x + 1) % 31, 0.001 * (100 - 2 * x) * (99 - 2 * x) / 2), (x - 1, 0.01 * x)]

    bands = sbml.bands(project, ["P2", *monomers])
    assert_moments(bands.loc["P2"], chances(0, jumps))
    if has_monomer:
        assert_moments(bands.loc["P"], chances(0, jumps), 100 - 2 * np.arange(SIZE))
