"""Names and expressions as mathematics that both pdflatex and matplotlib read."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import Any

from arboflow.core.errors import ConfigError
from arboflow.expression.graph import TIME, Expr, walk, with_plain_sums
from arboflow.expression.identifiers import plain_digits
from arboflow.expression.label_latex import label_latex, with_subscripts
from arboflow.expression.parser import CALL, DELAY, SUM, parse
from arboflow.expression.subscripts import QUOTED, declared_name, split_subscripts

GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩϵϕϑϱς",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "
        "tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
        "Omega epsilon phi vartheta varrho varsigma".split(),
        strict=True,
    )
)
# Commands that only set a symbol, with the number of arguments that each takes.
_COMMANDS = {
    **dict.fromkeys([*GREEK.values(), "ell", "infty", "prime", "ast", "star", "dagger"], 0),
    **dict.fromkeys(["max", "min", "cdot", "times", "circ", "to", "partial", "pm", ","], 0),
    **dict.fromkeys(["mathrm", "mathit", "mathbf", "mathcal", "mathsf", "text"], 1),
    **dict.fromkeys(["bar", "hat", "tilde", "dot", "ddot", "vec", "overline", "sqrt"], 1),
    **dict.fromkeys(["widehat", "widetilde"], 1),
    "frac": 2,
}
# Each combining mark, with # for its letter. Mathematics has no cedilla, so a comma stands for it.
_ACCENTS = {
    "\u0300": r"\grave{#}", "\u0301": r"\acute{#}", "\u0302": r"\hat{#}", "\u0303": r"\tilde{#}",
    "\u0304": r"\bar{#}", "\u0306": r"\breve{#}", "\u0307": r"\dot{#}", "\u0308": r"\ddot{#}",
    "\u030a": r"\mathring{#}", "\u030c": r"\check{#}", "\u0327": r"{#\!\!,}",
}  # fmt: skip
_RELATIONS = {"<": " < ", ">": " > ", "==": " = "}
_RELATIONS |= {"<=": r" \leq ", ">=": r" \geq ", "!=": r" \neq "}
_RELATIONS |= {word: rf"\,\,\mathrm{{{word}}}\,\," for word in ("and", "or")}
_TOKEN = r"\\[A-Za-z]+|\\.|\S"
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a part binds, which decides its brackets


def name_latex(name: str) -> str:
    """The usual typesetting of a name: `beta_mh` has a Greek letter and a subscript."""
    if name.endswith("]"):
        declared, subscripts = split_subscripts(name)
        if subscripts:
            return with_subscripts(name_latex(declared), subscripts)
    head, *rest = [part for part in plain_digits(name).split("_") if part] or ["_"]
    if match := re.fullmatch(r"(\D+)(\d+)", head):
        head, rest = match[1], [match[2], *rest]
    if len(head) > 1 and head not in GREEK.values() and any(len(part) > 3 for part in rest):
        return _word(name)
    below = ",".join(
        part if re.fullmatch(r"[A-Za-z]{0,2}\d*", part) else _word(part) for part in rest
    )
    return _word(head) + (f"_{{{below}}}" if rest else "")


def symbol_latex(name: str, symbols: Mapping[str, str]) -> str:
    """A name's own symbol, or else the usual one. An element has its name's, with subscripts."""
    if own := symbols.get(name):
        return own
    if re.fullmatch(QUOTED, name):  # a label that an index is compared with
        return label_latex(name[1:-1])
    declared, subscripts = split_subscripts(name)
    own = symbols.get(declared) or name_latex(declared)
    return with_subscripts(own, subscripts) if subscripts else own


class Symbols(dict[str, str]):
    """Symbols by declared name, which also answers for each name's elements.

    A model may have a million elements, so theirs are made only when they are asked for. A symbol
    may stand between dollar signs.
    """

    def __missing__(self, element: str) -> str:
        if element not in self:
            raise KeyError(element)
        declared, subscripts = split_subscripts(element)
        own = self[declared]
        if own[:1] == own[-1:] == "$" and own.count("$") == 2:
            return f"${with_subscripts(own[1:-1], subscripts)}$"
        return with_subscripts(own, subscripts)

    def __contains__(self, name: object) -> bool:
        if super().__contains__(name):
            return True
        is_element = isinstance(name, str) and name.endswith("]")
        return (
            is_element
            and super().__contains__(declared_name(str(name)))
            and bool(split_subscripts(str(name))[1])
        )

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def _word(word: str) -> str:
    if word in GREEK.values() or word in GREEK:
        return f"\\{GREEK.get(word, word)}"
    letters = "".join(map(_letter, word))
    is_letter = len(word) == 1 and word.isalnum() and "[" not in letters
    return letters if is_letter or (len(word) == 1 and word.isascii()) else f"\\mathrm{{{letters}}}"


def _letter(letter: str) -> str:
    if letter in GREEK:
        return f"{{\\{GREEK[letter]}}}"
    if letter == "_":
        return r"\_"
    bare, *marks = list(unicodedata.normalize("NFD", letter))
    is_known = bare in GREEK or (bare.isascii() and bare.isalnum())
    if not is_known or any(mark not in _ACCENTS for mark in marks):
        return f"[{ord(letter):04X}]"  # Leaving a mark out could make two names look alike.
    text = f"{{\\{GREEK[bare]}}}" if bare in GREEK else bare
    for mark in marks:
        text = _ACCENTS[mark].replace("#", text)
    return text


def distinct_symbols(symbols: Mapping[str, str]) -> dict[str, str]:
    """`symbols`, in which names that would look alike, such as S1 and S_1, are set as typed."""
    counts = Counter(symbols.values())
    return {
        name: rf"\mathrm{{{''.join(map(_letter, name))}}}"
        if counts[symbol] > 1 and symbol == name_latex(name)
        else symbol
        for name, symbol in symbols.items()
    }


def checked_latex(text: str) -> str:
    """A user's own symbol, without its dollar signs, if it can only set a symbol."""
    text = "".join(f"\\{GREEK[c]} " if c in GREEK else c for c in text.strip().strip("$"))
    tokens = re.findall(_TOKEN, text)
    for token in tokens:
        if not re.fullmatch(r"[A-Za-z0-9{}_^'*+\-,./|()]", token) and (
            token[0] != "\\" or token[1:] not in _COMMANDS
        ):
            fix = r"Use letters, Greek, _ and ^, accents such as \bar and fonts such as \mathrm."
            raise ConfigError(f"{token} is not allowed in a symbol", fix, word=token)
    rest = tokens[::-1]
    if not 0 < len(tokens) <= 200 or not _sequence(rest) or rest:
        raise ConfigError(f"'{text}' is not a well-formed symbol", "Check its braces, _ and ^.")
    text = re.sub(r"\\text\b", r"\\mathrm", text.strip())  # \text would need amsmath
    return _without_double_scripts(_with_braced_scripts(text))


def _without_double_scripts(text: str) -> str:
    """To pdflatex a prime is a superscript, so `x^2'` has two. An empty group separates them."""
    scripts: list[set[str]] = [set()]  # those of the latest symbol, in each open group
    is_script, result, end = False, "", 0
    for match in re.finditer(_TOKEN, text):
        token, result, end = match[0], result + text[end : match.start()], match.end()
        if token in ("'", "^", "_"):
            kind = token.replace("'", "^")
            # Primes in a row, and a ^ straight after them, make one superscript.
            if kind in scripts[-1] and not (kind == "^" and result.endswith("'")):
                result, scripts[-1] = result + "{}", set()
            scripts[-1].add(kind)
        elif token == "}":
            scripts.pop()
        elif not is_script:
            scripts[-1] = set()
        if token == "{":
            scripts.append(set())
        is_script, result = token in ("^", "_"), result + token
    return result


def _with_braced_scripts(text: str) -> str:
    """pdflatex takes a bare script only if it is one plain symbol, which `x^\\max` is not."""
    for script in reversed(list(re.finditer(r"[_^]\s*(?='|\\([A-Za-z]+|,))", text))):
        if script[1] in GREEK.values():
            continue
        tokens = list(re.finditer(_TOKEN, text[script.end() :]))
        rest = [token[0] for token in reversed(tokens)]
        _argument(rest)
        end = script.end() + tokens[len(tokens) - len(rest) - 1].end()
        text = f"{text[: script.end()]}{{{text[script.end() : end]}}}{text[end:]}"
    return text


def _sequence(rest: list[str]) -> bool:
    """Consume tokens from the end of `rest` up to a closing brace. Say if they are valid."""
    scripts: set[str] = set()
    while rest and rest[-1] != "}":
        if rest[-1] in ("_", "^"):
            if rest[-1] in scripts:
                return False
            scripts.add(rest.pop())
        else:
            scripts.clear()
        if not _argument(rest):
            return False
    return True


def _argument(rest: list[str]) -> bool:
    """Consume one symbol, command or group in braces. Say if it is valid."""
    token = rest.pop() if rest else "}"
    if token == "{":
        return _sequence(rest) and bool(rest) and rest.pop() == "}"
    needed = _COMMANDS.get(token[1:], 0)
    return token not in ("}", "_", "^") and all(
        rest[-1:] == ["{"] and _argument(rest) for _ in range(needed)
    )


def number_latex(value: float, digits: int = 12) -> str:
    """A number, with any exponent written as a power of ten."""
    text = f"{value:.0f}" if value == round(value) and abs(value) < 1e7 else f"{value:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if not exponent:
        return mantissa
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa} \times {power}"


def latex(root: Expr, symbols: Mapping[str, str]) -> str:
    """`root` in the order it was written. `symbols` overrides the typesetting of names."""
    (root,) = with_plain_sums([root])
    done: dict[Expr, tuple[str, int]] = {}

    # A sum takes in every factor after it. So before one, a product that ends in a sum reads thus.
    closed: dict[Expr, str] = {}

    def part(expr: Expr, binding: int, is_followed: bool = False) -> str:
        text, own = done[expr]
        if is_followed and own >= binding:
            return closed.get(expr, text)
        return text if own >= binding else rf"\left({text}\right)"

    for expr in walk([root]):
        args = expr.args
        if expr.op == "number":
            text = r"\pi" if expr.value == math.pi else number_latex(expr.value)
            done[expr] = text, _SUM if expr.value < 0 else _PRODUCT if "^" in text else _ATOM
        elif expr.op == "symbol":
            text = symbol_latex(expr.name, symbols)
            done[expr] = text, _POWER if "^" in text or "'" in text else _ATOM
        elif expr.op == "add":
            rest = [
                f" - {part(arg.args[0], _PRODUCT)}"
                if arg.op == "neg"
                else f" + {part(arg, _PRODUCT)}"
                for arg in args[1:]
            ]
            first = part(args[0], _PRODUCT if args[0].op == "%" else _SUM)
            done[expr] = first + "".join(rest), _SUM
        elif expr.op == "neg":
            done[expr] = f"-{part(args[0], _PRODUCT)}", _SUM
            closed[expr] = f"-{part(args[0], _PRODUCT, True)}"
        elif expr.op == "mul":
            signed = done[args[0]][0].startswith("-") and args[0].op != "add"
            left, right = part(args[0], _SUM if signed else _PRODUCT, True), part(args[1], _PRODUCT)
            joint = r" \cdot " if right[0].isdigit() else r"\,"
            done[expr] = left + joint + right, _SUM if signed else _PRODUCT
            closed[expr] = left + joint + part(args[1], _PRODUCT, True)
        elif expr.op == "for":
            index, dimension = (label_latex(x.name) if x.name[1:] else part(x, _SUM) for x in args)
            done[expr] = rf"{index} \in {dimension}", _ATOM
        elif expr.op == "if":
            done[expr] = done[args[0]]
        elif expr.op == SUM or _is_total(expr, symbols):
            clauses = r",\,".join(part(arg, _SUM) for arg in args[1:])
            sign = rf"\sum_{{{clauses}}}" if clauses else r"\sum"
            done[expr] = f"{sign} {part(args[0], _PRODUCT)}", _PRODUCT
            closed[expr] = rf"\left({done[expr][0]}\right)"
        elif expr.op == CALL + DELAY and len(args) == 2 and expr.op not in symbols:
            time = rf"\left(t - {part(args[1], _PRODUCT)}\right)"
            value = done[args[0]][0]
            is_plain = args[0].op == "symbol" and args[0].name != TIME
            done[expr] = (value if is_plain else rf"\left[{value}\right]") + time, _POWER
        elif expr.op == "%":
            left, right = part(args[0], _POWER), part(args[1], _POWER)
            done[expr] = rf"{left}\,\,\mathrm{{mod}}\,\,{right}", _SUM
        elif expr.op == "div":
            done[expr] = rf"\frac{{{part(args[0], _SUM)}}}{{{part(args[1], _SUM)}}}", _POWER
        elif expr.op == "pow":
            done[expr] = f"{part(args[0], _ATOM)}^{{{part(args[1], _SUM)}}}", _POWER
        elif expr.op in _RELATIONS:
            binding = _PRODUCT if expr.op == "and" else _SUM
            joined = _RELATIONS[expr.op].join(part(arg, binding) for arg in args)
            done[expr] = joined, _SUM if expr.op == "or" else _PRODUCT
        elif expr.op == "chain":
            links = [_RELATIONS[link.op] + part(link.args[1], _SUM) for link in args]
            done[expr] = part(args[0].args[0], _SUM) + "".join(links), _PRODUCT
        else:
            inner = ", ".join(part(arg, _SUM) for arg in args)
            own = expr.op.removeprefix(CALL)
            name = name_latex(own) if own != expr.op else rf"\mathrm{{{own}}}"
            forms = {"sqrt": rf"\sqrt{{{inner}}}", "abs": rf"\left|{inner}\right|"}
            done[expr] = forms.get(expr.op, rf"{name}\left({inner}\right)"), _POWER
    return done[root][0]


def left_side_latex(side: str, symbols: Mapping[str, str]) -> str:
    """A name as it is declared or defined, in which a subscript may be `i in patch`."""
    name, subscripts = split_subscripts(side)
    if not subscripts:
        return latex(parse(side).expr, symbols)
    return with_subscripts(symbol_latex(name, symbols), subscripts, may_bind=True)


def _is_total(expr: Expr, symbols: Mapping[str, str]) -> bool:
    """Whether it is sum(X). `symbols` names any function of the model's own that is called sum."""
    is_of_name = len(expr.args) == 1 and expr.args[0].op == "symbol"
    return expr.op == CALL + SUM and is_of_name and expr.op not in symbols


def printed_width(text: str) -> int:
    """Roughly how many characters wide some mathematics is set."""
    text = re.sub(r"\\(?:left|right|mathrm|text|frac|[,!])|[\s$]", "", text)
    text = re.sub(r"\\(?:grave|acute|hat|tilde|bar|breve|d?dot|mathring|check)\b", "", text)
    text = re.sub(r"\\[A-Za-z]+", "x", text)
    scripts = sum(map(len, re.findall(r"[_^]\{([^{}]*)\}", text)))
    return len(re.sub(r"[{}_^]", "", text)) - scripts // 2
