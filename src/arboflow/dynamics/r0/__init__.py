"""The reproduction numbers R0 and Rt, by the next-generation matrix.

Near the disease-free state, the infected states y obey dy/dt = (F - V)y. F holds new infections,
and V all other flows. R0 is the spectral radius of FV⁻¹ (Diekmann, Heesterbeek and Metz 1990; van
den Driessche and Watmough 2002).

Start at `next_generation.NextGeneration.at`. It takes F and V from `matrices`, and returns a
`threshold.Threshold`, with the help of `periodic` if the equations are seasonal. These build on it:

- `formula`: R0 as an expression in the parameters.
- `indices` and `periodic_indices`: its normalised sensitivity indices.
- `strains`: each strain's R0, and its invasion numbers.
- `batch`: R0 for thousands of parameter sets.
- `profile`: R0 as a function of one parameter.

`effective` gives Rt, with the rates per head that `secants` finds in place of derivatives.

In a large model, `sparse_matrices`, `sparse_indices` and `sparse_secants` give the same numbers
with no expression for each entry of F and V.
"""
