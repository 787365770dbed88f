"""What a model does in the long run: R0, equilibria, periodic solutions and bifurcations.

Each package builds on those before it:

- `equilibria` finds the disease-free state, and every other equilibrium with its stability.
- `periodic` finds the disease-free cycle, which takes that state's place in a seasonal model.
- `r0` linearises the infected states' equations there, for R0, its formula and its indices. It
  also gives Rt along a solution.
- `bifurcation` follows the equilibria as one or two parameters vary.
- `starts` finds the equilibrium, or the end of the burn-in, from which a time course starts.
- `branching` gives the chance that one case starts no outbreak.

`attractor` needs none of them. It solves the model for a long time, and judges what it settles on.

`size` says when a model is large. The modules whose names begin with `sparse_` then take over.

`error_growth` and `amplification` stand apart. They warn of a solution that is chaotic.

Two habits run through all of it. A value counts as 0 only in relation to its "size", which is what
it would be if no terms cancelled (see `expression.graph.magnitudes`), so units do not matter. And
a result that does not exist is NaN, with a `Note` that says why.
"""
