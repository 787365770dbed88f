"""From YAML to a `Model` and a `Study`, with every fault traced to its file and line.

A study's files pass through these stages:

1. `document` reads a file as text values, and remembers where each stood.
2. `model_file`, `study_file`, `data` and `settings` give those values their types. They are
   pydantic models, built from the pieces in `fields`. `transitions`, `changes`, `starts` and
   `value_table` each read one key. `dates` turns dates into model times on the way.
3. If the model has `dimensions`, `expanded_model` and `expanded_study` write a line for each
   element, so that all that follows sees only scalars. `left_sides` reads keys such as `S[age]`,
   and `expansion` remembers the user's line for each element.
4. `checks` tests the model and the study together. `scope` knows which names may stand where,
   and `inputs` turns each constant input into a parameter. `delays` and `infections` have further
   checks.
5. `study.StudyConfig` holds the checked files, and builds the `Study`.

An analysis's own texts are read by `quantities`, with `indexed_quantities` and `counts`, and by
`conditions`.

Any stage may raise a `ConfigError`, and `sources` finds its line. This package imports no
numerical library, because it runs at every call of Snakemake.
"""
