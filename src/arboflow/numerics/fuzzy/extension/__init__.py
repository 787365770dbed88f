"""A function of fuzzy numbers, by the extension principle (Zadeh 1975).

At each level α, the α-cuts of the inputs span a box. The α-cut of a continuous function is its
range over that box (Nguyen 1978). So each level needs a global minimum and a global maximum, for
each output, and they need not lie at the corners. A band about a curve needs thousands of them.
They are all searched together, so that each call of the function takes a large batch of points.

    cuts     `Extension`, the entry point
    boxes    the boxes, and the best value that has been seen in each
    search   the global search, which repeats the next three steps until nothing improves
    starts   starting points, from a sample of each box and from scans along its axes
    descent  the local search
    kinks    a second local search, for minima on a kink, where the first one stalls
"""
