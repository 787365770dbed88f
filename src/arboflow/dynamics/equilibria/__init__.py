"""Equilibria, their stability, and the disease-free state."""
