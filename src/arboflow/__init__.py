"""Epidemic ODE models, from YAML to tables and figures. The public API is `__all__`."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arboflow.api import Study, load_study
    from arboflow.errors import ArboflowError, ArboflowWarning
    from arboflow.fuzzy.integrals import choquet_integral, sugeno_integral
    from arboflow.home import snakefile

__version__ = "0.1.0"
__all__ = [
    "ArboflowError",
    "ArboflowWarning",
    "Study",
    "choquet_integral",
    "load_study",
    "snakefile",
    "sugeno_integral",
]

_HOMES = {
    "ArboflowError": "errors",
    "ArboflowWarning": "errors",
    "Study": "api",
    "choquet_integral": "fuzzy.integrals",
    "load_study": "api",
    "snakefile": "home",
    "sugeno_integral": "fuzzy.integrals",
}


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most need none of these.
    if name not in _HOMES:
        raise AttributeError(f"module 'arboflow' has no attribute '{name}'")
    return getattr(import_module(f"arboflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
