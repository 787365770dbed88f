"""`posterior`: draws of the parameters, given data and priors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

from pydantic import Field

from arboflow.analyses import posterior_outputs as outputs
from arboflow.analyses.fit_data import WithData
from arboflow.analyses.labels import Labels
from arboflow.analyses.start_notes import start_notes_of_posterior
from arboflow.analyses.tables import NoteLog, Table, Tables
from arboflow.analyses.views import View
from arboflow.config.checks import PARAMETER
from arboflow.config.fields import Name, Whole
from arboflow.config.study import StudyConfig
from arboflow.core.errors import ConfigError, Keys
from arboflow.core.extras import require_extra
from arboflow.inference.posterior.settings import CHAINS, SamplerSettings
from arboflow.model.needs import Needs
from arboflow.model.ranges import Range
from arboflow.model.study import BASELINE, Study
from arboflow.sampling.distributions import Distribution, Marginal

if TYPE_CHECKING:
    from arboflow.inference.joint import Joint
    from arboflow.inference.posterior.sampler import Part, Sampler

LIBRARIES = {"emcee": "emcee", "arviz_stats": "arviz-stats"}
_USUAL = SamplerSettings()
_MOST_PRIORS = 200
_MOST_IN_ONE_JOB = 10  # priors, beyond which the chains are long enough for jobs of their own
_NOTICEABLE_SHARE = 0.001


class Posterior(WithData):
    """Draws from the posterior distribution of parameters, given data and priors.

    Four chains run until they have converged, or until the budget ends. The package
    `inference.posterior` has the methods. The tables are `summary`, `draws`, `predictive`, `loo`,
    `densities` and `notes`.
    """

    takes_delays = True

    priors: dict[Name, Distribution] = Field(
        min_length=1,
        max_length=_MOST_PRIORS,
        description=(
            "For each parameter to estimate, its prior distribution. With `by`, every group's own "
            "value has this prior."
        ),
    )
    draws: Whole = Field(
        _USUAL.draws,
        ge=100,
        le=100_000,
        description="How many draws to write, from all four chains together.",
    )
    budget: Whole = Field(
        _USUAL.budget,
        ge=1,
        le=10**9,
        description=(
            "The most solves that the chains may spend, for each group, before they give up on "
            "converging."
        ),
    )
    starts: Whole = Field(
        _USUAL.starts,
        ge=1,
        le=1000,
        description="How many points to search from, for the optima at which the chains start.",
    )

    @property
    def runs_sampler(self) -> bool:
        return True

    @property
    def unknowns(self) -> list[str]:
        return list(self.priors)

    @property
    def sampler_settings(self) -> SamplerSettings:
        return SamplerSettings(self.draws, self.budget, self.starts)

    def needs(self) -> Needs:
        needs = super().needs()
        texts = [text for prior in self.priors.values() for text in prior.expressions]
        return replace(needs, expressions=[*needs.expressions, *texts])

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        return outputs.tables(self)

    def views(self, labels: Labels) -> list[View]:
        return outputs.views(self, labels)

    def marginals(self, study: Study) -> dict[str, Marginal]:
        """Each parameter's prior in numbers, cut off at its range."""
        values = study.values(study.scenarios[0])
        return {
            name: Marginal(
                prior.shape,
                tuple(study.value(text, values) for text in prior.expressions),
                Range.of(study, name) if name in study.model.ranges else None,
            )
            for name, prior in self.priors.items()
        }

    def priors_of(self, joint: Joint) -> dict[str, dict[str, Marginal]]:
        """The `marginals` of each group, whose own fixed values they may use."""
        found = {name: self.marginals(group.study) for name, group in joint.groups.items()}
        for marginals in found.values():
            for name, marginal in marginals.items():
                marginal.check(name, ())
        for name in self.shared:
            if len({marginals[name] for marginals in found.values()}) > 1:
                cause = f"'{name}' is shared, but its prior differs between the groups"
                raise ConfigError(cause, "Write its prior in numbers.")
        return found

    def check(self, config: StudyConfig, keys: Keys) -> None:
        require_extra("posterior", LIBRARIES, "a posterior", keys)
        for name, prior in self.priors.items():
            config.scope.require(name, PARAMETER, (*keys, "priors", name), " in 'priors'")
            for i, text in enumerate(prior.expressions):
                here = (*keys, "priors", name, prior.shape, i)
                config.scope.check(text, "constants", here)
                self._refuse_hierarchy(name, text, config.whole, here)
        super().check(config, keys)
        for name, marginal in self.marginals(config.whole).items():
            marginal.check(name, (*keys, "priors", name, marginal.shape))
        unknowns = len(self.priors) + len(outputs.noise_parameters(self))
        if self.budget < (least := self.sampler_settings.least_budget(unknowns, bool(self.shared))):
            cause = f"a budget of {self.budget:,} solves is too small to give {self.draws:,} draws"
            fix = f"Give at least {least}. Converging usually takes ten times that or more."
            raise ConfigError(cause, fix, (*keys, "budget"))

    def _refuse_hierarchy(self, name: str, text: str, study: Study, keys: Keys) -> None:
        """A prior's numbers are fixed. One that names another unknown would seem to follow it."""
        from arboflow.expression.graph import names, substitute

        others = [other for other in self.priors if other != name]
        fixed = study.in_terms_of(study.scenarios[0], others)
        fixed[name] = study.resolved(study.scenarios[0])[name]
        if used := names(substitute([study.expr(text)], fixed)):
            cause = f"the prior of '{name}' uses '{used[0]}', which has a prior itself"
            fix = (
                f"Write a number. To tie the two, define '{name}' from '{used[0]}' and a new "
                "parameter, and give the prior to that one."
            )
            raise ConfigError(cause, fix, keys)

    def parts(self, config: StudyConfig) -> int:
        is_long = self.by or len(self.priors) > _MOST_IN_ONE_JOB or self.budget > _USUAL.budget
        return CHAINS if is_long else 0

    def _sampler(self, joint: Joint) -> Sampler:
        from arboflow.inference.posterior.sampler import Sampler

        return Sampler(joint, self.priors_of(joint), self.sampler_settings)

    def measure_part(self, study: Study, part: int, parts: int, stream: IO[bytes]) -> None:
        from arboflow.inference.posterior.parts import to_bytes

        found: list[Part | None] = []
        for joint in self.joints(self.read(study)[0]):
            try:
                found += self._sampler(joint).parts([part])
            except ConfigError:
                found.append(None)  # The last job meets the same error, and reports it.
        stream.write(to_bytes(found))

    def run(self, study: Study, notes: NoteLog) -> Tables:
        return self.run_on_parts(study, [], notes)

    def run_on_parts(self, study: Study, parts: Sequence[Path], notes: NoteLog) -> Tables:
        from arboflow.analyses.posterior_tables import PosteriorTables
        from arboflow.inference.posterior.parts import from_bytes

        groups, said = self.read(study)
        notes.add(BASELINE, *said)
        joints, tables = self.joints(groups), PosteriorTables(self.draws, notes)
        failures = {name: x for name, x in groups.items() if isinstance(x, ConfigError)}
        by_chain = [from_bytes(path.read_bytes()) for path in parts]
        for i, joint in enumerate(joints):
            try:
                sampler = self._sampler(joint)
                chains = [part for found in by_chain if (part := found[i])]
                tables.add(draws := sampler.finish(chains or sampler.parts(range(CHAINS))))
                for group, note in start_notes_of_posterior(draws):
                    notes.add(group or BASELINE, note)
                notes.add(BASELINE, *_truncations(self.priors_of(joint).values()))
            except ConfigError as error:
                failures |= dict.fromkeys(joint.groups, error)
        if len(failures) == len(groups):
            raise next(iter(failures.values()))
        for name, failure in failures.items():
            tables.add_failure(name, failure)
        return tables.tables()


def _truncations(priors: Iterable[dict[str, Marginal]]) -> list[str]:
    return [
        f"The prior of {name} is cut off at its range, {marginal.range}. That leaves out "
        f"{100 * share:.3g}% of it."
        for name, marginal in dict.fromkeys(pair for own in priors for pair in own.items())
        if (share := marginal.share_outside()) >= _NOTICEABLE_SHARE
    ]
