"""Ten years of daily temperature, against the same model's run with a sine.

python benchmarks/seasons.py

Exits with 1 if a target is missed.
"""

from __future__ import annotations

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from workflow_speed import REPOSITORY

import arboflow

TARGETS = {"taylor": 20, "lsoda": 35}
MOST_GROWTH = 2.4  # for twice the length
SINE = "23 + 4*sin(2*pi*t/365)"


def study_of(folder: Path, engine: str, days: int, source: object) -> arboflow.Study:
    study = yaml.safe_load((REPOSITORY / "config/studies/thermal_seasons.yaml").read_bytes())
    study |= {"inputs": {"T": source}, "time": {"end": days}, "scenarios": {}, "analyses": {}}
    (folder / "config/studies/own.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    return arboflow.load_study(folder / "config/studies/own.yaml", engine=engine)


def seconds(study: arboflow.Study, engine: str) -> float:
    start = time.perf_counter()
    assert list(study.simulate()["solver"].engine) == [engine]
    return time.perf_counter() - start


def main() -> int:
    met = True
    with tempfile.TemporaryDirectory() as name:
        folder, days = Path(name), np.arange(7301)
        shutil.copytree(REPOSITORY / "config", folder / "config")
        noise = np.random.default_rng(0).normal(0, 1.5, len(days))
        rows = np.column_stack([days, 23 + 4 * np.sin(2 * np.pi * days / 365) + noise])
        for length in (3650, 7300):
            file = folder / f"{length}.csv"
            np.savetxt(file, rows[: length + 1], ["%d", "%.1f"], ",", header="day,T", comments="")
        for engine, target in TARGETS.items():
            studies = [study_of(folder, engine, 3650, SINE)] + [
                study_of(folder, engine, n, {"file": f"{n}.csv", "time": "day", "value": "T"})
                for n in (3650, 7300)
            ]
            rounds = [[seconds(study, engine) for study in studies] for _ in range(3)]
            sine, daily, longer = map(statistics.median, zip(*rounds, strict=True))
            print(f"{engine}: sine {sine:.2f} s, daily {daily:.2f} s, twenty years {longer:.2f} s")
            print(f"  daily over sine: {daily / sine:.1f} (at most {target})")
            print(f"  twenty years over ten: {longer / daily:.2f} (at most {MOST_GROWTH})")
            met &= daily <= target * sine and longer <= MOST_GROWTH * daily
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
