"""Claims: statements from a paper, such as "R0 is 2.5", checked against the computed results.

`options` defines what a study may write. When the study is loaded, `resolve` finds the table and
cells that each claim is about, and refuses a claim about nothing. After the analyses have run,
`verdicts` reads those cells through `cells` and gives each claim a row of claims.csv. `wording`
names the cells in plain words.
"""
