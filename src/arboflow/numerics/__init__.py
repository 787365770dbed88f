"""Numerical methods that know no epidemiology. They take arrays and functions, never a model.

- `newton`: Newton's method, from one start or from many at once.
- `sparse`: blocks, factors and stability of sparse matrices.
- `perron`: the spectral radius of a large matrix with no negative entry, and its eigenvectors.
- `null_space`: the weights that make a large matrix's rows add up to 0.
- `continuation`: following a curve of solutions as a parameter varies.
- `characteristic_roots`: the rightmost roots of a linear equation with delays.
- `floquet`: how much a linear system that varies in time grows over a period.
- `romberg`: the limit of a result as its mesh is refined.
- `crossings`: every place where a function of one variable is 0, or passes a whole number.
- `sign_changes`: where costly functions of one variable change sign, jump or become undefined.
- `fuzzy`: membership functions, fuzzy integrals, and the least and greatest value over a box.
"""
