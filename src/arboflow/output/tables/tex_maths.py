"""Equations, matrices and formulas as LaTeX fragments that need no package."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from arboflow.expression.graph import Expr, node
from arboflow.expression.latex import latex, left_side_latex, printed_width
from arboflow.expression.parser import parse
from arboflow.output.tables.arrows import arrow_latex
from arboflow.output.tables.rows import read_rows
from arboflow.output.tables.tex_text import tex

_LINE_WIDTH = 58  # characters, roughly
_LINES_PER_DISPLAY = 16
_MOST_LINES = 400
_LARGEST_MATRIX = 6


def formula_text(path: Path) -> str:
    """The first scenario's formula that exists, or else the reason there is none."""
    rows = list(read_rows(path))
    return next((row["formula"] for row in rows if row["formula"]), rows[0]["note"]) + "\n"


def formula_tex(path: Path, symbols: Mapping[str, str]) -> str:
    """Each distinct formula for R0, with the scenarios that share it."""
    scenarios: dict[tuple[str, str], list[str]] = {}
    for row in read_rows(path):
        scenarios.setdefault((row["formula"], row["note"]), []).append(row["scenario"])
    parts = []
    for (formula, note), names in scenarios.items():
        parts.append(f"For {tex(', '.join(names))}:\n" if len(scenarios) > 1 else "")
        if formula:
            parts[-1] += f"\\[\nR_0 = {_typeset(formula, symbols)}\n\\]\n"
        if note or not formula:
            parts[-1] += f"{tex(note)}\n"
    return "\n".join(parts)


def equations_tex(
    equations: Mapping[str, str],
    definitions: Mapping[str, str],
    symbols: Mapping[str, str],
    transitions: Sequence[tuple[str, str]] = (),
    remarks: Sequence[str] = (),
) -> str:
    """The model as it was written.

    Args:
        equations: Each state's whole rate of change, by its left side.
        definitions: Likewise.
        symbols: The LaTeX of the declared names.
        transitions: Each one's arrow, such as "S -> I", with its rate.
        remarks: Plain sentences to end with.
    """
    rates = [
        (rf"\frac{{d{left_side_latex(state, symbols)}}}{{dt}}", text)
        for state, text in equations.items()
    ]
    named = [(left_side_latex(name, symbols), text) for name, text in definitions.items()]
    parts = [_aligned(rates, symbols), "where\n" + _aligned(named, symbols) if named else ""]
    parts += [f"{tex(remark)}\n" for remark in remarks]
    if transitions:
        arrows = [(arrow_latex(arrow, symbols), rate) for arrow, rate in transitions]
        parts.append("The transitions, and their rates, are\n" + _aligned(arrows, symbols, ":"))
    return "".join(parts)


def next_generation_tex(path: Path, infected: Sequence[str], symbols: Mapping[str, str]) -> str:
    """The matrices F and V. One too large for the page is listed entry by entry."""
    rows = list(read_rows(path))
    if not rows:
        return "F and V are not shown: the model names no new infections, or is too large.\n"
    order = ", ".join(_typeset(state, symbols) for state in infected)
    parts = [f"In the order ${order}$, and at the disease-free state,\n"]
    for name in "FV":
        entries = {(r["row"], r["column"]): r["entry"] for r in rows if r["matrix"] == name}
        widths = [max(len(entries.get((i, j), "0")) for i in infected) for j in infected]
        if len(infected) > _LARGEST_MATRIX or sum(widths) > 2 * _LINE_WIDTH:
            index = {state: i for i, state in enumerate(infected, 1)}
            listed = [(f"{name}_{{{index[i]},{index[j]}}}", x) for (i, j), x in entries.items()]
            parts.append(_aligned(listed, symbols))
            continue
        cells = [[_typeset(entries.get((i, j), "0"), symbols) for j in infected] for i in infected]
        body = " \\\\[2pt]\n".join(" & ".join(line) for line in cells)
        array = f"\\begin{{array}}{{{'c' * len(infected)}}}\n{body}\n\\end{{array}}"
        parts.append(f"\\[\n{name} = \\left({array}\\right)\n\\]\n")
    return "".join(parts)


def equilibria_tex(path: Path, symbols: Mapping[str, str]) -> str:
    """The closed forms of equilibria. A set that several scenarios share is printed once."""
    found: dict[tuple[str, str], list[tuple[str, str]]] = {}
    for row in read_rows(path):
        left = f"{{{_typeset(row['state'], symbols)}}}^*"
        found.setdefault((row["scenario"], row["equilibrium"]), []).append((left, row["formula"]))
    first = {tuple(lines): key for key, lines in reversed(found.items())}
    parts = [
        f"Equilibrium {number} of {tex(scenario)}:\n{_aligned(lines, symbols)}"
        for (scenario, number), lines in found.items()
        if first[tuple(lines)] == (scenario, number)
    ]
    return "".join(parts) or "No equilibrium has a small closed form.\n"


def _typeset(text: str, symbols: Mapping[str, str]) -> str:
    return latex(parse(text).expr, symbols) if text else r"\cdots"


def _aligned(pairs: Sequence[tuple[str, str]], symbols: Mapping[str, str], sign: str = "=") -> str:
    """Displays of left = right for each pair, with long sums broken between their terms."""
    lines = []
    for left, text in pairs:
        first, *rest = _broken(parse(text).expr, symbols) if text else [r"\cdots"]
        lines.append(rf"\displaystyle {left} & {sign} & \displaystyle {first}")
        lines += [rf"& & \displaystyle {{}} {more}" for more in rest]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [r"& \vdots &"]
            break
    displays = [lines[i : i + _LINES_PER_DISPLAY] for i in range(0, len(lines), _LINES_PER_DISPLAY)]
    return "".join(
        "\\[\\begin{array}{r@{\\;}c@{\\;}l}\n" + " \\\\[9pt]\n".join(d) + "\n\\end{array}\\]\n"
        for d in displays
    )


def _broken(expr: Expr, symbols: Mapping[str, str]) -> list[str]:
    """The lines of an expression, each of about `_LINE_WIDTH` characters at most."""
    groups: list[list[Expr]] = [[]]
    width = 0
    for term in expr.args if expr.op == "add" else [expr]:
        width += (own := printed_width(latex(term, symbols)) + 2)
        if groups[-1] and width > _LINE_WIDTH:
            groups.append([])
            width = own
        groups[-1].append(term)
    lines = [
        latex(node("add", *group) if len(group) > 1 else group[0], symbols) for group in groups
    ]
    return [line if not i or line.startswith("-") else f"+ {line}" for i, line in enumerate(lines)]
