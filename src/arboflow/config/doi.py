"""The address of a DOI, however it was typed."""

import re
from urllib.parse import quote, unquote


def doi_address(text: str) -> str:
    """The https://doi.org/ address, or "" if `text` holds no DOI.

    10.1000/x, doi:10.1000/x and https://dx.doi.org/10.1000%2Fx all give the same one.
    """
    if link := re.search(r"(?:https?://|\bdoi\.org/)\S+", text, re.IGNORECASE):
        # In an address the DOI may be escaped already, and a query may follow it.
        text = unquote(re.split(r"\?|#(?=.)", link[0])[0])
    doi = re.search(r"\b10\.\d+(?:\.\d+)*/\S+", text)
    return f"https://doi.org/{quote(doi[0])}" if doi else ""
