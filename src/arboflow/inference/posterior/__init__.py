"""Draws from the posterior distribution of a model's parameters, given data and priors.

`sampler.sample` is the place to start reading. One posterior passes through these modules:

1. `priors` maps each parameter onto the whole real line, and gives the noise its default prior.
2. `density` joins the priors, the data and the batch solver into the posterior's log density.
3. `optima` finds the distinct peaks of that density, the curvature at each, and its ridges.
   `scales` then changes each parameter's map, where that makes those ridges straight.
4. `chain` runs one ensemble of walkers from those peaks, with emcee's moves. Between its rounds,
   `proposals` are fitted to where the walkers have been, as `mixture`s of t distributions.
5. `sampler` runs four chains until the `diagnostics` are met or the budget ends.
6. `doubts` says in words what is wrong with the result, and `predictive` compares it with the data.

Throughout, `u` holds unconstrained parameters, by sample and parameter. `values` are the same in
the model's own units.
"""
