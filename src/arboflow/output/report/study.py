"""One study's results, read for the page's templates."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from markupsafe import Markup

from arboflow.config.doi import doi_address
from arboflow.core.scenario_names import BASELINE
from arboflow.expression.latex import Symbols, left_side_latex
from arboflow.output.report.anchors import anchor
from arboflow.output.report.excerpts import Declared, Excerpt, excerpt, values_excerpt
from arboflow.output.report.formulas import FormulaSet, formula_sets
from arboflow.output.report.generations import generations_per_cycle
from arboflow.output.report.images import Image, Images
from arboflow.output.report.markup import formula, maths, rounded
from arboflow.output.report.names import Names
from arboflow.output.report.optimality import optimality_html
from arboflow.output.report.selection import Selection, first_of, first_rows
from arboflow.output.tables.claim_lines import claim_lines
from arboflow.output.tables.columns import number
from arboflow.output.tables.rows import Row, read_rows

_LARGEST_MATRIX = 8
_MOST_VALUES = 100

Outline = Mapping[str, Any]


@dataclass(frozen=True)
class Figure:
    """A figure, with the analyses that it is drawn from and any made-up data behind them."""

    name: str
    caption: str
    alt: str
    files: list[Path]
    image: Image | None
    analyses: list[str]
    made_up: list[str]


@dataclass(frozen=True)
class Claim:
    """A row of claims.csv, its id, the tables that judge it, and made-up data behind those."""

    row: Row
    anchor: str
    tables: list[str]
    made_up: list[str]


class StudyResults:
    """What the templates ask for about one study. A table is named by its path, as in "r0/r0".

    Args:
        outline: The study's config as plain data, with its figures, claims and files.
        images: Embeds its figures, within the room that all studies share.
    """

    def __init__(self, outline: Outline, images: Images) -> None:
        self.outline, self._images = outline, images
        self.name: str = outline["name"]
        self.title = outline["title"] or self.name
        self.folder = Path("results", self.name)
        self._analyses = {analysis["name"]: analysis for analysis in outline["analyses"]}
        quantities = {"R0": "$R_0$"}
        for analysis in outline["analyses"]:
            quantities |= analysis["quantities"]
        self.names = Names(
            Symbols(outline["symbols"]),
            outline["titles"],
            quantities,
            outline["descriptions"],
            outline["plain_titles"],
            outline["counts"]["scenarios"] > 1,
        )

    def anchor(self, kind: str = "study", path: str = "") -> str:
        """The id of the study's section, or of a part of it, such as the "table" "r0/r0"."""
        return anchor(kind, self.name, *filter(None, path.split("/")))

    @property
    def doi_address(self) -> str:
        """Only what looks like a DOI becomes a link, and only to doi.org."""
        return doi_address(self.outline["doi"])

    @property
    def made_up(self) -> list[str]:
        """The files of made-up data behind any of its results."""
        return self._made_up(list(self._analyses))

    def _made_up(self, analyses: list[str]) -> list[str]:
        return list(dict.fromkeys(x for name in analyses for x in self._analyses[name]["made_up"]))

    # Tables

    def files(self, table: str) -> list[Path]:
        """A table's CSV file, and whatever else the workflow makes of it, such as LaTeX."""
        return sorted(self._files[self.folder / table], key=lambda path: path.suffix != ".csv")

    @cached_property
    def _files(self) -> dict[Path, list[Path]]:
        found = defaultdict(list)
        for path in map(Path, self.outline["files"]):
            found[path.with_suffix("")].append(path)
        return found

    def declared(self, table: str) -> Declared:
        analysis, _, name = table.rpartition("/")
        own = self._analyses[analysis]["tables"] if analysis else {}
        return Declared(**(own.get(name) or self.outline["tables"][name]))

    def head(self, table: str, most: int) -> Selection:
        return first_rows(self._path(table), most)

    def rows_of(self, table: str, quantity: str, most: int) -> Selection:
        return first_of(
            (x for x in read_rows(self._path(table)) if x["quantity"] == quantity), most
        )

    def table(self, table: str, most: int) -> Excerpt:
        return excerpt(self._path(table), self.declared(table), self.names, most)

    def values(self, table: str, at_baseline: bool = True) -> Excerpt:
        if not (at_baseline or self.names.has_scenarios or self.has_groups(table)):
            return Excerpt([], [], "")  # Nothing can differ, and the table may be very long.
        declared = self.declared(table)
        return values_excerpt(self._path(table), declared, self.names, _MOST_VALUES, at_baseline)

    def has_groups(self, table: str) -> bool:
        """Whether a table of values starts with a fit's first group, and not with the baseline."""
        return any(row["scenario"] != BASELINE for row in self.head(table, 1).rows)

    def formula_sets(self, table: str) -> tuple[list[FormulaSet], int]:
        return formula_sets(self._path(table), self.declared(table), self.names)

    def optimality(self, table: str) -> Markup:
        return optimality_html(self._path(table), self.names)

    def _path(self, table: str) -> Path:
        return self.folder / f"{table}.csv"

    # The model

    def formula(self, text: str, display: bool = False) -> Markup:
        return formula(text, self.names.symbols, display)

    def condition(self, text: str) -> Markup:
        """A trigger's `I > 100`, from the `where(I > 100, 1, 0)` as which it is held."""
        return formula(text, self.names.symbols, is_condition=True)

    def rate(self, state: str) -> Markup:
        symbol = left_side_latex(state, self.names.symbols)
        return maths(rf"\frac{{d{{{symbol}}}}}{{dt}}", display=True)

    def left_side(self, text: str) -> Markup:
        return maths(left_side_latex(text, self.names.symbols), display=True)

    def matrices(self) -> dict[str, list[list[Markup]]]:
        """F and V, if they are small enough to show as such."""
        infected = self.outline["infected"]
        rows = self.head("next_generation", 2 * _LARGEST_MATRIX**2).rows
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

    @cached_property
    def generations(self) -> int:
        """2 if R0 is the square-root form. See `generations_per_cycle`."""
        return generations_per_cycle(read_rows(self._path("next_generation")))

    @cached_property
    def has_several_routes(self) -> bool:
        """Whether new infections enter several states, or may do so in a very large model."""
        entries = list(read_rows(self._path("next_generation")))
        entered = {entry["row"] for entry in entries if entry["matrix"] == "F"}
        return len(entered if entries else self.outline["infected"]) > 1

    def option(self, value: object) -> Markup:
        """A number, a word or an expression among an analysis's options."""
        if isinstance(value, bool):
            return Markup("yes" if value else "no")
        text = str(value)
        if (amount := number(text)) is None:
            return self.names.symbol(text)
        return rounded(text, 6 if float(f"{amount:.6g}") == amount else 15)

    # Figures and claims

    def figures(self, place: str) -> list[Figure]:
        found = []
        for own in (own for own in self.outline["figures"] if own["place"] == place):
            files, analyses = [Path(name) for name in own["files"]], own["analyses"]
            caption = Path(own["caption"]).read_text(encoding="utf-8").strip()
            alt = f"{own['name']}: {caption.partition(' Assumed: ')[0] or own['shows']}"
            image, made_up = self._images.embed(files), self._made_up(analyses)
            found.append(Figure(own["name"], caption, alt, files, image, analyses, made_up))
        return found

    @cached_property
    def claims(self) -> list[Claim]:
        rows = read_rows(self._path("claims")) if self.outline["claims"] else ()
        found, seen = [], Counter[str]()
        for row, paths in zip(rows, self.outline["claims"], strict=True):
            name = f"{row['claim']} {row['where']}".strip()
            seen[name] += 1
            repeat = [str(seen[name])] if seen[name] > 1 else []
            tables = [path.removesuffix(".csv") for path in dict.fromkeys(paths)]
            made_up = self._made_up([table.rpartition("/")[0] for table in tables])
            found.append(Claim(row, anchor("claim", self.name, name, *repeat), tables, made_up))
        return found

    def verdicts(self, verdict: str) -> list[Claim]:
        return [claim for claim in self.claims if claim.row["verdict"] == verdict]

    def claim_lines(self, claim: Row) -> list[tuple[str, Markup]]:
        return [
            (label, self.formula(text, True) if is_formula else self.names.sentence(text))
            for label, text, is_formula in claim_lines(claim)
        ]
