"""A small compiler for users' expressions, such as `beta*S*I/N`. Their text is never run.

An expression passes through these stages:

1. Parsing. `parser` turns text into a `Parsed`: a graph that still mirrors what was written.
   `identifiers` says what a name is. `latex` typesets the graph at this stage.
2. Resolving names. With dimensions, `indices` checks subscripts against the `shapes` and fills in
   those of a left side, and `sums` spells out sums. `order` sorts the definitions that use each
   other, and refuses cycles. `inline` writes out definitions and functions, and turns each `where`
   into the operation `select`.
3. Transforming. The result is an `Expr` of `graph`, which holds only numbers, symbols and the
   operations listed in `operations`. `calculus` differentiates it and finds its kinks, `terms`
   multiplies it out, and `blocks` splits a system into the parts that depend on each other.
4. Evaluating. `graph.evaluate` gives a value once. `compiled` makes a fast function of floats or
   arrays, after `cancellation` has rewritten forms that lose digits. `precise` works to 120 digits.

A large model has stand-ins for some of these. A sum over one of the `large_tables` becomes a single
node in `table_sums`. `layers` evaluates a large graph on arrays, and `sparse_jacobian` gives its
Jacobian as numbers. `delays` has the node for `delay(X, tau)`, which no evaluator takes.

For example:

    rate = inlined(parse("beta*S*I/N").expr, {"N": parse("S + I").expr})
    (derivatives,) = jacobian([rate], ["I"])
    Compiled([rate, derivatives["I"]], ["beta", "S", "I"])([0.5, 990.0, 10.0])  # [4.95, 0.49005]

`arboflow.solve` and `arboflow.symbolic` translate the same graph for heyoka and SymPy.
"""
