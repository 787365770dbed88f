"""All that another package needs to add a kind of analysis. docs/extending.md has an example.

These names are public, as far as that page describes them. Importing them loads no NumPy.
"""

from arboflow.analyses.base import Analysis
from arboflow.analyses.evaluator import Evaluator
from arboflow.analyses.tables import Table
from arboflow.analyses.views import Series, View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Name, Number
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of

__all__ = [
    "Analysis",
    "ConfigError",
    "Evaluator",
    "Name",
    "Number",
    "Quantities",
    "Series",
    "Table",
    "View",
    "check_parameter",
    "check_quantities",
    "needs_of",
]


def check_parameter(name: str, config: StudyConfig, keys: Keys) -> None:
    """Refuse `name`, which stands at `keys`, unless it is a parameter that can be varied."""
    config.scope.require(name, PARAMETER, keys)
