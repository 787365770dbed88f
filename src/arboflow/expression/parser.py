"""From text to a graph, by recursive descent. The text is tokenised and never run.

`_Parser` has a method for each rule of the grammar, from the loosest binding to the tightest:

    condition    comparisons joined by `and` and `or`
    comparison   sums joined by < <= > >= == !=
    sum          products joined by + and -
    product      powers joined by * / and %
    power        signed atoms joined by ^
    atom         a number, a name, a call, or a condition in brackets
    clauses      the `for i in patch` and `if i != j` that may end the argument of `sum`

A name with subscripts, such as `C[age, b]`, is one token and one symbol. See `subscripts`.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise

from arboflow.core import limits
from arboflow.core.errors import ConfigError, suggest
from arboflow.expression.graph import Expr, node, number, symbol, walk
from arboflow.expression.identifiers import is_name, normal
from arboflow.expression.subscripts import (
    BRACKETS,
    QUOTED,
    declared_name,
    quoted,
    respelt,
    split_subscripts,
)

# Each function's number of arguments; 0 is two or more.
FUNCTIONS = dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "abs"), 1)
FUNCTIONS |= {"min": 0, "max": 0}
MEMBERSHIPS = {"rising": 3, "falling": 3, "triangular": 4, "trapezoid": 5}
BUILT_IN = FUNCTIONS | MEMBERSHIPS | {"where": 3}
# These names are not reserved, so they are read as calls of a model's own functions, and get
# their usual meaning only where the model declares no such name.
ROUNDING = {"floor": 1, "ceil": 1, "mod": 2}
DELAY = "delay"  # likewise; see delays.py
CALL = "call "  # before the name of a model's own function, as a node's operation
# `sum(X)` is a call like those of ROUNDING. `sum(x for i in patch if c)` is the node
# sum(x, for(i, patch), if(c)), with its clauses in their written order.
SUM = "sum"
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
CONDITIONS = (*_COMPARISONS, "chain", "and", "or")

_CANONICAL_SIGNS = {"**": "^", "%": " % "}  # The spaces tell a remainder from a percentage.
# Signs that come with text pasted from a paper or a word processor.
_PASTED = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys("\u00d7\u00b7\u22c5\u2219\u2217", "*")
    | dict.fromkeys("\u200b\ufeff\u2060", " ")
    | dict.fromkeys("\u00f7\u2044\u2215", "/")
    | {"≤": "<=", "≥": ">=", "≠": "!="}
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/%^(),<>])"
    rf"|(?P<label>{QUOTED})"
    rf"|(?P<name>[^\s!-/:-@\[-^`{{-~]+(?:\s*{BRACKETS})?)"
    r"|(?P<stray>\S)"
)
_LABELS = re.compile(rf"((?<=[\w ]){BRACKETS}|{QUOTED})")
# "10% + x" and "10% - x" could be read as remainders after division by +x and -x.
_PERCENTAGE = re.compile(r"(?<![\w.])[0-9.]+(?:%\s|%-(?![0-9.])|\s*%\s*(?:\+|-\s))")
_STRAY_FIXES = {
    "[]{}": "Group with round brackets. Square ones hold the labels after a name, as in S[child].",
    "=": "Give only the right-hand side. To compare, write ==.",
    "&|!": "Join conditions with 'and' and 'or'.",
    "⁰¹²³⁴⁵⁶⁷⁸⁹⁻": "Write a power with ^, as in x^2 or 10^-5.",
}


@dataclass(frozen=True)
class Loop:
    """A sum's `for index in dimension`, and the positions of that sum's tokens."""

    index: str
    dimension: str
    span: range


@dataclass(frozen=True)
class Parsed:
    """An expression as it was written. Two are equal if they differ only in spacing and spelling.

    Attributes:
        tokens: Its numbers, names and signs, each in a standard spelling.
        expr: Its graph, in which definitions and functions still stand by name.
        names: Each name of a value, and the deepest nesting of brackets at which it stands. An
            element is named as in results. A bare `C` stands for all the elements that a sum
            may visit.
        calls: Each function that it calls, with its number of arguments and its nesting.
        depth: The deepest nesting of brackets and calls.
        places: The positions of the tokens that are names of values.
        loops: The `for` clauses of its sums.
        comparisons: The positions of the tokens on the two sides of each comparison.
    """

    expr: Expr = field(compare=False, repr=False)
    tokens: tuple[str, ...]
    names: dict[str, int] = field(compare=False, repr=False)
    calls: tuple[tuple[str, int, int], ...] = field(compare=False, repr=False)
    depth: int = field(compare=False, repr=False)
    places: frozenset[int] = field(compare=False, repr=False)
    loops: tuple[Loop, ...] = field(default=(), compare=False, repr=False)
    comparisons: tuple[tuple[range, range], ...] = field(default=(), compare=False, repr=False)

    @property
    def text(self) -> str:
        return "".join(self.tokens)

    @property
    def uses(self) -> list[str]:
        """Its names, and the functions that it calls but that are not built in."""
        return [*self.names, *(name for name, _, _ in self.calls if name not in BUILT_IN)]

    def renamed(self, new: Mapping[str, str]) -> str:
        """Its text with some names of values replaced. The names of functions stay."""
        return "".join(new.get(t, t) if i in self.places else t for i, t in enumerate(self.tokens))


_KNOWN: dict[str, Parsed] = {}
_MOST_KNOWN = 200_000


def parse(text: str) -> Parsed:
    """Read `text`. If it is faulty, raise a `ConfigError`, to which the caller adds the line."""
    return _KNOWN.get(text) or _KNOWN[remember(_Parser(text).parsed(), text)]


def remember(parsed: Parsed, text: str = "") -> str:
    """Spare `parse` the reading of `parsed`'s text, or of another spelling. Returns that text."""
    if len(_KNOWN) >= _MOST_KNOWN:
        _KNOWN.clear()
    text = text or parsed.text
    _KNOWN[text] = parsed
    return text


def parse_as_typed(text: str) -> Parsed:
    """`parse`, for a user's own text. Only that is held to the limit: canonical text is longer."""
    what, fix = "characters in an expression", "Split it into definitions."
    limits.enforce(len(text.strip()), limits.EXPRESSION_LENGTH, what, fix, ())
    return parse(text)


def parse_in(text: str, declared: Container[str]) -> Parsed:
    """`parse`, with pi as a number unless it is one of the `declared` names."""
    parsed = parse(text)
    if "pi" in parsed.names and "pi" not in declared:
        return parse(parsed.renamed({"pi": repr(math.pi)}))
    return parsed


def canonical(text: str, declared: Container[str]) -> str:
    """`text` without its spacing and spelling of numbers, and with a built-in pi as a number."""
    return parse_in(text, declared).text


def split_into_tokens(text: str) -> list[str]:
    """The numbers, names and signs in `text`, which need not be a whole expression."""
    return [respelt(match.group(), ()) for match in _TOKEN.finditer(_with_plain_signs(text))]


def _with_plain_signs(text: str) -> str:
    """`text` with pasted signs replaced. Labels stay as they are, to match those of a table."""
    return outside_labels(normal(text), lambda part: part.translate(_PASTED))


def outside_labels(text: str, change: Callable[[str], str]) -> str:
    """`text`, with `change` made to all but its subscripts and quoted labels."""
    parts = _LABELS.split(text)
    if len(parts) == 1:
        return change(text)
    parts[::2] = map(change, parts[::2])
    return "".join(parts)


def name_used(token: str, indices: Container[str]) -> str:
    """What `Parsed.names` has for a name that stands inside sums over these `indices`."""
    name, subscripts = split_subscripts(token)
    if any(subscript.as_index[0] in indices for subscript in subscripts):
        return name
    return respelt(token, ())


def as_condition(text: str) -> str:
    """An expression that is 1 where the condition `text` holds, and otherwise 0."""
    return f"where({text}, 1, 0)"


def cut_out_calls(
    text: str, functions: Container[str], stand_in: str
) -> tuple[str, dict[str, tuple[str, list[str]]]]:
    """Replace the outermost calls of some `functions` by names, which `stand_in` numbers.

    Returns the text that is left and, by each such name, the function and its arguments' texts.
    """
    text = _with_plain_signs(text)
    rest, function, done, depth, start = "", "", 0, 0, 0
    calls: dict[str, tuple[str, list[str]]] = {}
    arguments: list[str] = []
    for before, token in pairwise(_TOKEN.finditer(text)):
        if depth:
            depth += {"(": 1, ")": -1}.get(token[0], 0)
            if depth == 0 or (depth == 1 and token[0] == ","):
                arguments.append(text[start : token.start()].strip())
                start = token.end()
            if depth == 0:
                name, done = stand_in.format(len(calls)), token.end()
                rest, calls[name] = f"{rest} {name} ", (function, arguments)
        elif token[0] == "(" and before[0] in functions:
            rest += text[done : before.start()]
            function, arguments, depth, start = before[0], [], 1, token.end()
    if depth:
        raise ConfigError("a bracket is never closed", "Add the missing ')'.")
    return rest + text[done:], calls


def not_a_function(name: str, own: Sequence[str] = ()) -> ConfigError:
    known = list(dict.fromkeys([*FUNCTIONS, *ROUNDING, "where", DELAY, *own]))
    fix = f"To multiply, write {name}*(...). Functions are {', '.join(known)}."
    fix = "The natural logarithm is log." if name == "ln" else fix
    return ConfigError(f"'{name}' is not a function", suggest(name, known, fix), word=name)


def wrong_count(name: str, wanted: int, given: int) -> ConfigError:
    cause = f"{name} takes {wanted or 'at least 2'} argument(s), and has {given}"
    return ConfigError(cause, "Check its commas and brackets.", word=name)


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = _with_plain_signs(text)
        matches = _TOKEN.finditer(self.text)
        self.tokens = [(match.lastgroup or "", match.group()) for match in matches]
        self.position = self.depth = self.deepest = 0
        self.calls: list[tuple[str, int, int]] = []
        self.places: dict[int, int] = {}  # each with its depth
        self.loops: list[Loop] = []
        self.comparisons: list[tuple[range, range]] = []
        self.summed = {b[1] for a, b in pairwise(self.tokens) if a[1] == "for"}

    def parsed(self) -> Parsed:
        if not self.tokens:
            raise ConfigError("the expression is empty", "Give a number or an expression.")
        for i, (kind, token) in enumerate(self.tokens):
            if kind == "stray" or (kind == "name" and not is_name(declared_name(token).strip())):
                raise _stray(token, self.tokens[i - 1] if i else ("", ""))
            if kind == "label":
                if not any(x in _COMPARISONS for _, x in self.tokens[max(i - 1, 0) : i + 2]):
                    raise _stray(token)
                self.tokens[i] = (kind, quoted(token[1:-1].strip()))
            elif kind == "name" and "[" in token:
                self.tokens[i] = (kind, _subscripted(token))
        if "%" in self.text and _PERCENTAGE.search(_LABELS.sub("", self.text)):
            raise _percentage()
        expr = self.condition()
        if self.position < len(self.tokens):
            raise self.unexpected()
        _check_conditions(expr)
        tokens = [
            repr(float(token)) if kind == "number" else _CANONICAL_SIGNS.get(token, token)
            for kind, token in self.tokens
        ]
        calls, places = tuple(self.calls), frozenset(self.places)
        indexing = tuple(self.loops), tuple(self.comparisons)
        return Parsed(expr, tuple(tokens), self.names(), calls, self.deepest, places, *indexing)

    def names(self) -> dict[str, int]:
        found: dict[str, int] = {}
        for position, depth in self.places.items():
            name = self.tokens[position][1]
            if "[" in name:
                name = name_used(name, [x.index for x in self.loops if position in x.span])
            found[name] = max(depth, found.get(name, 0))
        return found

    def take(self, *signs: str) -> str:
        """Consume and return the next token if it is one of `signs`, or else return nothing."""
        if self.position < len(self.tokens) and self.tokens[self.position][1] in signs:
            self.position += 1
            return self.tokens[self.position - 1][1]
        return ""

    def condition(self) -> Expr:
        """A condition or a plain value. `and` and `or` can still be names anywhere else."""
        groups = [[self.comparison()]]
        while word := self.take("and", "or"):
            self.tokens[self.position - 1] = ("sign", f" {word} ")
            if word == "or":
                groups.append([])
            groups[-1].append(self.comparison())
        either = [node("and", *group) if len(group) > 1 else group[0] for group in groups]
        return node("or", *either) if len(either) > 1 else either[0]

    def comparison(self) -> Expr:
        start, left, links = self.position, self.sum(), []
        while sign := self.take(*_COMPARISONS):
            middle = self.position
            links.append(node(sign, left, left := self.sum()))
            self.comparisons.append((range(start, middle - 1), range(middle, self.position)))
            start = middle
        return node("chain", *links) if len(links) > 1 else links[0] if links else left

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else node("neg", self.product()))
        return node("add", *terms) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        expr = self.power()
        while sign := self.take("*", "/", "%"):
            expr = node({"*": "mul", "/": "div", "%": "%"}[sign], expr, self.power())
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
                raise ConfigError(f"the number {token[:40]} is out of range", fix, word=token)
            return number(float(token))
        if kind == "name" and "[" not in token and self.take("("):
            return self.call(token)
        self.places[self.position - 1] = self.depth
        return symbol(respelt(token, self.summed) if "[" in token else token)

    def bracketed(self, several: bool, is_sum: bool = False) -> list[Expr]:
        self.depth += 1
        self.deepest = max(self.deepest, self.depth)
        if self.depth > limits.EXPRESSION_DEPTH:
            cause = f"brackets and calls are nested past the limit of {limits.EXPRESSION_DEPTH}"
            raise ConfigError(cause, "Write the expression with fewer levels.")
        start, parts = self.position, [self.condition()]
        if is_sum:
            parts += self.clauses(start)
            several = len(parts) == 1
        while several and self.take(","):
            parts.append(self.condition())
        if not self.take(")"):
            raise self.unexpected()
        self.depth -= 1
        return parts

    def clauses(self, start: int) -> list[Expr]:
        """Any `for` and `if` clauses of the sum at `start`. Elsewhere these words are names."""
        found: list[Expr] = []
        while word := self.take("for", "if") if found else self.take("for"):
            self.tokens[self.position - 1] = ("sign", f" {word} ")
            if word == "if":
                found.append(node("if", self.condition()))
                continue
            words = [token for _, token in self.tokens[self.position : self.position + 3]]
            if len(words) < 3 or words[1] != "in" or not all(map(is_name, words)):
                fix = "Write sum(I[b] for b in age), with a 'for' of its own for each index."
                raise ConfigError("'for' needs an index and a dimension", fix, word="for")
            self.tokens[self.position + 1] = ("sign", " in ")
            self.position += 3
            found.append(node("for", symbol(words[0]), symbol(words[2])))
        span = range(start, self.position)
        self.loops += [Loop(x.args[0].name, x.args[1].name, span) for x in found if x.op == "for"]
        return found

    def call(self, name: str) -> Expr:
        args, wanted = self.bracketed(several=True, is_sum=name == SUM), BUILT_IN.get(name)
        if args[-1].op in ("for", "if"):
            return node(SUM, *args)
        self.calls.append((name, len(args), self.depth))
        if wanted is None:
            return node(CALL + name, *args)
        if len(args) != wanted if wanted else len(args) < 2:
            raise wrong_count(name, wanted, len(args))
        if name == "triangular":
            return node("trapezoid", *args[:3], *args[2:])
        return node(name, *args) if wanted else reduce(lambda a, b: node(name, a, b), args)

    def unexpected(self) -> ConfigError:
        before = self.tokens[self.position - 1][1] if self.position else ""
        if before == "%":
            return _percentage()
        if self.position == len(self.tokens):
            if self.depth and before not in ("+", "-", "*", "/", "^", "**", "(", ","):
                return ConfigError("a bracket is never closed", "Add the missing ')'.")
            return ConfigError(f"the expression ends after '{before}'", "Complete it.", word=before)
        kind, token = self.tokens[self.position]
        if token == ",":
            fix = "Write numbers with a decimal point and no thousands marks, as in 1500.25."
            return ConfigError("a comma stands outside a function's arguments", fix, word=token)
        if token == ")" and not self.depth:
            return ConfigError("a ')' has no '(' before it", "Check the brackets.", word=token)
        if token == "for":
            fix = "Write sum(I[b] for b in age), with the brackets around all of it."
            return ConfigError("'for' can stand only inside sum(...)", fix, word=token)
        if kind != "sign" or token == "(":
            fix = f"To multiply, write {before}*{token}."
            if before.endswith("]") and token == "(":
                fix = f"To multiply, write {before}*(...). A state is written without (t)."
            if before[:1].isdigit() and (kind == "number" or re.fullmatch(r"(_[0-9]+)+", token)):
                fix = "Write a number with no spaces or thousands marks, and a product with *."
            return ConfigError(f"no operator between '{before}' and '{token}'", fix, word=token)
        return ConfigError(f"a number or a name is missing before '{token}'", "Add it.", word=token)


def _check_conditions(root: Expr) -> None:
    """Refuse a condition where a value belongs, and a value where a condition does."""
    fix = "Write where(a < b, value if so, value if not)."
    for expr in walk([node("neg", root)]):
        for i, arg in enumerate(expr.args):
            wanted = expr.op in ("chain", "and", "or", "if") or (expr.op == "where" and i == 0)
            if wanted and arg.op not in CONDITIONS:
                raise ConfigError("a condition needs one of < <= > >= == !=", fix)
            if arg.op in CONDITIONS and not wanted:
                raise ConfigError("a comparison can only be the first argument of where", fix)


def _subscripted(token: str) -> str:
    name, subscripts = split_subscripts(token)
    if not all(subscript.text for subscript in subscripts):
        fix = f"Give a label or an index for each dimension of {name}, with commas between them."
        raise ConfigError(f"a subscript is missing in {token}", fix, word=name)
    return respelt(token)


def _percentage() -> ConfigError:
    fix = "Write a percentage as a fraction: 0.1 for 10%. For a remainder, write t % 7."
    cause = "'%' gives the remainder of a division, and cannot mean per cent"
    return ConfigError(cause, fix, word="%")


def _stray(token: str, before: tuple[str, str] = ("", "")) -> ConfigError:
    """The error for a character that has no meaning, after a token of some kind and text."""
    if token == "[" and before[0] == "name":
        name = declared_name(before[1])
        fix = f"Write {name}[a] or {name}[a, b], with one pair of square brackets."
        return ConfigError(f"the subscripts of {name} cannot be read", fix, word=name)
    mark = next((mark for mark in token if not is_name("x" + mark)), token[0])
    fix = next((fix for marks, fix in _STRAY_FIXES.items() if mark in marks), "")
    fix = fix or "Use numbers, names, round brackets and + - * / ^ %."
    return ConfigError(f"{mark!r} cannot stand in an expression", fix, word=mark)
