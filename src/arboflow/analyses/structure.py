"""The model itself, whatever its values: its flows, and its matrices F and V."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import asdict, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from arboflow.analyses.as_written import WrittenModel, written_model
from arboflow.analyses.tables import Tables, frame
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError
from arboflow.expression.delays import delays_in, without_delays
from arboflow.expression.graph import ZERO, Expr, evaluate, names, number, substitute, symbol, walk
from arboflow.expression.graph import replace as replace_nodes
from arboflow.expression.identifiers import is_name
from arboflow.expression.order import used_by
from arboflow.expression.parser import parse
from arboflow.model.named_parts import nonlinear_definitions, with_names
from arboflow.model.plain_data import to_plain
from arboflow.model.study import Scenario, Study

if TYPE_CHECKING:
    from pandas import DataFrame

    from arboflow.model.flows import Flow, Flows
    from arboflow.symbolic.algebra import Symbolic

MOST_STATES = 60
_READABLE = 60  # characters
_LONGEST = 400
_ONE = parse("1")  # stands for any value that is a plain number


def structure_study(config: StudyConfig) -> Study:
    """The model without its study's numbers. Only how parameters follow each other is kept."""
    whole, model = config.whole, config.whole.model
    used = used_by(map(parse, config.model.parameters), lambda n: [whole.parameters.get(n, _ONE)])
    written = {name: whole.parameters[name] for name in sorted(used & whole.parameters.keys())}
    parameters = {name: value if value.names else _ONE for name, value in written.items()}
    rates = {name: _ONE for name in model.definitions if _reads_best_by_name(config, name)}
    definitions = {name: value for name, value in model.definitions.items() if name not in rates}
    return Study(
        replace(model, definitions=definitions, inputs=[], period=None, disease_free={}, ranges={}),
        parameters | rates | dict.fromkeys(model.inputs, _ONE),
    )


def _reads_best_by_name(config: StudyConfig, name: str) -> bool:
    """Whether a definition is a rate that follows an input, a function or a condition."""
    whole, model = config.whole, config.model
    if name not in model.definitions:
        return name in model.inputs
    parsed = whole.model.definitions[name]
    used = {*parsed.uses, *(call[0] for call in parsed.calls)}
    follows = not used.isdisjoint([*config.inputs, *model.bodies, "where"])
    return follows and set(whole.model.states).isdisjoint(names([whole.expr(name)]))


def structure_settings(config: StudyConfig) -> dict[str, Any]:
    """What the `structure` job needs. A model with too many states for its tables is left out."""
    is_small = len(config.model.states) <= MOST_STATES
    settings = {"study": to_plain(structure_study(config)) if is_small else None}
    if config.whole.model.indexed:
        return settings | {"written": asdict(written_model(config))}
    return settings


def flows_as_written(model: WrittenModel) -> DataFrame:
    """The flows between the declared states of a model with dimensions."""
    from arboflow.analyses.written_flows import COLUMNS, written_flows

    return frame(COLUMNS, written_flows(model, _text))


def structure_tables(study: Study | None) -> tuple[Tables, list[ConfigError]]:
    """With a warning for each infection term that arrives nowhere."""
    from arboflow.dynamics.r0.matrices import linearised
    from arboflow.model.flows import Flows

    flows, entries, warnings = [], [], []
    if study and len(study.model.states) <= MOST_STATES:
        # A term also arrives if it does so under another name, such as q for 1 - p.
        roots = {name: symbol(name) for name, text in study.parameters.items() if text == _ONE}
        spelt_out = Flows(study, study.resolved(Scenario(""), roots))
        leaking = {flow.source for flow in spelt_out if flow.is_infection and not flow.target}
        found = Flows(study, keep_delays=True)
        rates = _Rates(study, found)
        for flow in found:
            rate = rates.text(flow)
            flows.append((flow.source, flow.target, rate, " ".join(flow.influences)))
            # Those who die during a delay, a share 1 - exp(-mu*tau), are meant to be lost.
            survivors = any(
                e.op == "exp" and {*names([e])} <= {*study.parameters} for e in walk([flow.rate])
            )
            if flow.is_infection and not flow.target and flow.source in leaking and not survivors:
                cause = f"the infection term {rate} leaves {flow.source} and arrives nowhere"
                fix = (
                    "Check that an infected state gains the same term. Ignore this if it is meant."
                )
                warnings.append(ConfigError(cause, fix, ("model", "equations", flow.source)))
        states = study.model.infected
        for name, matrix in (
            zip("FV", linearised(study), strict=True) if study.model.new_infections else ()
        ):
            for (i, j), entry in sorted(matrix.items()):
                text = _text(entry, study)
                if not _is_readable(text):
                    (named,) = with_names(study, [entry], dict.fromkeys(states, ZERO))
                    text = _text(named, study) or text
                entries.append((name, states[i], states[j], text))
    tables = {
        "flows": frame(["source", "target", "rate", "influences"], flows),
        "next_generation": frame(["matrix", "row", "column", "entry"], entries),
    }
    return tables, warnings


def _is_readable(text: str) -> bool:
    """Spelling a definition out can give a long formula, or a fraction of vast numbers."""
    return 0 < len(text) <= _READABLE and not re.search(r"\d{10}", text)


class _Rates:
    """The text of each flow's rate: spelt out if that is readable, else by its definitions."""

    def __init__(self, study: Study, flows: Flows) -> None:
        self._study, self._flows = study, flows

    def text(self, flow: Flow) -> str:
        best = _text(flow.rate, self._study, split_fractions=True)
        for study, flows in self._with_names if not _is_readable(best) else ():
            for other in flows:
                is_parallel = (other.source, other.target) == (flow.source, flow.target)
                if is_parallel and self._agree(flow.rate, other.rate):
                    text = _text(other.rate, study)
                    if text and (not best or len(text) < len(best)):
                        best = text
            if _is_readable(best):
                break
        return best

    @cached_property
    def _with_names(self) -> list[tuple[Study, list[Flow]]]:
        """The flows if the nonlinear definitions are left as names, and then if all are."""
        from arboflow.model.flows import Flows

        study, found = self._study, []
        written = study.model.definitions
        for kept in filter(None, (nonlinear_definitions(study), [*filter(is_name, written)])):
            rest = {name: value for name, value in written.items() if name not in kept}
            model = replace(study.model, definitions=rest)
            parameters = study.parameters | dict.fromkeys(kept, _ONE)
            named = replace(study, model=model, parameters=parameters)
            found.append((named, list(Flows(named, keep_delays=True))))
        return found

    def _agree(self, rate: Expr, other: Expr) -> bool:
        """Whether two rates are equal at an arbitrary point. Names can split terms differently."""
        study = self._study
        meanings = {name: expr for expr, name in self._flows.totals.items()}
        meanings |= {name: study.expr(name) for name in filter(is_name, study.model.definitions)}
        both = substitute(without_delays([rate, other]), meanings)
        point = {name: 0.3 + 0.5 / (i + 1.7) for i, name in enumerate(sorted(names(both)))}
        one, two = evaluate(both, point)
        return one != 0 and math.isclose(one, two, rel_tol=1e-9)


def _text(expr: Expr, study: Study, split_fractions: bool = False) -> str:
    """Parameters first and states last; empty if it is too long to read.

    With `split_fractions`, a sum such as I_1/N_1 + I_2/N_2 is not put over one denominator.
    """
    from arboflow.symbolic.algebra import Algebra, NoClosedForm, as_text, tidy

    # Algebra knows no delay, so each is a symbol whose name is its text.
    texts = {x: [_text(arg, study) for arg in x.args[:2]] for x in delays_in([expr])}
    if not all(map(all, texts.values())):
        return ""
    (expr,) = replace_nodes([expr], {x: symbol(f"delay({', '.join(y)})") for x, y in texts.items()})
    try:
        product = tidy(Algebra(defaultdict(lambda: math.nan)).convert([_with_pi(expr)])[0])
    except NoClosedForm:
        return ""
    varying = [x for x in product.free_symbols if x.name not in study.parameters]
    if split_fractions:
        product = _with_fractions_split(product, varying)
    fixed, moving = product.as_independent(*varying, as_Add=False)
    sign = -1 if fixed.could_extract_minus_sign() and not as_text(-moving).startswith("-") else 1
    parts = [part for part in (sign * fixed, sign * moving) if part != 1]
    if len(parts) < 2 or parts[0].is_Number or parts[1].as_numer_denom()[0] == 1:
        text = as_text(product)
    else:
        text = "*".join(f"({as_text(part)})" if part.is_Add else as_text(part) for part in parts)
    return text if len(text) <= _LONGEST else ""


def _with_pi(expr: Expr) -> Expr:
    """`expr` with pi written out again, where it has become part of a number, as in 2*pi/365."""
    swaps = {}
    for part in walk([expr]):
        size = abs(part.value) if part.op == "number" else 0
        if 0 < size < 1000 and float(f"{size:.12g}") != size:
            times = Fraction(part.value / math.pi).limit_denominator(10_000)
            if math.isclose(times * math.pi, part.value, rel_tol=1e-15):
                swaps[part] = number(times.numerator) * symbol("pi") / number(times.denominator)
    return replace_nodes([expr], swaps)[0]


def _with_fractions_split(product: Symbolic, varying: list[Symbolic]) -> Symbolic:
    """`product`, with each divisor that cancels in part of a sum moved back into that sum."""
    import sympy

    factors = sympy.Mul.make_args(product)
    sums = [factor for factor in factors if factor.is_Add and factor.has(*varying)]
    if len(sums) != 1:
        return product
    terms = sums[0].args
    divisors = [
        factor
        for factor in factors
        if factor.is_Pow
        and factor.exp == -1
        and factor.has(*varying)
        and any(factor.base in sympy.Mul.make_args(term) for term in terms)
    ]
    if len(divisors) < 2:
        return product
    split = sympy.Add(*(sympy.Mul(term, *divisors) for term in terms))
    return sympy.Mul(split, *(f for f in factors if f not in (sums[0], *divisors)))
