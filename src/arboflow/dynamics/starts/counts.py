"""What becomes, at a start, of the states that no equation reads."""

from __future__ import annotations

from arboflow.core.errors import listed
from arboflow.core.notes import Note
from arboflow.dynamics.equilibria.finder import EquilibriumFinder
from arboflow.expression.graph import TIME, ZERO, Expr, build, symbol
from arboflow.model.study import Scenario, Study


class UnreadStates:
    """A running count, such as that of cases, starts at its initial value.

    A state that completes a conserved population, as R does in SIR with no births, is no count. It
    holds what the others have lost.

    Attributes:
        counts: The running counts.
        formulas: The start of each unread state, in terms of the other states and the parameters.
    """

    def __init__(self, study: Study, scenario: Scenario) -> None:
        finder, states = EquilibriumFinder(study), study.model.states
        read = set(finder.states)
        initial = study.written_initial(scenario) or dict.fromkeys(states, ZERO)
        self.formulas: dict[str, Expr] = {x: initial[x] for x in states if x not in read}
        self.counts = list(self.formulas)
        if not self.counts:
            return
        now = {TIME: study.start} | {name: x.at(study.start) for name, x in study.series.items()}
        values = study.values(scenario) | now
        for sink, weights in finder.sink_totals(read, scenario, values).items():
            members = [state for state, weight in zip(states, weights, strict=True) if weight]
            lost = [initial[state] - symbol(state) for state in members if state != sink]
            held = finder.in_transit(dict.fromkeys(members, 1.0), initial, values)
            if held is not None and (lost or held is not ZERO):
                self.formulas[sink] = build("add", initial[sink], *lost, -held)
                self.counts.remove(sink)

    def notes(self) -> list[Note]:
        text = "No equation reads {states}, so it starts at its value under 'initial', or at 0."
        return [Note.of(text, states=listed(self.counts))] if self.counts else []
