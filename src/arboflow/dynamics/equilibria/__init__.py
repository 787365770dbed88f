"""Equilibria, their stability, and the disease-free state.

There are two entry points. Both work on a `block.Block`, which is a set of equations that must be 0
together. Where a total such as S + I + R is conserved, it replaces the equation of one of its
states, called the pivot, since the equilibria would otherwise form a continuum.

`disease_free.DiseaseFreeSolver` finds the one stable state without infection, for R0.

`finder.EquilibriumFinder` lists every equilibrium. It splits the model into unconnected parts, and
`subsystem` solves each: by exact algebra where it can, and otherwise by a `search` on each of the
`boundaries`. `refinement` then checks every point in high precision, and decides its stability.
`formulas`, `indices` and `routh_hurwitz` say more about a point that has been found. With delays,
`delayed` decides stability instead, from the roots of a `linear_system`.

For a large model, `sparse_system` takes the place of a block, `sparse_disease_free` finds the
disease-free state, and `sparse_search` finds the equilibria that matter.
"""
