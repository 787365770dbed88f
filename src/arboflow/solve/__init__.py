"""Time courses. `solver.Solver` is the way in; each engine only takes smooth steps."""
