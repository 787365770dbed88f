"""libSBML, which is optional, and its verdict on a document."""

from __future__ import annotations

from typing import Any

from arboflow.core.errors import ArboflowError, ConfigError
from arboflow.core.extras import require_extra

# Rules on annotations, units, SBO terms and notes, none of which bears on a time course.
_HARMLESS = (range(10400, 10600), range(10700, 10900))


def libsbml() -> Any:
    try:
        require_extra("sbml", {"libsbml": "python-libsbml"}, "SBML", ())
    except ConfigError as error:
        raise ArboflowError(f"{error.cause}\n  {error.fix}") from None
    import libsbml as module

    return module


def faults(document: Any) -> list[str]:
    """What makes a document invalid, each with its line."""
    lib = libsbml()
    for category in (
        lib.LIBSBML_CAT_UNITS_CONSISTENCY,
        lib.LIBSBML_CAT_MODELING_PRACTICE,
        lib.LIBSBML_CAT_SBO_CONSISTENCY,
    ):
        document.setConsistencyChecks(category, False)
    if not _logged(document):
        document.checkConsistency()
    return _logged(document)


def _logged(document: Any) -> list[str]:
    found = []
    for error in map(document.getError, range(document.getNumErrors())):
        is_harmless = any(error.getErrorId() in rules for rules in _HARMLESS)
        if (error.isError() or error.isFatal()) and not is_harmless:
            # The message quotes the rule, and ends with what broke it here.
            detail = error.getMessage().strip().rpartition("\n")[2].strip()
            found.append(f"line {error.getLine()}: {error.getShortMessage()}. {detail[:300]}")
    return found
