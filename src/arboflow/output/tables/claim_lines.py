"""What the LaTeX list and the report say under a claim."""

from __future__ import annotations

from typing import NamedTuple

from arboflow.output.tables.columns import number
from arboflow.output.tables.rows import Row


class Line(NamedTuple):
    """One line under a claim, such as "Tolerance: ±0.01"."""

    label: str
    text: str
    is_formula: bool = False


def claim_lines(claim: Row) -> list[Line]:
    """The lines for one row of claims.csv. What was published is never rounded."""
    formula, computed = claim["formula"], _rounded(claim["computed"])
    is_as_printed = claim["published"] == formula
    lines = [Line("Published", claim["published"], is_as_printed)]
    if not is_as_printed:
        lines.append(Line("Our formula for it", formula, is_formula=True))
    lines += [
        Line("Our evaluation of the formula", _rounded(claim["formula_value"])),
        Line("Computed", f"{computed} ({claim['of']})" if computed and claim["of"] else computed),
        Line("Reason", claim["reason"]),
        Line("Tolerance", claim["tolerance"]),
        Line("Our reconstruction", claim["reconstructed"]),
        Line("Note", claim["note"].replace(claim["reason"], "", 1).strip()),
    ]
    return [line for line in lines if line.text]


def _rounded(cell: str) -> str:
    value = number(cell)
    return cell if value is None else f"{value:.9g}"
