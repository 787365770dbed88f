"""Text in CSV cells. A spreadsheet must not take it for a formula."""

import re

_FORMULA = re.compile(r"'*[=+\-@\t\r].", re.DOTALL)


def protected(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def original(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
