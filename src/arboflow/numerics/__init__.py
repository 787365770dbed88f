"""Numerical methods that know no epidemiology."""
