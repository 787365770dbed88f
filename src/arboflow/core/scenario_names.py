"""The names of scenarios: the baseline's, and those in each group of a fit, such as North/nets."""

from __future__ import annotations

from collections.abc import Iterable

BASELINE = "baseline"


def scenario_in_group(group: str, scenario: str) -> str:
    """What the tables call one of the study's scenarios in one group."""
    return group if scenario == BASELINE else f"{group}/{scenario}"


def group_and_scenario(name: str, scenarios: Iterable[str]) -> tuple[str, str]:
    """The reverse, given the study's `scenarios`. A group's own name may hold a slash too."""
    endings = [own for own in scenarios if own != BASELINE and name.endswith(f"/{own}")]
    scenario = max(endings, key=len, default=BASELINE)
    return name.removesuffix(f"/{scenario}") if endings else name, scenario
