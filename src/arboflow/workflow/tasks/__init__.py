"""What each sort of job does.

Each module has a function `run(settings, inputs, drafts)`, which returns a list of warnings.

Args:
    settings: The part of config that the step reads, as plain data.
    inputs: The files of other steps that it reads.
    drafts: For each output's path, the temporary file to write in its place.

A module may also have `warm_up()`, which does once what each of its jobs would otherwise repeat.
"""
