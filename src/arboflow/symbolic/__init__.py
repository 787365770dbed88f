"""Exact algebra, under a budget, so that a large model is turned down and never hangs.

- `algebra` turns expressions into SymPy's and back, and simplifies them.
- `elimination` gives formulas for one solution whose numbers are already known.
- `root_formulas` gives formulas for all the solutions of a small system.
- `polynomials` gives all real solutions as numbers, with a proof that there are no others.

The first three raise `NoClosedForm` or return nothing when they give up, and the last `OutOfReach`.
"""
