"""The compiled loop. It is the same for every model, so Numba compiles it once and keeps it.

runs.py walks through a run's schedule, with exact.py and leaps.py between its points. They share
the interpreter, the random streams, and the searches of between_events.py. In all of them, `m` is
the `Machine`.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import cast

import numba
from numba.core import event

from arboflow.core.progress import Progress
from arboflow.solve.stochastic.kernel.native import POSITION, machine_at, packed, unpack
from arboflow.solve.stochastic.kernel.runs import make_runs
from arboflow.solve.stochastic.machine import INTERRUPTED, Machine


class _Notice(event.Listener):  # type: ignore[misc]
    """Says what the wait is for. Numba calls it for each function that it compiles."""

    def __init__(self, is_kept: bool) -> None:
        self._progress = Progress()
        self._message = "compiling the simulator, only this once"
        if not is_kept:
            self._message = "compiling the simulator; to keep it, set NUMBA_CACHE_DIR"

    def on_start(self, _: object) -> None:
        self._progress(self._message)

    def on_end(self, _: object) -> None:
        self._progress(self._message)


@cache
def compiled_kernel() -> Callable[[int], int]:
    """Takes the address of a packed machine.

    Numba keeps it beside this file, or in the user's cache folder if that is read-only, and writes
    it atomically. If neither can be written, or the copy is damaged, it is compiled afresh.
    """
    here = Path(__file__).parent
    sources = [
        *sorted(here.glob("*.py")),
        here.parent / "machine.py",
        here.parent / "instructions.py",
    ]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
    version = int.from_bytes(digest[:7], "big")

    def kernel(address: int) -> int:
        make_runs(machine_at(address))
        # Numba would notice a change in this file alone, but its key includes a closure's values.
        return version

    def compile_it(is_kept: bool) -> object:
        with event.install_listener("numba:compile", _Notice(is_kept)):
            options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
            return numba.njit("int64(int64)", cache=is_kept, **options)(kernel)

    try:
        function = compile_it(is_kept=True)
    except Exception:  # A fault in the kernel itself is raised again here.
        function = compile_it(is_kept=False)
    return cast(Callable[[int], int], function)


def run(machine: Machine) -> None:
    """Make the machine's runs. Its `status` then says whether one failed.

    Python cannot interrupt compiled code. So that runs in a thread, while this one waits and can
    tell it to stop.
    """
    kernel, struct, finished = compiled_kernel(), packed(machine), threading.Event()

    def work() -> None:
        try:
            kernel(struct.ctypes.data)
            unpack(struct, machine)
        finally:
            finished.set()

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while not finished.wait(0.1):  # Windows delivers Ctrl-C only between two waits.
            pass
    except BaseException:
        struct[POSITION["status"]] = INTERRUPTED
        raise
    thread.join()
