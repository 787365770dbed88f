"""Text to graph. The text is tokenised and never run."""

from __future__ import annotations

import math
import re
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache, reduce

from arboflow import limits
from arboflow.errors import Mistake, suggest
from arboflow.expression.graph import Expr, node, number, symbol
from arboflow.expression.identifiers import is_name, normal

# Each function's number of arguments; 0 is two or more.
FUNCTIONS = dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "abs"), 1)
FUNCTIONS |= {"min": 0, "max": 0}
MEMBERSHIPS = {"rising": 3, "falling": 3, "triangular": 4, "trapezoid": 5}

_PASTED = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217", "*")
    | dict.fromkeys("\u200b\ufeff\u2060", " ")
    | dict.fromkeys("\u00f7\u2044\u2215", "/")
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<sign>\*\*|[-+*/^(),])"
    r"|(?P<name>[^\s!-/:-@\[-^`{-~]+)"
    r"|(?P<stray>\S)"
)
_STRAY_FIXES = {
    "[]{}": "Group with round brackets.",
    "=": "Give only the right-hand side.",
    "%": "Write a percentage as a fraction: 0.1 for 10%.",
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻": "Write a power with ^, as in x^2 or 10^-5.",
}


@dataclass(frozen=True)
class Parsed:
    """An expression, and what checking it needs to know."""

    expr: Expr
    tokens: tuple[str, ...]
    names: dict[str, int]  # each name, and the deepest nesting at which it stands
    calls: tuple[str, ...]
    depth: int


@lru_cache(maxsize=65_536)
def parse(text: str) -> Parsed:
    """Read `text`, or raise a `Mistake` that has no keys yet."""
    limits.enforce(
        len(text),
        limits.EXPRESSION_LENGTH,
        "characters in an expression",
        "Split it into definitions.",
        (),
    )
    return _Parser(text).parsed()


def canonical(text: str, declared: Container[str]) -> str:
    """`text` without its spacing and spelling of numbers, and with a built-in pi as a number."""
    tokens = parse(text).tokens
    return "".join(repr(math.pi) if t == "pi" and t not in declared else t for t in tokens)


class _Parser:
    def __init__(self, text: str) -> None:
        matches = _TOKEN.finditer(normal(text).translate(_PASTED))
        self.tokens = [(match.lastgroup or "", match.group()) for match in matches]
        self.position = self.depth = self.deepest = 0
        self.names: dict[str, int] = {}
        self.calls: list[str] = []

    def parsed(self) -> Parsed:
        if not self.tokens:
            raise Mistake("the expression is empty", "Give a number or an expression.")
        for kind, token in self.tokens:
            if kind == "stray" or (kind == "name" and not is_name(token)):
                raise _stray(token)
        expr = self.sum()
        if self.position < len(self.tokens):
            raise self.unexpected()
        tokens = [
            repr(float(token)) if kind == "number" else "^" if token == "**" else token
            for kind, token in self.tokens
        ]
        return Parsed(expr, tuple(tokens), self.names, tuple(self.calls), self.deepest)

    def take(self, *signs: str) -> str:
        if self.position < len(self.tokens) and self.tokens[self.position][1] in signs:
            self.position += 1
            return self.tokens[self.position - 1][1]
        return ""

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else node("neg", self.product()))
        return node("add", *terms) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        expr = self.power()
        while sign := self.take("*", "/"):
            expr = node("mul" if sign == "*" else "div", expr, self.power())
        return expr

    def power(self) -> Expr:
        """Signed atoms joined by ^, which binds from the right and tighter than a sign."""
        chain: list[tuple[bool, Expr]] = []
        while not chain or self.take("^", "**"):
            negative = False
            while sign := self.take("+", "-"):
                negative ^= sign == "-"
            chain.append((negative, self.atom()))
        expr = None
        for negative, base in reversed(chain):
            expr = base if expr is None else node("pow", base, expr)
            expr = node("neg", expr) if negative else expr
        assert expr is not None
        return expr

    def atom(self) -> Expr:
        if self.take("("):
            return self.bracketed(several=False)[0]
        if self.position == len(self.tokens) or self.tokens[self.position][0] == "sign":
            raise self.unexpected()
        kind, token = self.tokens[self.position]
        self.position += 1
        if kind == "number":
            digits = re.split("[eE]", token)[0].strip("0.")
            if math.isinf(float(token)) or (digits and not float(token)):
                fix = "Rescale the model: numbers run from 1e-308 to 1e308."
                raise Mistake(f"the number {token[:40]} is out of range", fix, word=token)
            return number(float(token))
        if self.take("("):
            return self.call(token)
        self.names[token] = max(self.depth, self.names.get(token, 0))
        return symbol(token)

    def bracketed(self, several: bool) -> list[Expr]:
        self.depth += 1
        self.deepest = max(self.deepest, self.depth)
        if self.depth > limits.EXPRESSION_DEPTH:
            raise Mistake(
                f"brackets and calls are nested past the limit of {limits.EXPRESSION_DEPTH}",
                "Write the expression with fewer levels.",
            )
        parts = [self.sum()]
        while several and self.take(","):
            parts.append(self.sum())
        if not self.take(")"):
            raise self.unexpected()
        self.depth -= 1
        return parts

    def call(self, name: str) -> Expr:
        wanted = (FUNCTIONS | MEMBERSHIPS).get(name)
        if wanted is None:
            fix = f"To multiply, write {name}*(...). Functions are {', '.join(FUNCTIONS)}."
            fix = "The natural logarithm is log." if name == "ln" else fix
            raise Mistake(f"'{name}' is not a function", suggest(name, FUNCTIONS, fix), word=name)
        args = self.bracketed(several=True)
        if len(args) != wanted if wanted else len(args) < 2:
            raise Mistake(
                f"{name} takes {wanted or 'at least 2'} argument(s), and has {len(args)}",
                "Check its commas and brackets.",
                word=name,
            )
        self.calls.append(name)
        if name == "triangular":
            return node("trapezoid", *args[:3], *args[2:])
        return node(name, *args) if wanted else reduce(lambda a, b: node(name, a, b), args)

    def unexpected(self) -> Mistake:
        before = self.tokens[self.position - 1][1] if self.position else ""
        if self.position == len(self.tokens):
            if self.depth and before not in ("+", "-", "*", "/", "^", "**", "(", ","):
                return Mistake("a bracket is never closed", "Add the missing ')'.")
            return Mistake(f"the expression ends after '{before}'", "Complete it.", word=before)
        kind, token = self.tokens[self.position]
        if token == ",":
            fix = "Write numbers with a decimal point and no thousands marks, as in 1500.25."
            return Mistake("a comma stands outside a function's arguments", fix, word=token)
        if token == ")" and not self.depth:
            return Mistake("a ')' has no '(' before it", "Check the brackets.", word=token)
        if kind != "sign" or token == "(":
            fix = f"To multiply, write {before}*{token}."
            if before[:1].isdigit() and (kind == "number" or re.fullmatch(r"(_[0-9]+)+", token)):
                fix = "Write a number with no spaces or thousands marks, and a product with *."
            return Mistake(f"no operator between '{before}' and '{token}'", fix, word=token)
        return Mistake(f"a number or a name is missing before '{token}'", "Add it.", word=token)


def _stray(token: str) -> Mistake:
    mark = next((mark for mark in token if not is_name("x" + mark)), token[0])
    fix = next((fix for marks, fix in _STRAY_FIXES.items() if mark in marks), "")
    fix = fix or "Use numbers, names, round brackets and + - * / ^."
    return Mistake(f"{mark!r} cannot stand in an expression", fix, word=mark)
