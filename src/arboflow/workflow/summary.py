"""What a run ends with: each study's main numbers, the warnings, and where to read on.

It knows no kind of analysis. Of each analysis it shows the first table that has a `headline`, and
of that table the first headline column, with its interval and status if the table has them. A kind
leaves its numbers out with `Analysis.in_summary`.

A run with nothing to do prints this too, so it reads the tables without pandas.
"""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from arboflow.workflow import ledger

if TYPE_CHECKING:
    from arboflow.analyses.tables import Table
    from arboflow.project import LoadedStudy
    from arboflow.workflow.plan import Plan
    from arboflow.workflow.step import Step

_MOST_VALUES = 12  # of one table
_MOST_NOTES = 3  # of one analysis
_MOST_ROWS_READ = 1000  # of a table of which only the first few are shown
_REPORT = "results/report.html"

Row = dict[str, str]


def summary(plan: Plan, own_outputs: Sequence[str] = (), warnings: Sequence[str] = ()) -> list[str]:
    """The lines of the summary. It leaves out any result that is not up to date.

    Args:
        plan: The plan of the run that has just ended.
        own_outputs: The files that the user's own rules have made.
        warnings: More warnings, beside those of the plan and its jobs.
    """
    steps = plan.current_steps()
    made = {file for step in steps for file in step.outputs}
    lines: list[str] = []
    for name, study in plan.studies.items():
        numbers = list(_main_numbers(name, study, made))
        file = f"results/{name}/claims.csv"
        verdicts = _rows(file) if file in made else []
        differing = [row for row in verdicts if row["verdict"] == "differs"]
        if numbers or verdicts:
            lines += [name + _claim_counts(verdicts), *numbers, *map(_claim, differing)]
    notes = [f"warning: {text}" for step in steps for text in _warnings(step)]
    lines += dict.fromkeys([*plan.notices, *notes, *filter(None, warnings)])
    if own_outputs:
        more = f", ... ({len(own_outputs)} in all)" if len(own_outputs) > _MOST_VALUES else ""
        lines.append(f"Your own steps: {', '.join(own_outputs[:_MOST_VALUES])}{more}")
    if _REPORT in made:
        lines.append(f"Report: {Path(_REPORT).absolute()}")
    return lines


def _main_numbers(name: str, study: LoadedStudy, made: set[str]) -> Iterator[str]:
    """A line for each of a study's analyses that has a headline."""
    for label, analysis in study.analyses.items():
        tables = analysis.tables(study.config) if analysis.in_summary else {}
        if key := next((key for key, table in tables.items() if table.headline), None):
            file = f"results/{name}/{label}/{key}.csv"
            if file in made and (text := headline(tables[key], file)):
                yield from f"  {label}: {text}".split("\n")


def headline(table: Table, file: str) -> str:
    """A table's main column in one line, such as "R0 = 2.37 (baseline), 1.66 (nets)"."""
    rows = _rows(file, _MOST_ROWS_READ)
    if not rows or table.headline[0] not in rows[0]:
        return ""
    column = table.headline[0]
    if len(lines := _lines_by_scenario(table, rows)) > 1:
        more = [f"the rest are in {file}"] if len(lines) > _MOST_VALUES else []
        return "\n    ".join([table.headline_name or column, *lines[:_MOST_VALUES], *more])
    values = []
    for row in rows[:_MOST_VALUES]:
        # The scenario or group needs no mention if there is only one.
        is_alone = len({other.get(table.first_column) for other in rows}) == 1
        keys = list(table.keys) if is_alone else table.row_columns
        if all(other.get("number") == "1" for other in rows):  # It tells no two rows apart.
            keys = [key for key in keys if key != "number"]
        name = " ".join(_key(key, row[key]) for key in keys if row.get(key))
        values.append(f"{name} = {_value(row, column)}" if name else _value(row, column))
    if len(rows) > _MOST_VALUES:
        values.append(f"the rest are in {file}")
    text = "; ".join(values)
    title = table.headline_name or ("" if column in ("low", "value") else column)
    return f"{title} {'of' if name else '='} {text}" if title else text


def _lines_by_scenario(table: Table, rows: list[Row]) -> list[str]:
    """Several intervals for each of several scenarios or groups are too long for one line."""
    column, found = table.headline[0], dict[str, list[str]]()
    for row in rows if table.keys and column in ("median", "mean") else ():
        name = " ".join(_key(key, row[key]) for key in table.keys if row.get(key))
        found.setdefault(row[table.first_column], []).append(f"{name} = {_value(row, column)}")
    if any(len(own) > _MOST_VALUES for own in found.values()):
        return []
    return [f"{name or 'shared'}: {'; '.join(own)}" for name, own in found.items()]


def _key(column: str, cell: str) -> str:
    """A name speaks for itself, but a number needs its column's name."""
    number = _number(cell)
    return cell if number is None else f"({column} {number:g})"


def _value(row: Row, column: str) -> str:
    # Beside a mean over runs belongs its own interval, and not the range of the runs.
    of_runs = column == "mean" and "mean_low" in row
    low, high = (row.get(f"mean_{end}" if of_runs else end, "") for end in ("low", "high"))
    digits = _digits_that_differ(low, row[column], high)
    interval = f"{_rounded(low, digits)} to {_rounded(high, digits)}"
    if column == "low" and "high" in row:
        return interval
    is_exact = column in ("median", "mean") and low == high  # such as what the baseline averts
    remarks = [interval] if (low or high) and not is_exact else []
    if row.get("status") not in (None, "", "ok"):
        remarks.append(row["status"].replace("_", " "))
    if row.get("converged") == "false":
        remarks.append("not converged")
    if row.get("undefined") not in (None, "", "0"):
        remarks.append(f"undefined at {row['undefined']} {'runs' if of_runs else 'draws'}")
    value = _rounded(row[column], digits)
    return f"{value} ({', '.join(remarks)})" if remarks else value


def _digits_that_differ(*cells: str) -> int:
    """Four significant digits, or as many more as tell a value from the ends of its interval."""
    for digits in range(4, 9):
        if len({_rounded(cell, digits) for cell in cells}) == len(set(cells)):
            return digits
    return 4


def _rounded(cell: str, digits: int) -> str:
    number = _number(cell)
    if number is None:
        return cell or "undefined"
    # Rounding first keeps 25,000 from being written as 2.5e+04.
    return f"{float(f'{number:.{digits}g}'):.9g}"


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None


def _claim_counts(verdicts: list[Row]) -> str:
    if not verdicts:
        return ""
    found = [row["verdict"] for row in verdicts]
    counts = [f"{found.count(word)} {word.replace('_', ' ')}" for word in sorted(set(found))]
    text = ", ".join(counts).replace("agrees", "agreeing").replace("differs", "differing")
    return f" (claims: {text})"


def _claim(row: Row) -> str:
    where = f" ({row['where']})" if row["where"] else ""
    return f"  differs: {' '.join(row['claim'].split()).rstrip('.')}{where}"


def _warnings(step: Step) -> Iterator[str]:
    """A step's warnings, whether it ran now or earlier."""
    if step.task != "analysis":
        yield from (f"{step.name or step.task}: {text}" for text in ledger.warnings_of(step.spec))
        return
    file = f"results/{step.name}/notes.csv"
    scenarios: dict[str, list[str]] = {}
    for row in _rows(file):
        scenarios.setdefault(row["note"], []).append(row["scenario"])
    for note, names in islice(scenarios.items(), _MOST_NOTES):
        where = f"{len(names)} scenarios" if len(names) > _MOST_NOTES else ", ".join(names)
        yield f"{step.name} ({where}): {note}" if where else f"{step.name}: {note}"
    if len(scenarios) > _MOST_NOTES:
        yield f"{step.name}: read its other notes in {file}"


def _rows(file: str, most: int | None = None) -> list[Row]:
    csv.field_size_limit(2**31 - 1)  # A claim's cell may hold a long formula.
    with open(file, encoding="utf-8", newline="") as stream:
        return list(islice(csv.DictReader(stream), most))
