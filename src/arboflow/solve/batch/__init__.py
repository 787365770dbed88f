"""Thousands of solutions side by side, for sweeps and samples.

solver.py takes groups of samples through their schedule. Each sample on its way is a lane of the
arrays. The engines, taylor.py and lsoda.py, advance the lanes of an `AugmentedSystem`, and show
each step to record.py, which keeps the curves and peaks. Where a scenario has triggers,
triggered.py stops the lanes at each. A sample that is in any doubt is left unfinished, for the
single `Solver`.
"""
