"""Reactions as transitions, and back."""

import math

import yaml
from support import close
from test_sbml import (
    FILES,
    assert_same,
    compartment,
    event,
    imported,
    libsbml,
    needs_files,
    parameter,
    reaction,
    sbml,
    species,
)

from arboflow.project import Project
from arboflow.sbml.exporting import export_sbml
from arboflow.sbml.importing import import_sbml


def written(root, name="m"):
    return yaml.safe_load((root / f"config/models/{name}.yaml").read_text("utf-8"))


@needs_files
def test_the_stochastic_cases_come_out_as_counts_and_events(tmp_path):
    paths = sorted(FILES.glob("stochastic/*/*.xml"))
    assert paths
    for path in paths:
        import_sbml(path, tmp_path)
        study = Project(tmp_path).load(path.stem).config.whole
        document = libsbml.readSBMLFromString(path.read_text("utf-8"))
        theirs, scenario = document.getModel(), study.scenarios[0]
        assert not study.model.equations
        assert len(study.model.transitions) == theirs.getNumReactions()
        assert all(n == round(n) for x in study.model.transitions for n in x.changes.values())
        for state, start in study.initial_exprs(scenario).items():
            assert (
                start.value == theirs.getSpecies(state.removesuffix("_amount")).getInitialAmount()
            )
        # Each rate is the kinetic law itself, and not that over a volume.
        values = study.values(scenario) | dict.fromkeys(study.model.states, 7.0)
        laws = [study.value(each.getId(), values) for each in theirs.getListOfReactions()]
        rates = [study.value(each.rate, values) for each in study.model.transitions]
        assert sorted(rates) == sorted(laws)


def test_boundary_species_fractions_and_both_directions(tmp_path):
    exchange = reaction("swap", "A", "B", "C*(2*A - B)").replace('"false"', '"true"')
    path = sbml(
        tmp_path,
        Compartments=[compartment()],
        Species=[
            *(species(name, 'initialConcentration="3"') for name in "ABD"),
            species("Food", boundary="true"),
        ],
        Reactions=[
            exchange,
            reaction("feed", "Food", "D", "Food", count='stoichiometry="0.5"'),
            reaction("gift", "", "D", "1", count='stoichiometry="0.5"'),
        ],
    )
    end = imported(path, tmp_path, time={"end": 1}).iloc[-1]
    assert written(tmp_path)["transitions"] == {
        "A -> B": "swap_forward/C",
        "B -> A": "swap_back/C",
        "-> 0.5 D": ["feed/C", "gift/C"],
    }
    assert "not numbers of events" in (tmp_path / "config/models/m.yaml").read_text()
    assert list(end[["A", "B", "D"]]) == close([2 + math.exp(-3), 4 - math.exp(-3), 4], 1e-6)


def test_a_reaction_between_compartments_moves_amounts(tmp_path):
    path = sbml(
        tmp_path,
        Compartments=[compartment(), compartment("K", 5)],
        Species=[
            species("A", 'initialConcentration="3"'),
            species("B", 'initialConcentration="0"').replace('"C"', '"K"'),
        ],
        Reactions=[reaction("move", "A", "B", "2*A")],
        Events=[event("refill", "time >= 1", A="A + 1")],
    )
    end = imported(path, tmp_path, ["A", "B"], {"end": 2}).iloc[-1]
    assert written(tmp_path)["transitions"] == {"A_amount -> B_amount": "move"}
    left = (3 / math.e + 1) / math.e
    assert list(end[["A", "B"]]) == close([left, (8 - 2 * left) / 5], 1e-6)


def test_a_varying_stoichiometry_stays_in_the_equations(tmp_path):
    path = sbml(
        tmp_path,
        Compartments=[compartment()],
        Species=[species("A", amount="true")],
        Parameters=[parameter("k", 1)],
        Reactions=[
            reaction("make", "", "A", "k", count='id="n" stoichiometry="2"'),
            reaction("decay", "A", "", "A"),
        ],
    )
    end = imported(path, tmp_path, time={"end": 1}).iloc[-1]
    model = written(tmp_path)
    assert (model["transitions"], model["equations"]) == ({"A ->": "decay"}, {"A": "n*make"})
    assert float(end.A) == close(2 + 4 / math.e, 1e-6)


def test_transitions_come_back_with_both_their_sides(project, tmp_path):
    transitions = {"I + S -> 2 I": "S*I*(9 - I)", "I ->": ["2*I", "I"], "-> I": "I*(9 - I)"}
    project.study({"states": ["S", "I"], "transitions": transitions}, {"initial": {"S": 1}})
    export_sbml(project.root, "s")
    import_sbml(project.root / "s.xml", tmp_path / "back")
    back = written(tmp_path / "back", "s")

    def laws(rates):
        names = rates if isinstance(rates, list) else [rates]
        found = [back["definitions"][name] for name in names]
        return found if len(found) > 1 else found[0]

    assert {key: laws(rates) for key, rates in back["transitions"].items()} == transitions


AGES = """\
dimensions: [age]
states: ["S[age]", "I[age]", S_0_4]
parameters: ["C[age, age]", g]
functions:
  share(x): x/(sum(S) + sum(I))
definitions:
  force[age]: sum(C[age, b]*share(I[b]) for b in age if b >= age - 1)
transitions:
  S[age] -> I[age]: force[age]*S[age]
  S[age] -> S[age + 1]: g*S[age]/10
equations:
  I[age]: g*I[age - 1] - g*I[age]
  S_0_4: sum(force)
"""


def test_dimensions_are_exported_with_distinct_ids(project, tmp_path):
    study = {
        "dimensions": {"age": ["0-4", "0+4", "65+"]},
        "parameters": {"C": [[3, 1, 0], [1, 2, 1], [5, 1, 2]], "g": 0.2},
        "initial": {"S": 100, "I[first]": "sum(C)"},
        "time": {"end": 4, "step": 1},
        "changes": [{"parameter": "C", "during": [1.5, 2.5], "multiply": 0.5}],
    }
    ours = project.study(AGES, study, "lsoda").simulate()["trajectories"]
    export_sbml(project.root, "s")
    back = imported(project.root / "s.xml", tmp_path / "back")
    ids = {"S_0_4": "S_0_4", "S[0-4]": "S_0_4_2", "S[0+4]": "S_0_4_3", "I[65+]": "I_65_"}
    assert_same(back[list(ids.values())], ours[list(ids)], 1e-6)
