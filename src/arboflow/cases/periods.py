"""How long each row's reporting period lasts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from pandas import Timestamp
from pandas.tseries.offsets import DateOffset


def period_ends(starts: Sequence[float], unit: str) -> list[float]:
    """Each lasts the usual spacing, which for monthly and yearly rows follows the calendar."""
    gaps = Counter(round(b - a, 9) for a, b in pairwise(starts))
    fallback = {"week": 7.0, "month": 30.0}.get(unit, float("nan"))
    usual = min(gaps, key=lambda gap: (-gaps[gap], gap), default=fallback)
    usual = 7.0 if unit == "week" and 7 in gaps else usual
    if unit in ("day", "month") and usual >= 28:
        days = [Timestamp.fromordinal(int(start)) for start in starts]
        if len({day.day for day in days}) == 1 or all(day.is_month_end for day in days):
            months = Counter(round((b - a) / 30.4375) for a, b in pairwise(starts))
            step = DateOffset(months=min(months, key=lambda n: (-months[n], n), default=1))
            shift = int(days[0].is_month_end)
            return [
                float((day + DateOffset(days=shift) + step).toordinal() - shift) for day in days
            ]
    return [start + usual for start in starts]


def is_irregular(starts: Sequence[float], ends: Sequence[float]) -> bool:
    """Whether periods overlap, or a run of rows is spaced far wider than their periods."""
    ratios = [
        (after - start) / (end - start)
        for start, end, after in zip(starts, ends, starts[1:], strict=False)
    ]
    return any(x < 0.9 for x in ratios) or any(
        min(ratios[i : i + 3]) > 1.5 for i in range(len(ratios) - 2)
    )
