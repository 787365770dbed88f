"""What a solution does in the long run: its extrema, its Lyapunov exponents and its regime.

`survey.Survey` takes many parameter sets side by side, each as a lane of the batch solver:

- `equations` adds tangent vectors to the model, which obey its variational equations.
- `flow` advances all lanes over one short stretch of time, on the best engine for each.
- `tangents` makes the vectors orthonormal again after each stretch, within the conserved `totals`.
  Their growth gives the exponents.
- `observer` reads extrema, ranges and returns to a Poincaré section from the solver's steps.
- `regimes` judges what was seen, with `equilibrium` for a solution that has come to rest.
"""
