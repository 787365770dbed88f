"""Results where the name of an analysis stands.

The result's analysis joins the study under a name, with those that it builds on. From there on it
is checked like any other, and only its tables are taken from the result.
"""

from __future__ import annotations

from itertools import count
from typing import Any

from arboflow.api.definition import Definition
from arboflow.api.runs import Run, with_kind
from arboflow.core.errors import ConfigError, Keys, listed
from arboflow.model.plain_data import to_plain

# What users call the parts of `model.study.Study`.
_PARTS = {
    "model": "the model",
    "scenarios": "the scenarios or timed changes",
    "initial": "the initial values",
    "start": "time",
    "start_from": "the start",
    "origin": "time",
    "input_files": "the inputs",
    "engine": "the engine",
    "seed": "the seed",
}


class Adoption:
    """Gathers results into a study that has the `analyses` given, as plain config by name."""

    def __init__(self, analyses: dict[str, Any]) -> None:
        self.analyses = dict(analyses)
        self.runs: dict[str, Run] = {}

    def add(self, run: Run, name: str = "") -> str:
        """Return the name that the run has in the study. It is `name`, if that is given."""
        names = {option: self.add(source) for option, source in run.sources.items()}
        # A `parameters_from` that it only inherits from a source is not among its options.
        options = {option: names.get(option, value) for option, value in run.options.items()}
        name = name or self._name_for(run, options)
        if options["kind"] == name:
            del options["kind"]
        self.analyses[name], self.runs[name] = options, run
        return name

    def into(self, definition: Definition) -> Definition:
        """The study with these analyses, which give the tables of their results."""
        study = definition.study | {"analyses": self.analyses}
        return definition.changed(study=study, adopted=self.runs)

    def _name_for(self, run: Run, options: dict[str, Any]) -> str:
        for name, own in self.analyses.items():
            other = self.runs.get(name, run)
            if with_kind(name, own) == options and (other is run or _is_same(other, run)):
                return name
        taken = {name.casefold() for name in self.analyses}
        names = (run.name if i == 1 else f"{run.name}_{i}" for i in count(1))
        return next(name for name in names if name.casefold() not in taken)


def _is_same(one: Run, other: Run) -> bool:
    return one.fingerprint() == other.fingerprint()


def differences(definition: Definition, name: str, keys: Keys) -> list[str]:
    """How this study differs from the one that gave its adopted result `name`.

    Only what that analysis reads is compared, so a fit does not mind a later end of time. If the
    analysis does not suit this study at all, that is an error at `keys`.
    """
    run = definition.adopted[name]
    try:
        again = Run.named(definition, name)
        here, checksums = again.study, again.checksums()
        if definition.model_file.time_unit != run.definition.model_file.time_unit:
            raise ConfigError("its model has another unit of time", "")
    except ConfigError as error:
        cause = f"this result of {run.options['kind']} is from another study, and does not suit "
        cause += f"this one: {error.cause}"
        raise ConfigError(cause, "Run that analysis on this study.", keys) from None
    old, new = to_plain(run.study), to_plain(here)
    before, after = old.pop("parameters"), new.pop("parameters")
    found = [key for key in before | after if before.get(key) != after.get(key)]
    parts = [key for key in old if old[key] != new[key]]
    has_other_inputs = definition.study.get("inputs") != run.definition.study.get("inputs")
    if "model" in parts and has_other_inputs and definition.model == run.definition.model:
        # An input becomes part of the equations, but the caller changed no equation.
        parts[parts.index("model")] = "input_files"
    found += [_PARTS.get(key, key) for key in parts]
    if run.checksums() != checksums and "the inputs" not in found:
        found.append("the data files")
    return list(dict.fromkeys(found))


def stale_results(definition: Definition, keys: Keys) -> list[str]:
    """A clause on each adopted result that this study would not give."""
    return [
        f"the result of {run.options['kind']} is from a study that differs from this one in "
        + listed(found)
        for name, run in definition.adopted.items()
        if (found := differences(definition, name, keys))
    ]


def refuse_stale_results(definition: Definition, keys: Keys) -> None:
    """For results that join a study for good. It would run them afresh, to other numbers."""
    for clause in stale_results(definition, keys):
        raise ConfigError(clause, "Run it again on this study, with study.run(result).", keys)
