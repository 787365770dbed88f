"""Branches of equilibria as one parameter varies, their special points, and maps of two parameters.

Start at `diagram.Diagram`. It takes the equilibria at some values of the parameter as seeds.
`branches` follows each seed by `numerics.continuation`, on the equations that `curve` sets up, and
goes on to the branches that it meets. `special_points` locates the folds, transcritical points and
Hopf points on each. The diagram is then checked against the equilibria between those points, and
against the values at which R0 is 1. Kuznetsov (2004) has the theory.

For two parameters, start at `region_map.RegionMap`. It follows each special point as a `boundary`,
seeks closed curves by `near_misses` and `islands`, cuts the `plane` into pieces, and labels each by
a `census` of its equilibria.
"""
