"""The model itself, whatever its values: its flows, and its matrices F and V."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

from arboflow.analyses.base import Tables, frame
from arboflow.config.scope import used_by
from arboflow.config.setup import Setup, Variant
from arboflow.config.study import StudyConfig
from arboflow.errors import Mistake
from arboflow.expression.graph import Expr, names, symbol, walk
from arboflow.expression.parser import parse

MOST_STATES = 60
_LONGEST = 400


def structure_setup(config: StudyConfig) -> Setup:
    """The model without its study's numbers. Only how parameters follow each other is kept."""
    whole = config.whole
    used = used_by(config.model.parameters, lambda name: [whole.parameters.get(name, "1")])
    texts = {name: whole.parameters[name] for name in sorted(used & whole.parameters.keys())}
    parameters = {name: text if parse(text).names else "1" for name, text in texts.items()}
    rates = {name: "1" for name in whole.definitions if _reads_best_by_name(config, name)}
    return replace(
        whole,
        definitions={name: text for name, text in whole.definitions.items() if name not in rates},
        parameters=parameters | rates | dict.fromkeys(whole.inputs, "1"),
        inputs={},
        origin="",
        period="",
        scenarios=[],
        disease_free={},
        initial=None,
        time=None,
        start=0.0,
    )


def _reads_best_by_name(config: StudyConfig, name: str) -> bool:
    """Whether a definition is a rate that follows an input, a function or a condition."""
    whole, model = config.whole, config.model
    if name not in model.definitions:
        return name in model.inputs
    parsed = parse(whole.definitions[name])
    used = {*parsed.uses, *(call[0] for call in parsed.calls)}
    follows = not used.isdisjoint([*config.inputs, *model.bodies, "where"])
    return follows and set(whole.states).isdisjoint(names([whole.expr(name)]))


def structure_tables(setup: Setup) -> tuple[Tables, list[Mistake]]:
    """With a warning for each infection term that arrives nowhere."""
    from arboflow.model.flows import Flows
    from arboflow.model.next_generation import linearised

    flows, entries, warnings = [], [], []
    if len(setup.states) <= MOST_STATES:
        # A term also arrives if it does so under another name, such as q for 1 - p.
        roots = {name: symbol(name) for name, text in setup.parameters.items() if text == "1"}
        spelt_out = Flows(setup, setup.followed(Variant(""), roots))
        leaking = {flow.source for flow in spelt_out if flow.is_infection and not flow.target}
        for flow in Flows(setup):
            rate = _text(flow.rate, setup)
            flows.append((flow.source, flow.target, rate, " ".join(flow.influences)))
            # Those who die during a delay, a share 1 - exp(-mu*tau), are meant to be lost.
            survivors = any(
                e.op == "exp" and {*names([e])} <= {*setup.parameters} for e in walk([flow.rate])
            )
            if flow.is_infection and not flow.target and flow.source in leaking and not survivors:
                cause = f"the infection term {rate} leaves {flow.source} and arrives nowhere"
                fix = (
                    "Check that an infected state gains the same term. Ignore this if it is meant."
                )
                warnings.append(Mistake(cause, fix, ("model", "equations", flow.source)))
        states = setup.infected
        for name, matrix in (
            zip("FV", linearised(setup), strict=True) if setup.new_infections else ()
        ):
            entries += [
                (name, states[i], states[j], _text(x, setup))
                for (i, j), x in sorted(matrix.items())
            ]
    tables = {
        "flows": frame(["source", "target", "rate", "influences"], flows),
        "next_generation": frame(["matrix", "row", "column", "entry"], entries),
    }
    return tables, warnings


def _text(expr: Expr, setup: Setup) -> str:
    """Parameters first and states last; empty if it is too long to read."""
    from arboflow.model.algebra import Algebra, NoClosedForm, as_text, tidy

    try:
        product = tidy(Algebra(defaultdict(lambda: math.nan)).convert([expr])[0])
    except NoClosedForm:
        return ""
    varying = [x for x in product.free_symbols if x.name not in setup.parameters]
    fixed, moving = product.as_independent(*varying, as_Add=False)
    sign = -1 if fixed.could_extract_minus_sign() and not as_text(-moving).startswith("-") else 1
    parts = [part for part in (sign * fixed, sign * moving) if part != 1]
    if len(parts) < 2 or parts[0].is_Number or parts[1].as_numer_denom()[0] == 1:
        text = as_text(product)
    else:
        text = "*".join(f"({as_text(part)})" if part.is_Add else as_text(part) for part in parts)
    return text if len(text) <= _LONGEST else ""
