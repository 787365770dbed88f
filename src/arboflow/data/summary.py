"""What was understood of a data file, in one line that a user can check against it."""

from __future__ import annotations

import math
from collections.abc import Sequence

from arboflow.config.data import Data
from arboflow.data.series import Series

_CALENDAR_PERIODS = {"1 month": (28, 31), "3 months": (89, 92), "1 year": (365, 366)}  # days


def summary(groups: Sequence[Series], data: Data, with_range: bool) -> str:
    """Such as "26 rows from 2019-06-30 to 2019-12-22, period 7 days, total 1686"."""
    values = [value for series in groups for value in series.values]
    first = groups[0].label(min(series.stamps[0] for series in groups))
    last = groups[0].label(max(series.stamps[-1] for series in groups))
    rows = "1 row" if len(values) == 1 else f"{len(values)} rows"
    if len(groups) > 1:
        rows += f" in {len(groups)} groups"
    parts = [f"{rows} from {first} to {last}", f"period {_period(groups)}"]
    if data.stamp == "end":
        parts[-1] += " (up to each row's time)"
    parts.append(f"total {math.fsum(values):.12g}")
    if with_range:
        parts.append(f"values from {min(values):.6g} to {max(values):.6g}")
    return ", ".join(parts)


def _period(groups: Sequence[Series]) -> str:
    lengths = [
        end - start
        for series in groups
        for start, end in zip(series.times, series.ends, strict=True)
        if not math.isnan(end - start)
    ]
    if not lengths:
        return "unknown"
    shortest, longest = f"{min(lengths):.4g}", f"{max(lengths):.4g}"
    text = shortest if shortest == longest else f"{shortest} to {longest}"
    if not groups[0].dated:
        return text
    for name, (least, most) in _CALENDAR_PERIODS.items():
        is_calendar = shortest != longest or groups[0].unit in ("month", "year")
        if is_calendar and least <= min(lengths) and max(lengths) <= most:
            return name
    return "1 day" if text == "1" else f"{text} days"
