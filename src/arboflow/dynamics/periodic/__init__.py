"""The disease-free state of a seasonal model, which may be a cycle. `r0.periodic` uses it.

Start at `cycle.CycleFinder.find`. `seasons` cuts the period wherever the equations are not smooth.
`averaging` gives equations without t, whose equilibrium is a first guess. `shooting` improves that
guess by Newton's method, while `orbit` integrates each guess through one period.
"""
