"""What counts as a name."""

import unicodedata

_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


def normal(text: str) -> str:
    """One spelling for text that looks the same: composed accents, and mu for the micro sign."""
    return unicodedata.normalize("NFC", text).replace("\u00b5", "\u03bc")


def plain_digits(text: str) -> str:
    return text.translate(_SUBSCRIPTS)


def is_name(text: str) -> bool:
    # Python lets a middle dot into an identifier, but here it multiplies.
    return plain_digits(text).isidentifier() and "·" not in text
