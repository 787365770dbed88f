"""Independent pieces of work on several processes, with their results in order."""

from __future__ import annotations

import os
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing import get_context, parent_process
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 3  # pieces for each worker, so that finished ones do not pile up in memory
_work: list[Callable[[Any], Any]] = []


def in_order(
    make: Callable[[], Callable[[Item], Result]], items: Iterable[Item], workers: int
) -> Generator[Result, None, None]:
    """Each worker calls `make` once, then what that returns on its share of `items`.

    Threads would not do: most of the work holds the interpreter's lock.
    """
    if workers < 2:
        yield from map(make(), items)
        return
    # A fork needs no imports, and no `__main__` guard in a user's script. Only Linux forks safely.
    context = get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, _start, (make,))
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
                waiting.append(pool.submit(_do, item))
            if len(waiting) > _AHEAD * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def _start(make: Callable[[], Callable[[Any], Any]]) -> None:
    def end_with_parent() -> None:
        parent = parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    _work[:] = [make()]


def _do(item: Any) -> Any:
    return _work[0](item)
