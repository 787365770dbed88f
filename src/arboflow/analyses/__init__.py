"""The kinds of analysis. Each takes a study and its own options, and returns DataFrames.

A kind is a subclass of `base.Analysis`, in a module of its own. There it declares its options,
its tables (`tables.Table`) and its figures (`views.View`). The Python method, the schema, claims,
the report, the LaTeX macros and the Snakemake rule all follow from that. `rt.py` is a short one
to read first. Kinds that solve many parameter sets build on `ensemble.py` and `sampled.py`.

Another package can add a kind: `registry.py` finds it, and `plugin.py` is what it imports.
`parameters.py`, `provenance.py` and `structure.py` make the tables that every study gets. For a
model with dimensions, `as_written.py` and `written_flows.py` give the equations and flows once for
each declared state.

No module here writes a file. The kinds load while Snakemake plans, which must be quick, so each
imports NumPy and the numerical layers only when it runs.
"""

# The built-in kinds. Each is in the module of its name, as this class.
KINDS = {
    "simulate": "Simulate",
    "r0": "R0",
    "indices": "Indices",
    "sweep": "Sweep",
    "fuzzy_r0": "FuzzyR0",
    "equilibria": "Equilibria",
    "sensitivity": "Sensitivity",
    "bifurcation": "Bifurcation",
    "critical": "Critical",
    "attractor": "Attractor",
    "rt": "Rt",
    "fit": "Fit",
    "posterior": "Posterior",
    "forecast": "Forecast",
    "alpha_cuts": "AlphaCuts",
    "prcc": "Prcc",
    "sobol": "Sobol",
    "uncertainty": "Uncertainty",
    "stochastic": "Stochastic",
    "optimal_control": "OptimalControl",
    "cost_effectiveness": "CostEffectiveness",
}
