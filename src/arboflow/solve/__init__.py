"""Solving a study's differential equations: a problem goes in, and a solution comes out.

    solver = Solver(study, SaveAt(curves=[study.expr("I")], peaks=[study.expr("I")]))
    (solution,) = solver.solve(scenario, np.array([[*study.values(scenario).values()]]))

Every solve is described by the same three things:

- An `OdeProblem` (problem.py) holds the equations and a `SaveAt`, compiled into a `System`.
- A `Schedule` (schedule.py) holds one set of numbers: the initial states, and the segments into
  which the timed changes cut the time span. With a `start`, starts.py gives those states.
- A `Solution` (solution.py) holds what was saved. readings.py collects its peaks, totals and first
  times (conditions.py), each within its window. The ends of a window cut the time span too.

Three loops walk through a schedule:

- `Solver` (solver.py, loop.py) makes one solution with every check. `ForwardSensitivities` runs it
  on a problem with derivatives.
- `GridSolver` (grid.py) gives a fit its curves, and nothing else.
- `BatchSolver` (batch/) advances thousands of samples side by side.

Of the three, only `Solver` takes a model with delays. It then runs the loop in delays/. Random runs
of the transitions have a loop of their own, in stochastic/.

Within a segment, the equations may bend or jump at events, such as a `min` or a `where`. The
engines keep to one branch between two events. They are taylor.py (heyoka), lsoda.py (SciPy), and
for a model of many states large.py (SciPy again, through explicit.py and implicit.py).
What the events are, which signs they start with and what crossing one does stands once, in
`Events` (events.py), for floats and for arrays of samples. branches.py adds what derivatives gain.
The comparisons in a trigger's condition are such events. Which changes start and stop at one stands
once too, in `Triggers` (triggers.py). The conditions are compiled with the equations, so a scenario
with other triggers has another problem, which `Solver.of` gives.

Only the search for an event's time differs, because each loop has something else to search:

- `Solver` has every step as a polynomial. locate.py finds the first crossing on them, even one that
  returns within a step. It also finds the events that depend on t alone, for `GridSolver` too.
- `BatchSolver` has one power series for each sample, and batch/taylor.py searches thousands at
  once. It too sees a crossing that returns.
- `GridSolver` has no steps. It compares the signs at each row, and solves again to find the time.
  So it misses a switch that the states throw and throw back between two rows. For that reason it
  leaves a scenario with triggers to `Solver`.

From the longest to the shortest: a segment lies between two timed changes. A `SmoothInterval` goes
from one restart of the engine to the next event. A run (`Steps`) is some consecutive steps, usually
64, which are examined together. A breakpoint is a time at which an input series bends or jumps. A
stop is the time of an event that depends on t alone, which is found beforehand. An expression's
size is the scale of its rounding error.
"""

from arboflow.solve.solution import SaveAt, Solution
from arboflow.solve.solver import Solver

__all__ = ["SaveAt", "Solution", "Solver"]
