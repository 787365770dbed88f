"""Which models are solved with sparse matrices of floats, and not by algebra in high precision."""

from arboflow.expression.graph import walk
from arboflow.model.model import Model

MOST_INFECTED_IN_FORMULA = 24
MOST_INFECTED_IN_DENSE = 100
_MOST_STATES = 400
_MOST_LINKS = 10_000  # in the graph of the new infections


def is_large(model: Model) -> bool:
    """For equilibria, over 100 states is large. With few infected states, it takes 400."""
    has_many_infected = len(model.infected) > MOST_INFECTED_IN_FORMULA
    return len(model.states) > (100 if has_many_infected else _MOST_STATES)


def has_sparse_matrices(model: Model) -> bool:
    """Whether F and V are sparse. Up to a greater size, dense ones are quicker for many samples."""
    if len(model.infected) > MOST_INFECTED_IN_DENSE or len(model.states) > _MOST_STATES:
        return True
    if not is_large(model):
        return False
    return sum(len(expr.args) for expr in walk(model.infection_rates.values())) > _MOST_LINKS
