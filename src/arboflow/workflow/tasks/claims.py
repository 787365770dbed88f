"""The `claims` job: one study's verdicts."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

from pandas import DataFrame

from arboflow.core.errors import ConfigError
from arboflow.core.scenario_names import BASELINE
from arboflow.output.claims.verdicts import COLUMNS, judge
from arboflow.output.tables.csv_writer import write_csv
from arboflow.output.tables.rows import read_rows


def run(settings: dict[str, Any], _: list[Path], drafts: dict[str, Path]) -> list[str]:
    ((name, draft),) = drafts.items()
    folder = Path(name).parent
    read = cache(lambda table: [{"scenario": BASELINE} | row for row in read_rows(folder / table)])
    rows = []
    for i, claim in enumerate(settings["claims"]):
        try:
            rows.append([folder.name, *judge(claim, read)])
        except ConfigError as error:
            raise ConfigError(error.cause, error.fix, ("study", "claims", i, "row")) from None
    write_csv(DataFrame(rows, columns=COLUMNS), draft)
    return []
