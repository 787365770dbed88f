"""What each sort of job does.

Each module has `run(settings, inputs, drafts)`. It writes a draft for each output path, and
returns its warnings. An optional `warm_up()` does once what each of its jobs would repeat.
"""
