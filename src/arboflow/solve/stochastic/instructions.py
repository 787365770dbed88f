"""The instructions that the kernel interprets, and the assembler that writes them from a graph.

Every state, parameter, number and node of the graph has a register: a place in `Machine.values`.
An instruction is seven integers: its operation, the register that it writes, and up to five
arguments a to e. A routine is a list of instructions, such as all that must be worked out again
after one transition's event.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from arboflow.expression.graph import ONE, TIME, ZERO, Expr, walk

WIDTH = 7

(
    WHOLE_RATE,  # a RATE_PRODUCT that is the rate of the transition e, which then needs no RATE
    RATE_PRODUCT,  # a*b*c/d, which is 0 if a, b or c is: S*I/N is 0 where nobody is left
    RATE,  # a and b are the upper and the lower bound on the rate of the transition c
    PEAK,  # keeps the greatest a so far, and its time in the next register
    ADD,  # a + b + c
    PRODUCT,  # a*b*c/d
    TOTAL,  # integrates a. The next two registers hold its last value, and the time of that
    FIRST_TIME,  # keeps the time at which a was first not 0
    AWAIT,  # calls for the triggers if a is not 0, while the FIRST_TIME in its register is to come
    WATCH,  # calls for the triggers if a differs from the register that remembers it
    SUM,  # of the `Machine.terms` from position a up to b, each times its weight
    COPY,
    SELECT,
    MIN,
    MAX,
    POW,
    EXP,
    LOG,
    SQRT,
    SIN,
    COS,
    TANH,
    ABS,
    FLOOR,
    RISING,
    INPUT,  # the series a at the time b
    INPUT_LOW,  # its least value from the time b to the time c
    INPUT_HIGH,
) = range(28)

_BY_NAME = {
    "add": ADD,
    "select": SELECT,
    "min": MIN,
    "max": MAX,
    "pow": POW,
    "exp": EXP,
    "log": LOG,
    "sqrt": SQRT,
    "sin": SIN,
    "cos": COS,
    "tanh": TANH,
    "abs": ABS,
    "floor": FLOOR,
    "rising": RISING,
    "input": INPUT,
    "input_low": INPUT_LOW,
    "input_high": INPUT_HIGH,
}
_PRODUCTS = {"mul": PRODUCT, "div": PRODUCT, "rate mul": RATE_PRODUCT, "rate div": RATE_PRODUCT}

# The first registers: t, the interval over which rates are bounded, and the interval over which a
# measure is. The states come next.
CLOCKS = (TIME, "rates from", "rates to", "search from", "search to")
NOW, RATES_FROM, RATES_TO, SEARCH_FROM, SEARCH_TO, FIRST_STATE = range(6)


class Assembler:
    """Gives each node under `roots` a register and an instruction.

    Args:
        symbols: These get the first registers, in their order.
        roots: Every expression whose value will be wanted.

    Attributes:
        values: What each register holds at the start of a run.
        code: The instructions, one after the other. Each is known by its position here.
        register: That of each node. A product that is only a factor of another has none.
        instruction: That of each node that has one. They are in an order in which they can run.
        arguments: The nodes that each of those instructions reads.
    """

    def __init__(self, symbols: Sequence[Expr], roots: Sequence[Expr]) -> None:
        self.values: list[float] = [0.0] * len(symbols)
        self.code: list[int] = []
        self.terms: list[int] = []
        self.weights: list[float] = []
        self.register = {expr: i for i, expr in enumerate(symbols)}
        self.instruction: dict[Expr, int] = {}
        self.arguments: dict[Expr, Sequence[Expr]] = {}
        self.steps: list[int] = []
        self.routine_starts = [0]
        nodes = walk([ZERO, ONE, *roots])
        factors = _merged_products(nodes, roots)
        for expr in nodes:
            if expr.op == "number":
                self.register[expr] = self.allocate(expr.value)
            elif expr.op in _PRODUCTS:
                if expr in factors:
                    self._add_node(expr, _PRODUCTS[expr.op], factors[expr])
            elif expr.weights or expr.op == "neg" or (expr.op == "add" and len(expr.args) > 3):
                self._add_sum(expr)
            elif expr.args:
                self._add_node(expr, _BY_NAME[expr.op], [*expr.args, ZERO, ZERO][:3])

    def allocate(self, *first_values: float) -> int:
        """New registers, side by side. Returns the first."""
        self.values += first_values
        return len(self.values) - len(first_values)

    def write(self, operation: int, target: int, *arguments: int) -> int:
        """A new instruction."""
        self.code += [operation, target, *arguments, 0, 0, 0, 0, 0][:WIDTH]
        return len(self.code) - WIDTH

    def set_rate(self, transition: int, low: Expr, high: Expr) -> int:
        """The instruction that hands over a transition's rate. It may be the rate's own."""
        own = self.instruction.get(high, -1)
        if low is high and own >= 0 and self.code[own] == RATE_PRODUCT:
            self.code[own], self.code[own + 6] = WHOLE_RATE, transition
            return own
        return self.write(RATE, 0, self.register[high], self.register[low], transition)

    def routine(self, instructions: Iterable[int]) -> int:
        """A new routine. Returns its number. An instruction that is listed twice runs once."""
        self.steps += dict.fromkeys(instructions)
        self.routine_starts.append(len(self.steps))
        return len(self.routine_starts) - 2

    def instructions_of(self, nodes: Iterable[Expr]) -> list[int]:
        return sorted(self.instruction[expr] for expr in nodes if expr in self.instruction)

    def _add_node(self, expr: Expr, operation: int, arguments: Sequence[Expr]) -> None:
        self.register[expr] = target = self.allocate(0.0)
        self.arguments[expr] = arguments
        registers = (self.register[arg] for arg in arguments)
        self.instruction[expr] = self.write(operation, target, *registers)

    def _add_sum(self, expr: Expr) -> None:
        first = len(self.terms)
        self.terms += [self.register[arg] for arg in expr.args]
        self.weights += expr.weights or [-1.0 if expr.op == "neg" else 1.0] * len(expr.args)
        self.register[expr] = target = self.allocate(0.0)
        self.arguments[expr] = expr.args
        self.instruction[expr] = self.write(SUM, target, first, len(self.terms))


def _merged_products(nodes: Sequence[Expr], roots: Sequence[Expr]) -> dict[Expr, list[Expr]]:
    """The a, b, c and d of each product that needs an instruction. beta*S*I/N needs only one."""
    uses = Counter([*roots, *(arg for expr in nodes for arg in expr.args)])
    found: dict[Expr, list[Expr]] = {}
    for expr in (expr for expr in nodes if expr.op in _PRODUCTS):
        first, second = expr.args
        above, below = ([], second) if expr.op.endswith("div") else ([second], ONE)
        inner = [x for x in found.get(first, ())[:3] if x is not ONE]
        is_alike = first.op == expr.op.replace("div", "mul")
        if is_alike and uses[first] == 1 and len(inner + above) <= 3:
            del found[first]
        else:
            inner = [first]
        found[expr] = [*[*inner, *above, ONE, ONE, ONE][:3], below]
    return found
