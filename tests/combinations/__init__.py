"""One small study that can take on any features, and any kind of analysis.

study.py writes it as a project. twin.py solves the same equations with SciPy alone. kinds.py runs
each kind and compares it with that twin, and cells.py lists the pairs that the manual covers.
"""
