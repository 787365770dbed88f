"""`stochastic`: random runs of the model's transitions, and the chance that infection dies out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import IO, TYPE_CHECKING, ClassVar, Literal

from pydantic import Field, PrivateAttr

from arboflow.analyses import stochastic_outputs as outputs
from arboflow.analyses.base import MOST_THREADS
from arboflow.analyses.draws import WithDraws
from arboflow.analyses.ensemble import Ensemble
from arboflow.analyses.labels import Labels
from arboflow.analyses.sizes import enforce_rows, enforce_solves
from arboflow.analyses.stochastic_checks import (
    require_counts,
    require_events,
    require_written_counts,
)
from arboflow.analyses.tables import NoteLog, Table, Tables, stacked
from arboflow.analyses.views import View
from arboflow.config.fields import Expressions, Whole
from arboflow.config.study import StudyConfig
from arboflow.core import limits
from arboflow.core.errors import ConfigError, Keys
from arboflow.core.extras import require_extra
from arboflow.model.needs import Needs
from arboflow.model.study import Scenario, Study, within
from arboflow.model.timeline import output_count
from arboflow.sampling.design import Design
from arboflow.sampling.quantities import Quantities, check_quantities, needs_of

if TYPE_CHECKING:
    from arboflow.sampling.runs import RunPlan

_FEWEST_FOR_THREADS = 1_000
_PATHS = 20


class Stochastic(WithDraws, Ensemble):
    """Random runs of the model's transitions, and the chance that infection dies out.

    States are whole numbers, and each transition happens at random at its rate. If the model names
    its infected states, the share of runs without infection is given beside the chance of
    extinction by the multitype branching process.
    """

    is_random: ClassVar[bool] = True

    runs: Whole = Field(1000, description="How many runs to simulate in each scenario.")
    method: Literal["auto", "exact", "tau_leap"] = Field(
        "auto",
        description=(
            "`exact` simulates every event. `tau_leap` takes many at once where counts are large, "
            "which is quicker and nearly exact. `auto` chooses, and the table `solver` says why."
        ),
    )
    of: Quantities = Field(
        [],
        description=(
            "The quantities to compute in each run, such as peak(I) or count(S -> I). The mean of "
            "where(final(R) > 100, 1, 0) is the chance that the condition holds."
        ),
    )
    curves: Expressions = Field(
        [],
        description=(
            "States, or expressions of them, to follow at each output time. The default is every "
            "state."
        ),
    )

    # The branching process reads the infected states. Unlike R0, it needs no `new_infections`.
    _has_infected: bool = PrivateAttr(False)

    @property
    def quantities(self) -> list[str]:
        return self.of

    def followed(self, study: Study) -> list[str]:
        """Its curves."""
        return self.curves or list(study.model.states)

    def needs(self) -> Needs:
        needs = replace(needs_of(self.of, self.curves), course=True)
        return replace(needs, r0=True, threshold=needs.r0) if self._has_infected else needs

    def check_all(self, config: StudyConfig, keys: Keys) -> None:
        require_events(config, keys)  # Without them, count(S -> I) would be refused less usefully.
        self._has_infected = False
        super().check_all(config, keys)
        self._has_infected = bool(config.model.infected)

    def check(self, config: StudyConfig, keys: Keys) -> None:
        require_extra("stochastic", {"numba": "numba"}, "a stochastic analysis", keys)
        if self.runs < 1:
            raise ConfigError("'runs' must be at least 1", "The default is 1000.", (*keys, "runs"))
        if self.draws_from:
            self.check_draws(config, keys)
        check_quantities(self.of, config, (*keys, "of"), ["scenario"])
        for i, text in enumerate(self.curves):
            config.scope.check(text, "states", (*keys, "curves", i))
        require_written_counts(config.whole, self.chosen_scenarios(config))
        self.enforce_size(config, "Use fewer runs or scenarios.", (*keys, "runs"))

    def enforce_size(self, config: StudyConfig, fix: str, keys: Keys) -> None:
        assert config.whole.time is not None
        runs, chosen = min(self.solves(config), 10**16), self.chosen(config)
        enforce_solves(config, runs, chosen, self.of, fix, keys)
        limits.enforce(runs * len(self.of), limits.CELLS, "values of all quantities", fix, keys)
        curves, fewer = len(self.followed(config.whole)), " Or name fewer 'curves'."
        values = runs * curves * output_count(config.whole.time)
        limits.enforce(values, limits.RUN_VALUES, "values on all curves", fix + fewer, keys)
        try:
            enforce_rows(config, len(chosen) * curves * min(self.runs, _PATHS), keys[:-1])
        except ConfigError as error:
            raise replace(error, fix=error.fix + fewer) from None

    def solves(self, config: StudyConfig) -> int:
        return self.runs * len(self.chosen(config))

    def threads(self, config: StudyConfig) -> int:
        return (
            MOST_THREADS if self.solves(config) >= _FEWEST_FOR_THREADS or self.runs_sampler else 1
        )

    def parts(self, config: StudyConfig) -> int:
        return 0 if self.draws_from else super().parts(config)

    def tables(self, config: StudyConfig) -> dict[str, Table]:
        return outputs.tables(self, config)

    def views(self, labels: Labels) -> list[View]:
        return outputs.views(self, labels)

    def design(self, study: Study, scenario: Scenario) -> Design:
        """The draws, or one row that all runs share."""
        import numpy as np

        return (
            self.draws.design(study, scenario) if self.draws_from else Design([], np.empty((1, 0)))
        )

    def _plan(self, study: Study) -> RunPlan:
        from arboflow.sampling.runs import RunPlan

        return RunPlan(self.runs, self.method, self.of, self.followed(study))

    def measure_part(self, study: Study, part: int, parts: int, stream: IO[bytes]) -> None:
        import numpy as np

        from arboflow.sampling.runs import simulate_chunks
        from arboflow.solve.starts import first_states

        for own in study.scenarios:  # Inputs, estimates and a `start` are known only now.
            with within(own):
                (first,) = first_states(study, own, np.array([[*study.values(own).values()]]))
            require_counts(study, own, dict(zip(study.model.states, first.tolist(), strict=True)))
        designs = ((own, self._checked_design(study, own)) for own in study.scenarios)
        simulate_chunks(study, self._plan(study), designs, (part, parts), stream)

    def _tables(self, study: Study, streams: Sequence[IO[bytes]], notes: NoteLog) -> Tables:
        from arboflow.analyses.stochastic_tables import RunTables

        maker, pieces = RunTables(study, self._plan(study), bool(self.draws_from), notes), []
        for scenario in study.scenarios:
            if self.draws_from:
                said = self.draws.scenario_notes(study, scenario)
                notes.add(scenario.name, *self.draws.notes, *said)
            pieces.append(maker.of(scenario, self.design(study, scenario), streams))
            if self.sampled_source and self.of:
                pieces[-1]["quantities"]["converged"] = bool(self.draws.converged)
            for table in pieces[-1].values():
                table.insert(0, "scenario", scenario.name)
        return {name: stacked([piece[name] for piece in pieces]) for name in pieces[0]}
