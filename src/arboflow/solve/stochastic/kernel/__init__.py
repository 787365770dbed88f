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

from arboflow.solve.stochastic.kernel.native import POSITION, machine_at, packed, unpack
from arboflow.solve.stochastic.kernel.runs import make_runs
from arboflow.solve.stochastic.machine import INTERRUPTED, Machine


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

    try:
        function = numba.njit("int64(int64)", nogil=True, cache=True)(kernel)
    except Exception:  # A fault in the kernel itself is raised again here.
        function = numba.njit("int64(int64)", nogil=True)(kernel)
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
