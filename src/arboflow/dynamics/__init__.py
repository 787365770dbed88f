"""R0, equilibria, periodic solutions and bifurcations."""
