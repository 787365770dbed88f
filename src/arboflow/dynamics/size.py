"""Which models are solved with sparse matrices of floats, and not by algebra in high precision."""

from arboflow.model.model import Model

MOST_INFECTED_IN_FORMULA = 24


def is_large(model: Model) -> bool:
    """Over 100 states is large. A model whose R0 may have a formula is small up to 400."""
    return len(model.states) > (100 if len(model.infected) > MOST_INFECTED_IN_FORMULA else 400)
