"""A quantity, such as `baseline(cases) - cases`, as an expression over parameters and measures.

`config.quantities.read_quantity` makes one from a user's text.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from arboflow.expression.graph import Expr, names
from arboflow.expression.parser import split_into_tokens

# The kinds of measure that are read from a time course. The others are "R0" and "endemic".
OF_A_COURSE = ("peak", "peak_time", "trough", "final", "total", "mean", "at", "first_time")


@dataclass(frozen=True)
class Measure:
    """One number that has to be solved for. For peak(I/N, 0, 30), the kind is "peak", the argument
    is "I/N", and the times are ("0", "30").

    Attributes:
        kind: "R0", "endemic", or one of `OF_A_COURSE`.
        argument: The text of an expression of states, which `Study.expr` reads. For "first_time" it
            is a condition, and for "R0" it is empty.
        times: The two ends of a window, or the one time of "at". Each is the text of an expression
            of parameters, with any dates turned into model times. None means the whole time span.
        in_baseline: Whether it is taken in the baseline scenario.
        written_times: The `times` as they were typed, for a reader.
        counted: For count(S -> I), the text "S -> I". Its kind is "total", and its argument is the
            sum of the rates, since that integral is the count in an ODE.
        transitions: The positions in `Model.transitions` of those that it counts.
    """

    kind: str
    argument: str = ""
    times: tuple[str, ...] = ()
    in_baseline: bool = False
    written_times: tuple[str, ...] = field(default=(), compare=False)
    counted: str = ""
    transitions: tuple[int, ...] = ()

    @property
    def text(self) -> str:
        """For a message."""
        return self._whole([self.counted or self.argument, *(self.written_times or self.times)])

    @property
    def symbol(self) -> str:
        """The name that stands for it in `Quantity.expr`. Spacing makes no difference to it."""
        parts = (self.counted or self.argument, *self.times)
        return self._whole([" ".join(split_into_tokens(part)) for part in parts])

    def _whole(self, arguments: list[str]) -> str:
        call = f"{'count' if self.counted else self.kind}({', '.join(arguments)})"
        own = "R0" if self.kind == "R0" else call
        return in_baseline(own) if self.in_baseline else own

    @property
    def anywhere(self) -> Measure:
        """The same measure, with no scenario of its own."""
        return replace(self, in_baseline=False)


def in_baseline(name: str) -> str:
    """The symbol for the value that a parameter or a measure has in the baseline scenario."""
    return f"baseline({name})"


@dataclass(frozen=True)
class Quantity:
    """One number that a parameter set gives, with named quantities and definitions spelt out.

    Attributes:
        expr: Its value. Each symbol is a parameter, or a key of `measures` or of
            `baseline_parameters`.
        measures: The measures that it uses, by their symbols. None is a "mean", which is written
            as a total divided by the length of its window.
        baseline_parameters: For each symbol that is a parameter's value in the baseline scenario,
            the name of that parameter.
        alone: The measure that it is, if it is nothing more. This one may be a "mean".
        texts: Every plain expression that was read for it, so that their names are kept for a job.
        named: The study's named quantities that it uses, directly or through others.
        has_dates: Whether it holds a date, and so depends on the study's origin.
    """

    expr: Expr
    measures: dict[str, Measure] = field(default_factory=dict)
    baseline_parameters: dict[str, str] = field(default_factory=dict)
    alone: Measure | None = None
    texts: tuple[str, ...] = ()
    named: frozenset[str] = frozenset()
    has_dates: bool = False

    @property
    def parameters(self) -> list[str]:
        """The scenario's parameters that it uses outside any measure."""
        others = self.measures.keys() | self.baseline_parameters.keys()
        return [name for name in names([self.expr]) if name not in others]

    @property
    def uses_baseline(self) -> bool:
        return bool(self.baseline_parameters) or any(m.in_baseline for m in self.measures.values())

    @property
    def uses_course(self) -> bool:
        return any(measure.kind in OF_A_COURSE for measure in self.measures.values())

    @property
    def uses_equilibrium(self) -> bool:
        """Whether it uses R0 or `endemic`."""
        return any(measure.kind not in OF_A_COURSE for measure in self.measures.values())
