"""What `prcc`, `sobol` and `uncertainty` share: which parameters vary, and how."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Self

from pydantic import Field, PrivateAttr, model_validator

from arboflow.analyses.ensemble import Ensemble
from arboflow.analyses.tables import Tables
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Invalid, Name, Number, Whole
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.expression.subscripts import declared_name
from arboflow.model.needs import Needs
from arboflow.model.ranges import Range
from arboflow.model.study import Scenario, Study, within
from arboflow.sampling.design import Design
from arboflow.sampling.distributions import Distribution, Marginal
from arboflow.sampling.quantities import (
    Quantities,
    check_quantities,
    compares_with_baseline,
    needs_of,
)

Marginals = dict[str, Marginal]

_NOTICEABLE_SHARE = 1e-6  # Every normal distribution has some tail outside a range.


class Sampled(Ensemble):
    """An ensemble drawn from a distribution for each parameter."""

    is_random: ClassVar[bool] = True

    vary: dict[Name, Distribution] | None = Field(
        None,
        min_length=1,
        description=(
            "The distribution of each parameter that varies. Its values may use parameters. "
            "Parameters are drawn independently, and derived ones follow."
        ),
    )
    spread: Number | None = Field(
        None,
        description=(
            "In place of vary. With 0.2, each parameter that is neither 0 nor derived varies "
            "uniformly by ±20%. It is at most 1."
        ),
    )
    of: Quantities = Field(
        ["R0"], min_length=1, description="The quantities to compute. The default is R0."
    )
    samples: Whole

    # A run asks for its design twice, to measure it and to summarise it.
    _drawn: tuple[object, Design] | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.vary is None and self.spread is None:
            fix = "Add spread: 0.2, or vary: {NAME: {uniform: [low, high]}}."
            raise Invalid("this analysis needs 'vary' or 'spread'", fix)
        if self.vary is not None and self.spread is not None:
            raise Invalid("'vary' and 'spread' are both given", "Keep one of the two.", ("spread",))
        if self.spread is not None and not 0 < self.spread <= 1:
            cause = "'spread' must be above 0 and at most 1"
            raise Invalid(cause, "Write 0.2 for ±20%.", ("spread",))
        return self

    def fewest_samples(self, parameters: int) -> int:
        raise NotImplementedError

    def solves_for(self, parameters: int) -> int:
        """How many solves one scenario takes, if this many parameters vary."""
        raise NotImplementedError

    def draw(self, marginals: Marginals, seed: int) -> Design:
        """Lay out the samples. The same `seed` must give the same ones."""
        raise NotImplementedError

    @property
    def quantities(self) -> list[str]:
        return self.of

    def needs(self) -> Needs:
        vary = self.vary or {}
        texts = [*vary, *(text for own in vary.values() for text in own.expressions)]
        # With `spread`, the varied set must not depend on what is asked for.
        return replace(needs_of(self.quantities, self.kept_curves, texts), every_parameter=not vary)

    def varied_values(self) -> dict[str, Sequence[str]]:
        return {name: own.expressions for name, own in (self.vary or {}).items()}

    def marginals(self, study: Study, scenario: Scenario) -> Marginals:
        """The distribution of each varied parameter, in numbers."""
        values = study.values(scenario)
        ranges = {name: Range.of(study, name) for name in study.model.ranges}
        if self.spread is None:
            return {
                name: Marginal(
                    own.shape,
                    tuple(study.value(t, values) for t in own.expressions),
                    ranges.get(name),
                )
                for name, own in (self.vary or {}).items()
            }
        factors = (1 - self.spread, 1 + self.spread)
        shapes = study.model.shapes
        # A large table's factor is a number even where its formula uses other parameters.
        formulas = shapes.formulas
        return {
            name: Marginal(
                "uniform",
                tuple(sorted(values[name] * factor for factor in factors)),
                ranges.get(name),
            )
            for name, written in study.parameters_in(scenario).items()
            if name not in scenario.inputs
            and values[name] != 0
            and all(
                declared_name(x) in shapes.dimensions for x in formulas.get(name, written).names
            )
        }

    def varied(self, config: StudyConfig) -> dict[str, list[str]]:
        """The parameters that vary, by scenario."""
        return {
            scenario.name: list(self.vary or self.marginals(config.whole, scenario))
            for scenario in self.chosen_scenarios(config)
        }

    def parameters(self, config: StudyConfig) -> list[str]:
        """The parameters that its tables may name."""
        if self.vary or self.parameters_from:  # An estimate may replace a 0 or an expression.
            return list(self.vary or config.file.parameters)
        found = {name for names in self.varied(config).values() for name in names}
        return [name for name in config.file.parameters if name in found]

    def reserved_columns(self, config: StudyConfig) -> list[str]:
        """The names that cannot be in `of`."""
        return self.parameters(config)

    def solves(self, config: StudyConfig) -> int:
        return sum(self.solves_for(len(names)) for names in self.varied(config).values())

    def check(self, config: StudyConfig, keys: Keys) -> None:
        check_quantities(self.of, config, (*keys, "of"), self.reserved_columns(config))
        for name, own in (self.vary or {}).items():
            config.scope.require(name, PARAMETER, (*keys, "vary", name), " in 'vary'")
            for i, text in enumerate(own.expressions):
                config.scope.check(text, "constants", (*keys, "vary", name, own.shape, i))
        for scenario in self.chosen_scenarios(config):
            with within(scenario):
                self._check_marginals(self.marginals(config.whole, scenario), keys)
        self.require_comparable(config.whole, self.chosen_scenarios(config), keys)
        self.enforce_size(config, "Use fewer samples or scenarios.", (*keys, "samples"))
        rows = sum(map(len, self.varied(config).values())) * len(self.quantities)
        fix = "Use fewer scenarios or quantities."
        limits.enforce(rows, limits.ROWS, "rows in one table", fix, (*keys, "of"))

    def _check_marginals(self, marginals: Marginals, keys: Keys) -> None:
        def at(*inner: str) -> Keys:
            return (*keys, *inner) if keys else ()

        count = len(marginals)
        if not count:
            cause = "'spread' has nothing to vary: every parameter is 0 or derived"
            raise ConfigError(cause, "Use 'vary'.", at("spread"))
        for name, marginal in marginals.items():
            marginal.check(name, at("vary", name, marginal.shape) if self.vary else at("spread"))
        if self.samples < (fewest := self.fewest_samples(count)):
            noun = "parameters" if count > 1 else "parameter"
            cause = f"{self.samples} samples are too few to vary {count} {noun}"
            fix = f"Use at least {fewest}; about 1000 is usual."
            raise ConfigError(cause, fix, at("samples"))
        solves, fix = min(self.solves_for(count), 10**16), "Use fewer samples or parameters."
        limits.enforce(solves, limits.SOLVES, "solves in one analysis", fix, at("samples"))
        what = "sampled parameter values in one scenario"
        limits.enforce(solves * count, limits.SAMPLED_VALUES, what, fix, at("samples"))

    def design(self, study: Study, scenario: Scenario) -> Design:
        marginals = self.marginals(study, scenario)
        key = (study.seed, *marginals.items())
        if self._drawn is None or self._drawn[0] != key:
            self._drawn = None  # Free its memory before drawing the next.
            with within(scenario):
                self._check_marginals(marginals, ())  # A fit's estimates may have moved them.
            self._drawn = key, self.draw(marginals, study.seed)
        return self._drawn[1]

    def baseline_design(self, study: Study, scenario: Scenario, design: Design) -> Design:
        """Each parameter takes the same quantile of its distribution in the baseline."""
        baseline = study.baseline_study()
        own, usual = (
            self.marginals(study, scenario),
            self.marginals(baseline, baseline.scenarios[0]),
        )
        # The scenario's parameters are drawn in their own order, on which the quantiles may depend.
        marginals = {name: usual.get(name, marginal) for name, marginal in own.items()}
        self._check_marginals(marginals, ())
        drawn = design if marginals == own else self.draw(marginals, study.seed)
        shared = [i for i, name in enumerate(own) if name in usual]
        return Design([design.names[i] for i in shared], drawn.points[:, shared])

    def design_notes(self, study: Study, scenario: Scenario) -> list[str]:
        held = []
        if compares_with_baseline(study, self.quantities):
            baseline, own = study.baseline_study(), self.marginals(study, scenario)
            held = [x for x in self.marginals(baseline, baseline.scenarios[0]) if x not in own]
        marginals = self.marginals(study, scenario)
        notes = [
            f"{name} does not vary in this scenario, so it does not in baseline(...) either."
            for name in held
        ]
        notes += [
            f"{name} is a large table, so its entries vary together, by the factor {factor}."
            for name, table in study.model.tables.items()
            for factor in table.factors
            if factor in marginals
        ]
        return notes + truncation_notes(marginals)

    def results(self, study: Study, parts: Sequence[Path] = ()) -> Tables:
        try:
            return super().results(study, parts)
        finally:
            self._drawn = None  # The tables share its memory, and are now the caller's.

    def set_directly(self, design: Design) -> list[str]:
        return self.overridden()  # With `spread`, a scenario's own value is the centre.


def truncation_notes(marginals: Marginals) -> list[str]:
    return [
        f"{name} is sampled only within its range, {marginal.range}. "
        f"That cuts off {100 * share:.3g}% of its distribution."
        for name, marginal in marginals.items()
        if (share := marginal.share_outside()) >= _NOTICEABLE_SHARE
    ]
