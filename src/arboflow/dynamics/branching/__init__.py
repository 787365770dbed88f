"""The chance that one case starts no outbreak, by the multitype branching process.

While cases are few they do not compete for susceptibles, so each one's chain of infection lives or
dies by itself. Start at `finder.ExtinctionFinder.at`. It builds on:

- `process`: what one case of each infected state does, and at what rates, from the transitions.
- `constant`: the probabilities where those rates are constant.
- `in_time`: the probabilities where they vary, from the backward equations.
- `formula`: closed forms, for constant rates in a small model.

The code works with the chance of survival, u = 1 - q. Near R0 = 1 that is small, and so keeps its
digits where the chance of extinction, q, would lose them.
"""
