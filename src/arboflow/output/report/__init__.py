"""The HTML report, and the headline numbers for a manuscript.

While the workflow is planned, `outline` turns each study's config into plain data. Later, `page`
fills the Jinja templates with it. They read results through `study.StudyResults`, which takes
tables from `excerpts`, figures from `images` and mathematics from `markup` and `mathml`.
`macros` writes values.tex.
"""
