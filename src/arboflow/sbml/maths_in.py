"""libSBML's syntax trees as our expressions.

Symbols are SBML's ids. Those that we add start with #, so that none can clash with an id before
`naming` has chosen the final names.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, reduce
from itertools import pairwise
from typing import Any

from arboflow.expression.graph import ONE, ZERO, Expr, names, node, number, symbol, walk
from arboflow.expression.parser import CALL, CONDITIONS, parse
from arboflow.sbml.algebra import product, rewritten, total
from arboflow.sbml.findings import Unsupported
from arboflow.sbml.functions import FOLDED, ROUNDED, WRITTEN_OUT
from arboflow.sbml.library import libsbml

CLOCK, PI, RATE_OF = "#t", "#pi", "#rate of "
DELAY_KEY = "#delay"  # the key under which the language's own delay is called
DELAYED = CALL + DELAY_KEY
_RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
_OPPOSITES = {"<": ">=", ">": "<=", "==": "!=", "and": "or"}
_OPPOSITES |= {b: a for a, b in _OPPOSITES.items()}
_CONSTANTS = {"true": ONE, "false": ZERO, "pi": symbol(PI), "e": node("exp", ONE)}
_CONSTANTS |= {"name_time": symbol(CLOCK), "name_avogadro": number(6.02214179e23)}
_OWN = {"exp": "exp", "ln": "log", "sin": "sin", "cos": "cos", "tanh": "tanh", "abs": "abs"}
_OWN |= {"divide": "div", "power": "pow"}


@cache
def _kinds() -> dict[int, str]:
    """libSBML's node types by their short names: AST_FUNCTION_SIN is sin."""
    found = {}
    for name, code in vars(libsbml()).items():
        if name.startswith("AST_") and not name.startswith("AST_TYPECODE"):
            short = name.lower().removeprefix("ast_")
            for prefix in ("function_", "constant_", "logical_", "relational_"):
                short = short.removeprefix(prefix)
            found[code] = short
    return found


def as_number(expr: Expr) -> Expr:
    """A condition as 1 or 0. A number is unchanged."""
    return node("where", expr, ONE, ZERO) if expr.op in CONDITIONS else expr


def _as_condition(expr: Expr) -> Expr:
    return expr if expr.op in CONDITIONS else node("!=", expr, ZERO)


def negated(condition: Expr) -> Expr:
    args = map(negated, condition.args) if condition.op in ("and", "or") else condition.args
    return node(_OPPOSITES[condition.op], *args)


def _joined(word: str, parts: list[Expr]) -> Expr:
    if not parts:
        return ONE if word == "and" else ZERO
    return node(word, *parts) if len(parts) > 1 else parts[0]


def _either(a: Expr, b: Expr) -> Expr:
    return node("or", node("and", a, negated(b)), node("and", negated(a), b))


class Maths:
    """Reads a model's formulas. `functions` gathers the arguments and body of each one called."""

    def __init__(self, model: Any) -> None:
        self._lambdas = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._bodies: dict[tuple[str, tuple[Expr, ...]], Expr] = {}
        self.functions: dict[str, tuple[list[str], Expr]] = {}

    def read(self, tree: Any, local: Mapping[str, Expr]) -> Expr:
        """A number or a condition. `local` gives the names that hide the model's."""
        kind = _kinds().get(tree.getType(), "")
        if kind == "name":
            return local.get(tree.getName()) or symbol(tree.getName())
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == "rational":
            return node("div", number(tree.getNumerator()), number(tree.getDenominator()))
        if kind == "real_e":  # libSBML's own value is wrong in the last digit.
            return number(float(f"{tree.getMantissa():.17f}e{tree.getExponent()}"))
        if tree.isNumber():
            return number(tree.getValue())
        args = [self.read(child, local) for child in _operands(tree, kind in ("plus", "times"))]
        if kind == "function":
            return self._call(tree.getName(), args)
        if tree.isLogical():
            return _logic(kind, [_as_condition(arg) for arg in args])
        if kind == "piecewise":
            result = as_number(args[-1]) if len(args) % 2 else number(float("nan"))
            for value, test in reversed(list(zip(args[::2], args[1::2], strict=False))):
                result = node("where", _as_condition(test), as_number(value), result)
            return result
        return self._applied(kind or str(tree.getName()), [as_number(arg) for arg in args])

    def _applied(self, kind: str, args: list[Expr]) -> Expr:
        if kind in _RELATIONS:
            return _joined("and", [node(_RELATIONS[kind], a, b) for a, b in pairwise(args)])
        if kind in ("plus", "times"):
            return total(args) if kind == "plus" else product(args)
        if not args:
            raise Unsupported(f"{kind} without an argument")
        if kind == "minus":
            return total([*args[:-1], node("neg", args[-1])])
        if kind in ("min", "max"):
            return reduce(lambda a, b: node(kind, a, b), args)
        if kind == "root" and (len(args) == 1 or args[0] is number(2)):
            return node("sqrt", args[-1])
        if kind == "root":
            return node("pow", args[1], node("div", ONE, args[0]))
        if kind == "log":
            base = args[0] if len(args) > 1 else number(10)
            return node("div", node("log", args[-1]), node("log", base))
        if kind == "rate_of" and args[0].op == "symbol":
            return symbol(RATE_OF + args[0].name)
        if kind in WRITTEN_OUT:
            body = rewritten(parse(WRITTEN_OUT[kind]).expr, _with_built_in_calls)
            self.functions[f"#{kind}"] = (names([body]), body)
            return node(f"{CALL}#{kind}", *args)
        if kind in ROUNDED:
            return node(CALL + ROUNDED[kind], *args)
        if kind in _OWN or kind in FOLDED:
            return node(_OWN.get(kind, kind), *args)
        if kind == "delay" and len(args) == 2:
            return node(DELAYED, *args)
        raise Unsupported(f"the function {kind}")

    def _call(self, name: str, args: list[Expr]) -> Expr:
        function = self._lambdas.get(name)
        if function is None or function.getBody() is None:
            raise Unsupported(f"the function '{name}', which has no formula")
        own = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(own) != len(args):
            raise Unsupported(f"a call of '{name}' with {len(args)} argument(s)")

        def body(given: list[Expr]) -> Expr:
            if (key := (name, tuple(given))) not in self._bodies:
                local = dict(zip(own, given, strict=True))
                self._bodies[key] = self.read(function.getBody(), local)
            return self._bodies[key]

        general = body([symbol(argument) for argument in own])
        # Our functions take arguments, give a number and use nothing else. Any other function
        # is written out in place.
        parts = walk([general])
        is_closed = not any(
            e.op in (*FOLDED, DELAYED) or e.name not in ("", PI, *own) for e in parts
        )
        if not own or general.op in CONDITIONS or not is_closed:
            return body(args)
        self.functions[name] = (own, general)
        return node(CALL + name, *map(as_number, args))


def _with_built_in_calls(expr: Expr) -> Expr:
    if not expr.op.startswith(CALL):
        return expr
    return node(f"{CALL}#{expr.op.removeprefix(CALL)}", *expr.args)


def _logic(kind: str, parts: list[Expr]) -> Expr:
    if kind == "not":
        return negated(parts[0])
    if kind == "implies":
        return node("or", negated(parts[0]), parts[1])
    if kind == "xor":
        return reduce(_either, parts) if parts else ZERO
    return _joined(kind, parts)


def _operands(tree: Any, flatten: bool) -> list[Any]:
    """libSBML may hold a long sum as pairs within pairs, too deep to recurse into."""
    found, waiting = [], [tree]
    while waiting:
        part = waiting.pop()
        if part is tree or (flatten and part.getType() == tree.getType()):
            waiting += [part.getChild(i) for i in reversed(range(part.getNumChildren()))]
        else:
            found.append(part)
    return found
