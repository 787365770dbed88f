"""Thousands of time courses side by side. A sample that is in any doubt is left to `Solver`."""
