"""A model's inputs, as a study gives them: numbers, expressions in t, or series in files."""

from __future__ import annotations

from arboflow.config.data import InputSeries
from arboflow.config.model_file import ModelFile, Parameter
from arboflow.config.scope import used_by
from arboflow.config.study_file import Labelled, StudyFile
from arboflow.errors import Mistake, suggest
from arboflow.expression.graph import TIME


def with_constant_inputs(model: ModelFile, file: StudyFile) -> tuple[ModelFile, StudyFile]:
    """Each input that is given as a number becomes a parameter like any other."""
    for name in file.inputs:
        if name not in model.inputs:
            fix = suggest(name, model.inputs, "Declare it under 'inputs' in the model.")
            raise Mistake(f"unknown input '{name}'", fix, ("study", "inputs", name), name)
    for name in model.inputs:
        if name in file.parameters:
            cause = f"'{name}' is an input of the model, not a parameter"
            raise Mistake(cause, "Move it to 'inputs'.", ("study", "parameters", name), name)
        if name not in file.inputs:
            fix = f"Add inputs: {{{name}: ...}} with a number, an expression in t, or a file."
            raise Mistake(f"the input '{name}' is not given", fix, ("study", "inputs"))
    written = {name: given for name, given in file.inputs.items() if isinstance(given, Labelled)}
    texts = model.bodies | {name: given.value for name, given in written.items()}
    varying = {TIME, *model.states, *model.definitions, *(file.inputs.keys() - written.keys())}
    constant = {
        name: given
        for name, given in written.items()
        if varying.isdisjoint(used_by([given.value], lambda n: [texts[n]] if n in texts else []))
    }
    if not constant:
        return model, file
    declared = {name: Parameter.model_construct(**dict(model.inputs[name])) for name in constant}
    rest = {name: entry for name, entry in model.inputs.items() if name not in constant}
    given = {name: entry for name, entry in file.inputs.items() if name not in constant}
    return (
        model.model_copy(update={"parameters": model.parameters | declared, "inputs": rest}),
        file.model_copy(update={"parameters": file.parameters | constant, "inputs": given}),
    )


def series_of(file: StudyFile) -> dict[str, InputSeries]:
    return {name: given for name, given in file.inputs.items() if isinstance(given, InputSeries)}
