"""Import and export of SBML, the Systems Biology Markup Language (Hucka et al. 2003).

An import starts in `importing`. `reader` checks the file, and `translate` turns it into a
`draft.Draft`, with `maths_in` for formulas, `transitions` for reactions, `events` for changes and
`delays` for delays. `naming` chooses the final names, and `writer` writes a model and a study as
YAML. Whatever cannot be carried over is refused by name, through `findings`.

An export starts in `exporting`. `document` builds the XML, with `reactions`, `schedule` for the
changes, `maths_out` for formulas and `ids` for names.

libSBML is optional. Only `library` imports it, and only when it is needed.
"""
