"""R0, its formula and indices, and Rt."""
