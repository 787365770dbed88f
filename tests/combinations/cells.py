"""The cells of the two tables: each feature with each setting, and with each other feature."""

from itertools import combinations

from combinations.kinds import EXPORT, SETTINGS
from combinations.study import FEATURES

_DRAWING = ("prcc", "uncertainty", "stochastic", "cost_effectiveness")
_IN_TIME = ("seasons", "input_file")

# `check` accepts these, as another scenario may have a number for the input. A note explains them.
EMPTY = {
    *((name, "input_file") for name in ("r0", "fuzzy_r0")),
    *((name, x) for name in SETTINGS if name.startswith("bifurcation") for x in _IN_TIME),
    *(("equilibria", x) for x in _IN_TIME),
}


def is_empty(name, features):
    return any((name, feature) in EMPTY for feature in features)


def applies(name, feature):
    """Whether the setting has an option in which the feature could stand."""
    if feature in ("baseline", "count"):
        return SETTINGS[name].takes_quantities
    if feature == "draws_from":
        return name.split()[0] in _DRAWING
    return feature != "parameters_from" or name != EXPORT


def with_kinds():
    return [(name, (x,)) for name in SETTINGS for x in FEATURES if applies(name, x)]


def with_each_other(name="simulate"):
    """A study has one start, so the two starts are no pair."""
    pairs = [x for x in combinations(FEATURES, 2) if x != ("endemic_start", "burn_in")]
    if name == "simulate":
        return [("uncertainty" if "draws_from" in pair else name, pair) for pair in pairs]
    return [(name, pair) for pair in pairs if all(applies(name, x) for x in pair)]
