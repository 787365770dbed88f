"""What a figure or a printed table must say if the draws behind it have not converged."""

from __future__ import annotations

import re
from collections.abc import Iterable

WARNING = "The draws behind this have not converged, so it cannot be trusted."
_SAYS_SO = re.compile(r"\b(chains|draws)\b.* not converged")


def is_unconverged(notes: Iterable[str]) -> bool:
    """Whether one of these notes says that the draws have not converged.

    The notes are read because draws.csv has only the parameters, and no column `converged`.
    """
    return any(map(_SAYS_SO.search, notes))
