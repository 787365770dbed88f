"""The archive for publication: a zip of the results, the config and the software that made them.

`pack` writes it, with a README, a citation and an RO-Crate from `metadata`. `contents`,
`licences` and `versions` supply the facts for those. `arboflow verify` opens an archive with
`reader`, and checks rebuilt tables against it with `compare`.
"""
