"""Telling the user how far a long computation has come."""

from __future__ import annotations

import sys
import time

_QUIET_SECONDS = 10


class Progress:
    """Call it as often as you like. It prints a message only after ten quiet seconds."""

    def __init__(self) -> None:
        self._shown = time.monotonic()

    def __call__(self, message: str) -> None:
        if time.monotonic() - self._shown > _QUIET_SECONDS:
            self._shown = time.monotonic()
            print(message, file=sys.stderr, flush=True)
