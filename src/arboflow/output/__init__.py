"""Results as files for a reader. Nothing here solves a model: it all starts from CSV tables.

    tables/    writes and reads those tables, and sets them in LaTeX or Word
    figures/   draws them
    claims/    compares them with what a paper printed
    report/    gathers every study on one HTML page
    archive/   packs results, config and software for publication

`labels` words the names, captions and assumptions that these share.
"""
