"""Errors, limits and worker processes, which every other package may use."""
