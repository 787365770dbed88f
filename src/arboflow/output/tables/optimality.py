"""The table `optimality` as a section of a paper: sentences, each with the equations that follow.

The LaTeX file and the report are both made from these passages.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from arboflow.expression.graph import ONE, Expr, names, node, number, walk
from arboflow.expression.latex import latex, name_latex, printed_width, symbol_latex
from arboflow.expression.parser import parse
from arboflow.output.tables.rows import Row, read_rows

_MEASURES = ("total", "final", "at", "peak", "trough")
_WIDEST_FRACTION = 40  # characters, roughly


@dataclass(frozen=True)
class Passage:
    """Words of our own, with LaTeX between dollar signs, and then equations in LaTeX."""

    text: str
    equations: Sequence[str] = ()


def optimality_systems(
    path: Path, symbols: Mapping[str, str]
) -> list[tuple[list[str], list[Passage]]]:
    """Each distinct system: the scenarios that share it, and its passages."""
    rows: dict[str, list[Row]] = {}
    for row in read_rows(path):
        rows.setdefault(row.pop("scenario"), []).append(row)
    found: dict[str, tuple[list[str], list[Passage]]] = {}
    for scenario, own in rows.items():
        if repr(own) not in found:
            found[repr(own)] = [], list(_Writer(own, symbols).passages())
        found[repr(own)][0].append(scenario)
    return list(found.values())


def _listed(items: Sequence[str]) -> str:
    """Symbols as they stand in a sentence."""
    *rest, last = [f"${item}$" for item in dict.fromkeys(items)]
    return f"{', '.join(rest)} and {last}" if rest else last


def _starred(symbol: str) -> str:
    return f"{{{symbol}}}^*" if "^" in symbol or "'" in symbol else f"{symbol}^*"


class _Writer:
    def __init__(self, rows: Sequence[Row], symbols: Mapping[str, str]) -> None:
        self._rows, self._symbols = rows, dict(symbols)
        for row in self._of("adjoint", "switching"):
            letter = name_latex(row["name"].partition("_")[0])
            self._symbols[row["name"]] = f"{letter}_{{{self._symbol(row['of'])}}}"
        for row in self._of("window"):
            ends = f"{self._tex(row['lower'])}, {self._tex(row['upper'])}"
            self._symbols[row["name"]] = rf"\mathbf{{1}}_{{[{ends}]}}"
        self._measures = {row["name"]: row for row in self._of(*_MEASURES)}
        self._controls = self._of("control", "switching", "gradient")

    def _of(self, *parts: str) -> list[Row]:
        return [row for row in self._rows if row["part"] in parts]

    def _symbol(self, name: str) -> str:
        return symbol_latex(name, self._symbols)

    def _name(self, part: str) -> str:
        return self._symbol(self._of(part)[0]["name"])

    def _tex(self, written: str | Expr, more: Mapping[str, str] | None = None) -> str:
        """An expression, with any fraction or root that is too wide for a line made a product."""
        root = parse(written).expr if isinstance(written, str) else written
        symbols = {**self._symbols, **(more or {})}

        def is_wide(expr: Expr) -> bool:
            return bool(expr.args) and printed_width(latex(expr, symbols)) > _WIDEST_FRACTION

        def fitted(op: str, *args: Expr) -> Expr:
            if op in ("mul", "div") and args[0].op == "neg":  # A sign stands before its fraction.
                return node("neg", fitted(op, args[0].args[0], args[1]))
            if op == "sqrt" and is_wide(args[0]):
                return node("pow", args[0], number(0.5))
            if op == "div" and is_wide(args[1]):
                return node("mul", args[0], node("pow", args[1], number(-1)))
            if op == "div" and is_wide(args[0]):
                return node("mul", node("div", ONE, args[1]), args[0])
            return node(op, *args)

        done: dict[Expr, Expr] = {}
        for expr in walk([root]):
            done[expr] = fitted(expr.op, *(done[arg] for arg in expr.args)) if expr.args else expr
        return latex(done[root], symbols)

    def _factor(self, written: str | Expr) -> str:
        """Like `_tex`, in brackets if it is a sum."""
        expr = parse(written).expr if isinstance(written, str) else written
        text = self._tex(expr)
        return rf"\left({text}\right)" if expr.op in ("add", "neg") else text

    # The problem

    def _measure(self, row: Row) -> str:
        start, end = self._tex(self._of("span")[0]["lower"]), self._name("span")
        if row["upper"]:
            start, end = self._tex(row["lower"]), self._tex(row["upper"])
        if row["part"] == "total":
            return rf"\int_{{{start}}}^{{{end}}} {self._factor(row['formula'])}\,dt"
        if row["part"] in ("peak", "trough"):
            extreme = r"\max" if row["part"] == "peak" else r"\min"
            return rf"{extreme}_{{{start} \leq t \leq {end}}} {self._factor(row['formula'])}"
        time = end if row["part"] == "final" else self._tex(row["lower"])
        if parse(row["formula"]).expr.op == "symbol":
            return f"{self._tex(row['formula'])}({time})"
        return rf"\left[{self._tex(row['formula'])}\right]_{{t = {time}}}"

    def _with_measures(self, text: str) -> str:
        """An objective or a side of a constraint, with its measures written out."""
        if self._names_measures:
            return self._tex(text)
        used = [name for name in parse(text).names if name in self._measures]
        # They go in last, so that a long integral does not count as a wide fraction.
        found = self._tex(text, {name: f"@{i}@" for i, name in enumerate(used)})
        for i, name in enumerate(used):
            found = found.replace(f"@{i}@", self._measure(self._measures[name]))
        return found

    @property
    def _names_measures(self) -> bool:
        """Whether the conditions use the measures' values, as for the square of a total."""
        rows = self._of("hamiltonian", "end", "drop", "extreme")
        return any(name in self._measures for row in rows for name in parse(row["formula"]).names)

    def _problem(self) -> Iterator[Passage]:
        span, (objective,) = self._of("span")[0], self._of("objective")
        end = self._name("span")
        controls = _listed([self._symbol(row["of"]) for row in self._controls])
        yield Passage(
            rf"We choose {controls} for ${self._tex(span['lower'])} \leq t \leq {end}$, with "
            f"${end} = {self._tex(span['upper'])}$, to minimise",
            [f"{self._name('objective')} = {self._with_measures(objective['formula'])}"],
        )
        limits = [
            rf"{self._tex(row['lower'])} \leq {self._symbol(row['of'])}(t) "
            rf"\leq {self._tex(row['upper'])}"
            for row in self._controls
        ]
        for row in self._of("constraint", "cap"):
            left = self._with_measures(row["of"] or row["formula"])
            sign = r"\geq" if not row["upper"] else "=" if row["lower"] else r"\leq"
            limits.append(f"{left} {sign} {self._with_measures(row['upper'] or row['lower'])}")
        yield Passage("subject to the model's equations and to", limits)
        if self._names_measures:
            yield Passage(
                "In the conditions below, these numbers have their values at the optimum:",
                [f"{self._symbol(n)} = {self._measure(row)}" for n, row in self._measures.items()],
            )

    # The conditions

    def _hamiltonian(self) -> Iterator[Passage]:
        (row,), adjoint = self._of("hamiltonian"), self._of("adjoint")[0]
        letter = name_latex(adjoint["name"].partition("_")[0])
        yield Passage(
            f"With an adjoint ${letter}_x(t)$ for each state $x$, the Hamiltonian is",
            [f"{self._name('hamiltonian')} = {self._tex(row['formula'])}"],
        )
        if definitions := self._of("definition"):
            lines = [f"{self._symbol(x['name'])} = {self._tex(x['formula'])}" for x in definitions]
            yield Passage("where", lines)
        remarks = []
        if self._of("window"):
            remarks.append(r"The factor $\mathbf{1}_{[a, b]}$ is 1 for $a \leq t \leq b$, else 0.")
        if changed := [self._symbol(x["of"]) for x in self._of("changed")]:
            remarks.append(f"Timed changes make {_listed(changed)} depend on time.")
        if remarks:
            yield Passage(" ".join(remarks))

    def _multipliers(self) -> Iterator[Passage]:
        for row in self._of("constraint"):
            own, left = self._symbol(row["name"]), self._with_measures(row["formula"])
            right = self._with_measures(row["upper"])
            if row["lower"]:
                yield Passage(
                    f"The multiplier ${own}$ is the constant, of either sign, for which",
                    [f"{left} = {right}"],
                )
                continue
            right = rf"\left({right}\right)" if parse(row["upper"]).expr.args else right
            yield Passage(
                rf"The multiplier ${own} \geq 0$ is constant, and 0 unless its limit is reached:",
                [rf"{own}\,\left({left} - {right}\right) = 0"],
            )
        for row in self._of("cap", "extreme"):
            own, measure = self._symbol(row["name"]), self._measures[row["of"]]
            lead = rf"The multiplier ${own}(t) \geq 0$ is 0"
            if measure["upper"]:
                ends = self._tex(measure["lower"]), self._tex(measure["upper"])
                lead += r" outside ${} \leq t \leq {}$, and".format(*ends)
            if row["part"] == "cap":
                gap = f"{row['formula']} - ({row['upper'] or row['lower']})"
                yield Passage(
                    f"{lead} wherever its limit is not reached:",
                    [rf"{own}(t)\,{self._factor(gap)} = 0"],
                )
            else:
                extreme = "greatest" if measure["part"] == "peak" else "least"
                yield Passage(
                    f"{lead} wherever ${self._tex(measure['formula'])}$ is not at its {extreme}. "
                    "Its integral is",
                    [rf"\int {own}(t)\,dt = {self._tex(row['formula'])}"],
                )
        if paths := [self._symbol(row["name"]) for row in self._of("cap", "extreme")]:
            yield Passage(
                f"Where a limit is met or left, {_listed(paths)} may hold an impulse, at which the "
                "adjoints jump."
            )

    def _adjoints(self) -> Iterator[Passage]:
        rows, end = self._of("adjoint"), self._name("span")
        letter = name_latex(rows[0]["name"].partition("_")[0])
        rule = rf"d{letter}_x/dt = -\partial {self._name('hamiltonian')}/\partial x"
        yield Passage(
            f"By Pontryagin's minimum principle, the adjoints satisfy ${rule}$:",
            [
                rf"\frac{{d{self._symbol(x['name'])}}}{{dt}} = {self._tex(x['formula'])}"
                for x in rows
            ],
        )
        ends = {f"{self._symbol(x['name'])}({end})": x["formula"] for x in self._of("end")}
        lines = [f"{left} = {self._tex(text)}" for left, text in ends.items() if text != "0"]
        if zeros := [left for left, text in ends.items() if text == "0"]:
            lines.append(" = ".join([*zeros, "0"]))
        is_plain = not any(parse(text).names for text in ends.values())
        when = "" if is_plain else f", with their right sides taken at $t = {end}$,"
        yield Passage(f"The end (transversality) conditions{when} are", lines)
        drops = []
        for row in self._of("drop"):
            own, time = self._symbol(row["name"]), self._factor(row["lower"])
            drops.append(f"{own}({time}^-) = {own}({time}^+) + {self._factor(row['formula'])}")
        if drops:
            yield Passage("The adjoints jump at each time at which a value is taken:", drops)
        for row in self._of("jump"):
            own, state = self._symbol(row["name"]), self._symbol(row["of"])
            action, right = f"sets ${state}$", "0"
            if row["formula"] != "0":
                factor = self._factor(row["formula"])
                action, right = f"multiplies ${state}$ by ${factor}$", rf"{factor}\,{own}(t^+)"
            yield Passage(f"At each time $t$ when a change {action},", [f"{own}(t^-) = {right}"])

    # The controls

    def _over_interval(self, written: str | Expr) -> str:
        """An expression, or with `hold` its integral over an interval."""
        if not self._of("hold"):
            return self._tex(written)
        return rf"\int_{{t_k}}^{{t_{{k+1}}}} {self._factor(written)}\,dt"

    def _clipped(self, row: Row) -> str:
        value = self._tex(row["formula"])
        if self._of("hold"):
            above, below = map(self._over_interval, parse(row["formula"]).expr.args)
            value = rf"\frac{{{above}}}{{{below}}}"
            if printed_width(above) > _WIDEST_FRACTION or printed_width(below) > _WIDEST_FRACTION:
                value = rf"\left({below}\right)^{{-1}} {above}"
        lower, upper = self._tex(row["lower"]), self._tex(row["upper"])
        clipped = rf"\min\left({upper}, \max\left({lower}, {value}\right)\right)"
        return f"{_starred(self._symbol(row['of']))} = {clipped}"

    def _rules(self) -> Iterator[Passage]:
        hamiltonian = self._name("hamiltonian")
        if hold := self._of("hold"):
            start, length = self._of("span")[0]["lower"], self._factor(hold[0]["formula"])
            offset = "" if start == "0" else f"{self._tex(start)} + "
            yield Passage(
                rf"The controls are held constant from each time $t_k = {offset}{length}\,k$ to "
                f"the next, or to ${self._name('span')}$. So each condition on a control holds "
                "for the integral over such an interval, and not at every time."
            )
        if clipped := self._of("control"):
            yield Passage(
                f"Setting the derivative of ${hamiltonian}$ by a control to 0, and keeping within "
                "the bounds, gives",
                [self._clipped(row) for row in clipped],
            )
        for row in self._of("curvature"):
            yield Passage(
                f"The formula for ${_starred(self._symbol(row['of']))}$ gives the minimum where",
                [f"{self._over_interval(row['formula'])} > 0"],
            )
            yield Passage(f"Elsewhere it takes the bound at which ${hamiltonian}$ is lower.")
        for row in self._of("switching", "gradient"):
            yield from self._by_sign(row)
        controls = {row["of"] for row in self._controls}
        if len(controls) > 1:
            formulas = [parse(row["formula"]).expr for row in self._controls]
            text = (
                "A control that a strategy leaves out keeps its fixed value, and has no condition."
            )
            if clipped and not controls.isdisjoint(names(formulas)):
                text = f"These conditions must be solved together. {text}"
            yield Passage(text)

    def _by_sign(self, row: Row) -> Iterator[Passage]:
        control, hamiltonian = self._symbol(row["of"]), self._name("hamiltonian")
        best, lower, upper = _starred(control), self._tex(row["lower"]), self._tex(row["upper"])
        right = self._over_interval(row["formula"])
        if row["part"] == "switching":
            own = self._symbol(row["name"])
            yield Passage(
                f"${hamiltonian}$ is linear in ${control}$, with the switching function",
                [f"{own} = {right}"],
            )
            between = "On a singular arc, where it stays at 0,"
            if self._of("hold"):
                between = "Where it is 0,"
            yield Passage(
                f"So ${best} = {lower}$ where ${own} > 0$, and ${best} = {upper}$ where "
                f"${own} < 0$. {between} ${best}$ may lie between its bounds."
            )
            return
        left = rf"\frac{{\partial {hamiltonian}}}{{\partial {control}}}"
        if self._of("hold"):
            left = rf"\int_{{t_k}}^{{t_{{k+1}}}} {left}\,dt"
        yield Passage(f"The control ${best}$ is given implicitly by", [f"{left} = {right}"])
        yield Passage(
            f"This is 0 where ${lower} < {best} < {upper}$. It is not negative where "
            f"${best} = {lower}$, and not positive where ${best} = {upper}$."
        )

    def passages(self) -> Iterator[Passage]:
        if self._of("omitted"):
            yield Passage("The optimality system is not written out, since it is too long to read.")
            return
        for part in (self._problem, self._hamiltonian, self._multipliers, self._adjoints):
            yield from part()
        yield from self._rules()
