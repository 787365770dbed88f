"""Tables as files: CSV for programs, and LaTeX for print.

`csv_writer` writes every results table, and `rows` reads them back. `tex_table` sets any of them
in LaTeX, `tex_maths` sets equations and formulas, and `tex_claims` sets claims. All three pass
users' text through `tex_text`. `columns`, `origins`, `claim_lines` and `symbols` decide what a
reader is shown, for LaTeX and for the report alike.
"""
