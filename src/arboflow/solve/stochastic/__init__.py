"""Stochastic runs of a model's transitions: whole counts, and events at random times.

    solver = StochasticSolver(study, SaveAt(peaks=[study.expr("I")]))
    parameters = np.array([[*study.values(scenario).values()]])
    for block in solver.solve(scenario, parameters, range(1, 1001)):
        print(block.peaks[:, 0], block.events)

No code is generated for a model. program.py turns its expression graph into a table of
instructions (instructions.py), and one fixed kernel, which Numba compiles once, interprets them.
All that the kernel reads and writes is in a `Machine` (machine.py). Rates that vary in time are
bounded over an interval of time by further expressions, which bounds.py builds.

Importing this package does not import Numba. Only kernel/ does.
"""

from arboflow.solve.stochastic.machine import MOST_EVENTS
from arboflow.solve.stochastic.program import events_of
from arboflow.solve.stochastic.solver import Choice, Method, Runs, StochasticSolver, prepare_kernel

__all__ = [
    "MOST_EVENTS",
    "Choice",
    "Method",
    "Runs",
    "StochasticSolver",
    "events_of",
    "prepare_kernel",
]
