"""One study's results, read for the page's templates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from markupsafe import Markup

from arboflow.config.doi import doi_address
from arboflow.output.report.excerpts import Excerpt, Names, excerpt, head, values_excerpt
from arboflow.output.report.images import Image, Images
from arboflow.output.report.markup import formula, maths, with_symbols
from arboflow.output.tables.claim_lines import claim_lines
from arboflow.output.tables.rows import Row, read_rows

_LARGEST_MATRIX = 8
_MOST_FORMULAS = 6
_MOST_VALUES = 100


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    alt: str
    files: list[Path]
    image: Image | None


class StudyResults:
    """What the templates ask for about one study. A table is named by its path, as in "r0/r0".

    Args:
        outline: The study's config as plain data, with its figures and whether it has claims.
        anchor: The id of its section of the page.
        images: Embeds its figures, within the room that all studies share.
    """

    def __init__(self, outline: Mapping[str, Any], anchor: str, images: Images) -> None:
        self.outline, self.anchor, self._images = outline, anchor, images
        self.title = outline["title"] or outline["name"]
        self.folder = Path("results", outline["name"])
        self.names = Names(outline["symbols"], outline["titles"], {"R0": "$R_0$"})
        self.claims = list(read_rows(self.folder / "claims.csv")) if outline["claims"] else []

    @property
    def doi_address(self) -> str:
        """Only what looks like a DOI becomes a link, and only to doi.org."""
        return doi_address(self.outline["doi"])

    def verdicts(self, verdict: str) -> list[Row]:
        return [claim for claim in self.claims if claim["verdict"] == verdict]

    def head(self, table: str, most: int) -> tuple[list[Row], bool]:
        return head(self.folder / f"{table}.csv", most)

    def table(self, table: str, most: int, quantities: Mapping[str, str] | None = None) -> Excerpt:
        names = replace(self.names, quantities={**self.names.quantities, **(quantities or {})})
        return excerpt(self.folder / f"{table}.csv", names, most)

    def values(self, table: str, at_baseline: bool = True) -> Excerpt:
        return values_excerpt(self.folder / f"{table}.csv", self.names, _MOST_VALUES, at_baseline)

    def sentence(self, text: str) -> Markup:
        return with_symbols(text, self.outline["symbols_in_claims"])

    def claim_lines(self, claim: Row) -> list[tuple[str, Markup]]:
        return [
            (label, self.formula(text, True) if is_formula else self.sentence(text))
            for label, text, is_formula in claim_lines(claim)
        ]

    def formula(self, text: str, display: bool = False) -> Markup:
        return formula(text, self.names.symbols, display)

    def rate(self, state: str) -> Markup:
        return maths(rf"\frac{{d{{{self.names.symbols[state]}}}}}{{dt}}", display=True)

    def matrices(self) -> dict[str, list[list[Markup]]]:
        """F and V, if they are small enough to show as such."""
        infected = self.outline["infected"]
        rows, _ = self.head("next_generation", 2 * _LARGEST_MATRIX**2)
        if not rows or len(infected) > _LARGEST_MATRIX:
            return {}
        entries = {(row["matrix"], row["row"], row["column"]): row["entry"] for row in rows}
        return {
            name: [
                [self.formula(entries.get((name, i, j), "0"), True) for j in infected]
                for i in infected
            ]
            for name in "FV"
        }

    def closed_forms(self, table: str) -> list[tuple[str, str, list[str]]]:
        """Each distinct formula, or reason that there is none, with its scenarios."""
        scenarios: dict[tuple[str, str], list[str]] = {}
        for row in read_rows(self.folder / f"{table}.csv"):  # one row for each scenario
            scenarios.setdefault((row["formula"], row["note"]), []).append(row["scenario"])
        return [(*key, names) for key, names in scenarios.items()][:_MOST_FORMULAS]

    def figures(self, outlines: Sequence[Mapping[str, Any]]) -> list[Figure]:
        found = []
        for own in outlines:
            files = [Path(name) for name in own["files"]]
            caption = Path(own["caption"]).read_text(encoding="utf-8").strip()
            alt = f"{own['name']}: {caption.partition(' Assumed: ')[0] or own['shows']}"
            found.append(Figure(own["name"], caption, alt, files, self._images.embed(files)))
        return found
