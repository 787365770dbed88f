"""Fuzzy numbers, and what can be computed from them. Nothing here knows epidemiology.

- `shapes`: membership functions, and the trapezoidal `FuzzyNumber` with its α-cuts
- `profile`: a function of one variable, split into monotone pieces
- `integrals`: the Sugeno and Choquet integrals, which average a function of one fuzzy number
- `extension`: the α-cuts of a function of several fuzzy numbers
"""
