"""Text in CSV cells. A spreadsheet must not take it for a formula."""

import re

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r].", re.DOTALL)
_NUMBER = re.compile(r"[-+][0-9]*\.?[0-9]+(e[-+]?[0-9]+)?")


def protected(text: str) -> str:
    """The text for a cell: =1+1 is stored as '=1+1, so that no spreadsheet runs it."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def original(text: str) -> str:
    """The inverse of `protected`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
