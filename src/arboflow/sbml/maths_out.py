"""Our expressions as the content MathML that SBML uses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from xml.etree.ElementTree import Element

from arboflow.expression.graph import Expr
from arboflow.expression.parser import CALL, DELAY

SBML_TIME = "#time"  # the symbol for SBML's own clock, which starts at 0
_TAGS = {"add": "plus", "mul": "times", "div": "divide", "neg": "minus", "pow": "power"}
_TAGS |= {"log": "ln", "sqrt": "root", "chain": "and"}
_TAGS |= {"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"}


def element(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.text = text
    made.extend(children)
    return made


def math_element(content: Element) -> Element:
    return element("math", content, xmlns="http://www.w3.org/1998/Math/MathML")


def mathml(expr: Expr, ids: Mapping[str, str]) -> Element:
    """An expression's element. `ids` gives the SBML id of each name."""
    op = expr.op
    if op == "number":
        return _number(expr.value)
    if expr.name == SBML_TIME:
        address = "http://www.sbml.org/sbml/symbols/time"
        return element("csymbol", text="time", encoding="text", definitionURL=address)
    if op == "symbol":
        return element("ci", text=ids[expr.name])
    if op == DELAY:
        address = "http://www.sbml.org/sbml/symbols/delay"
        head = element("csymbol", text="delay", encoding="text", definitionURL=address)
        return element("apply", head, *(mathml(part, ids) for part in expr.args[:2]))
    parts = list(expr.args)
    while op == "mul" and parts[0].op == "mul":
        parts[:1] = parts[0].args
    if op == "add" and len(parts) == 2 and parts[1].op == "neg":
        op, parts = "neg", [parts[0], *parts[1].args]
    args = [mathml(part, ids) for part in parts]
    if op == "select":
        op, args[0] = "where", element("apply", element("gt"), args[0], _number(0))
    if op == "where":
        test, yes, no = args
        return element("piecewise", element("piece", yes, test), element("otherwise", no))
    if op.startswith(CALL):
        return element("apply", element("ci", text=ids[op.removeprefix(CALL)]), *args)
    return element("apply", element(_TAGS.get(op, op)), *args)


def _number(value: float) -> Element:
    if value == math.pi:
        return element("pi")
    if math.isfinite(value):
        return element("cn", text=format(Decimal(repr(value)), "f").removesuffix(".0"))
    if math.isnan(value):
        return element("notanumber")
    infinity = element("infinity")
    return infinity if value > 0 else element("apply", element("minus"), infinity)
