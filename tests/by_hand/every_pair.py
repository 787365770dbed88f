"""Run every pair that `arboflow check` accepts, and compare it with a solution by SciPy alone.

    python tests/by_hand/every_pair.py                   # every cell of the manual's two tables
    python tests/by_hand/every_pair.py --only delay      # the cells whose name has this pattern
    python tests/by_hand/every_pair.py --pairs indices   # each pair of features, in another kind

It needs a system with SIGPROF, such as Linux or macOS.
"""

import argparse
import re
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from combinations.cells import is_empty, with_each_other, with_kinds
from combinations.kinds import Case


class TooSlow(BaseException):
    """No `except Exception` may take it for one sample's failure."""


def _stop(*_):
    raise TooSlow


def outcome(case, engine, seconds):
    """One word for what happened, and the details."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        if refusal := case.refusal():
            return "refused", refusal.splitlines()[0]
        error = case.error(engine)
        if (error is None) != is_empty(case.name, case.features):
            return "WRONG", "the manual does not say rightly whether the result is empty"
        if error is None:
            return "empty", ""
        return "right" if error <= case.setting.tolerance else "WRONG", f"{error:.1e}"
    except TooSlow:
        return "SLOW", ""
    except Exception:
        return "FAILED", traceback.format_exc(limit=-2)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="a regular expression for the cells' names")
    parser.add_argument("--pairs", nargs="+", help="the kinds in which to run pairs of features")
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--seconds", type=float, default=120, help="the CPU time for each cell")
    args = parser.parse_args()
    cells = [cell for name in args.pairs or () for cell in with_each_other(name)]
    from_posterior = [(name, ("posterior_draws",)) for name in ("uncertainty", "stochastic")]
    signal.signal(signal.SIGPROF, _stop)
    counts = Counter()
    for name, features in cells or [*with_kinds(), *with_each_other(), *from_posterior]:
        if re.search(args.only, title := f"{name}: {' + '.join(features)}"):
            began = time.process_time()
            with tempfile.TemporaryDirectory() as root:
                word, details = outcome(Case(Path(root), name, features), args.engine, args.seconds)
            counts[word] += 1
            print(f"{word:8}{title} ({time.process_time() - began:.1f} s) {details}", flush=True)
    print(dict(counts))
    return not counts.keys() <= {"right", "refused", "empty"}


if __name__ == "__main__":
    sys.exit(main())
