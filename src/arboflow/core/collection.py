"""Sparing a large model or table the cost of Python's search for garbage."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_SEARCHES = 100_000


@contextmanager
def rare_collections() -> Iterator[None]:
    """Search for reference cycles less often inside this. It also serves as a decorator.

    A model's graph or a table's rows are many small objects with no cycles. By default Python
    searches after every 700 new objects, and finds nothing. That takes an eighth of the time for
    2,000 states, and half of it for a long table.
    """
    before = gc.get_threshold()
    if 0 < before[0] < _OBJECTS_BETWEEN_SEARCHES:
        gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)
