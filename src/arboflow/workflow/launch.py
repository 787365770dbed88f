"""What every rule runs: `python launch.py run SPEC [CORES]`, `specs ORDERS` or `tidy ORDERS`.

It is run by path, so a job uses the very copy of arboflow that planned it, and nothing in the
project folder can shadow a library.
"""

import os
import signal
import sys


def main(action: str, argument: str, *rest: str) -> int:
    sys.path[0] = os.path.abspath(os.path.join(__file__, "..", "..", ".."))
    # Threads would change the order of sums, and so the last digits, with the number of cores.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's Accelerate, which NumPy uses on macOS
    os.environ["MPLBACKEND"] = "agg"
    from arboflow.workflow import ledger, lock, warm

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # drafts need no clearing up, and no traceback
    if action == "run":
        lock.end_with_the_run()
        job = f"{rest[0] if rest else 1} {argument}"
        status = warm.request(job)
        return _run(job) if status is None else status
    if action == "serve":
        warm.serve(int(argument), rest, _run)
        return 0
    try:
        ledger.carry_out(action, argument)
    except OSError as error:
        print(f"{error}\n  {ledger.DISK_FIX}", file=sys.stderr)
        return 1
    return 0


def _run(job: str) -> int:
    from arboflow.workflow.job import run

    cores, _, spec = job.partition(" ")
    return run(spec, int(cores))


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    sys.stderr.flush()
    os._exit(status)  # unloading the libraries in good order would take a quarter of a second
