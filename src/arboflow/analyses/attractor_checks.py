"""Which equations have a long run that `attractor` can study."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.graph import TIME, dependents, names, number, substitute, walk
from arboflow.model.period import unrepeated
from arboflow.model.study import Scenario, Study

_AS_SEASONS = "Write a season as an expression in t, and give the model a 'period'."


def followed_states(study: Study, variables: Sequence[str]) -> list[str]:
    """The states, without each mere tally: one that no variable and no other equation reads.

    A count of cases grows for ever, and would add an exponent of 0 that means nothing.
    """
    uses = {state: set(names([rate])) for state, rate in study.model.rates.items()}
    wanted, states = set(names(map(study.expr, variables))), study.model.states
    if wanted.isdisjoint(states):
        return []
    while True:
        read = wanted.union(*(uses[state] for state in states))
        if read.issuperset(states):
            return list(states)
        states = [state for state in states if state in read]


def refuse_changes_and_inputs(study: Study, keys: Keys) -> None:
    """`study` is the part that the analysis needs."""
    for scenario in study.scenarios:
        if scenario.changes:
            cause = (
                "'attractor' needs equations that stay the same or repeat for ever, so it cannot "
                f"take the timed changes or triggers{scenario.place or ' of this study'}"
            )
            fix = (
                "Choose 'scenarios' that have none. Or write the change into an equation, as in "
                "where(t % 365 < 30, 3*mu, mu) with 'period: 365', or where(I > 100, 3*mu, mu)."
            )
            raise ConfigError(cause, fix, keys)
    for part in study.split_by_inputs():
        for name in part.input_files:
            cause = f"the input '{name}' is read from a file, which ends, and so has no long run"
            raise ConfigError(cause, _AS_SEASONS, keys)
        _refuse_nested_jumps(part, keys)


def _refuse_nested_jumps(study: Study, keys: Keys) -> None:
    """A tangent vector's jump is known only for a switch whose condition does not itself jump."""
    rates = list(study.model.rates.values())
    moving = dependents(rates, study.model.states)
    jumps = [x for x in walk(rates) if x.op in ("select", "floor") and x.args[0] in moving]
    if not set(jumps).isdisjoint(walk([jump.args[0] for jump in jumps])):
        cause = "'attractor' cannot follow a switch on the states inside the condition of another"
        fix = "Put one 'where' in a branch of the other, and not in its condition."
        raise ConfigError(cause, fix, keys)


def check_repeats(
    study: Study,
    scenario: Scenario,
    states: Sequence[str],
    tried: Sequence[Mapping[str, float]],
    keys: Keys,
) -> None:
    """Refuse equations that depend on t but do not repeat, with any of the values `tried`."""
    rates = [study.model.rates[state] for state in states]
    for given in tried if TIME in names(rates) else ():
        exprs = study.resolved(scenario, {name: number(x) for name, x in given.items()})
        if TIME not in names(substitute(rates, exprs)):
            continue
        if not study.model.period:
            cause = "the equations depend on t, so 'attractor' needs to know when they repeat"
            fix = "Give the model a 'period'. Equations with a trend have no attractor."
            raise ConfigError(cause, fix, keys)
        values = {name: expr.value for name, expr in exprs.items()}
        period = study.value(study.model.period, values)
        if not 0 < period < math.inf or unrepeated(study, rates, values, period):
            place = "".join(f" at {name} = {x:g}" for name, x in given.items()) + scenario.place
            cause = f"the equations do not repeat with the model's period of {period:g}{place}"
            raise ConfigError(
                cause, "Correct the period or the equation; write 2*pi in full.", keys
            )
