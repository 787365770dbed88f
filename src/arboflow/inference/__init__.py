"""Estimating parameters from observed series, with their uncertainty."""
