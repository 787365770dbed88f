"""The largest inputs accepted. Each is checked before the work starts."""

from arboflow.core.errors import ConfigError, Keys

YAML_BYTES = 5_000_000
DATA_BYTES = 500_000_000
ARCHIVE_BYTES = 20_000_000_000
YAML_DEPTH = 64
EXPRESSION_LENGTH = 100_000
EXPRESSION_DEPTH = 64
STATES = 20_000
EQUILIBRIUM_STATES = 3_000
BIFURCATION_STATES = 300
MAPPED_STATES = 50  # in a bifurcation with a second parameter
NONLINEAR_RT_INFECTED = 400  # where each entry of F and V needs its own secant
CONTROLLED_STATES = 200
CONTROLS = 20
ATTRACTOR_STATES = 200
ATTRACTOR_EQUATIONS = 2_000  # with those of the exponents
ATTRACTOR_VARIABLES = 200
ATTRACTOR_RUNS = 20_000
CRITICAL_POINTS = 10_000
COMPARISONS = 20  # in one condition on quantities
SEASONAL_INFECTED = 200
SEASONAL_INDICES = 200_000  # parameters times the square of the number of infected states
TABLE_ENTRIES = 1_000_000  # without those that a long table leaves at 0
TABLE_CELLS = 400_000_000  # with those
SEPARATE_ENTRIES = 100_000  # of a table that needs a parameter for each
INDEXED_ENTRIES = 20_000  # of a table whose entries each get a sensitivity index
SUM_TERMS = 20_000_000  # of one line's sums, over all its elements
PARAMETERS = 10_000
SENSITIVITIES = 100_000
SCENARIOS = 1_000
GROUP_SCENARIOS = 10_000
POOLED_PARAMETERS = 1_000
QUANTITIES = 1_000
JUMPS = 100_000
SAMPLED_VALUES = 250_000_000
SOLVES = 10_000_000
ROWS = 20_000_000
CELLS = 250_000_000
CURVE_VALUES = 1_000_000_000
RUN_VALUES = 10_000_000_000


def enforce(count: float, limit: int, what: str, fix: str, keys: Keys) -> None:
    """Refuse an input that is too large.

    Args:
        count: How large it is.
        limit: The most that is accepted.
        what: What is counted, in the plural: "rows in one table".
        fix: How to make it smaller.
        keys: Where it stands in config.
    """
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else "over 1e15"
        raise ConfigError(f"{shown} {what} is past the limit of {limit:,}", fix, keys)
