"""What to tell a user who asks a figure to `show` something that its analysis does not keep."""

from __future__ import annotations

from collections.abc import Sequence

from arboflow.analyses.base import Analysis
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, suggest
from arboflow.expression.identifiers import is_name
from arboflow.sampling.quantities import check_quantities


def how_to_show(series: str, known: Sequence[str], analysis: Analysis, config: StudyConfig) -> str:
    """Say which of the analysis's options would compute `series`, or else offer what is `known`."""
    options = type(analysis).model_fields
    written = f'"{series}"' if "," in series else series
    if _is_time_course(series, config):
        if "outputs" in options and is_name(series):
            return f"To keep it, give the analysis 'outputs: {{{series}: {series}}}'."
        if "outputs" in options:
            return (
                f"Give it a name in the analysis, as in 'outputs: {{my_curve: {written}}}', "
                "and show that name."
            )
        for key in ("curves", "variables"):
            if key in options:
                return f"To compute it, add {written} to the list '{key}' of the analysis."
    elif "of" in options and _is_quantity(series, config):
        return f"To compute it, add {written} to the list 'of' of the analysis."
    return suggest(series, known)


def _is_time_course(text: str, config: StudyConfig) -> bool:
    try:
        config.scope.check(text, "states", ())
    except ConfigError:
        return False
    return True


def _is_quantity(text: str, config: StudyConfig) -> bool:
    try:
        check_quantities([text], config, ())
    except (ConfigError, ValueError):
        return False
    return True
