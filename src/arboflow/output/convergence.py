"""What a figure or a printed table must say if the draws behind it have not converged."""

from __future__ import annotations

import re
from collections.abc import Iterable

WARNING = "The draws behind this have not converged, so it cannot be trusted."
_SAYS_SO = re.compile(r"\b(chains|draws)\b.* not converged")


def is_unconverged(notes: Iterable[str]) -> bool:
    """Whether an analysis's notes say so. Its table of draws can have no column for that."""
    return any(map(_SAYS_SO.search, notes))
