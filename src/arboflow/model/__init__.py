"""A model and a study as plain objects. Nothing here reads a file or integrates an equation.

- `model.Model` holds the states, equations and transitions.
- `study.Study` adds parameter values, initial values and scenarios. Every computation takes one.
- `timeline` holds the output times and the changes, `start` says where a time course begins, and
  `series` holds the inputs such as weather.
- `elements` names the elements of a state or parameter with dimensions. `table_entries` gives the
  entries of a large table, and `common_factors` puts one factor on all of a table's elements.
- `needs` cuts a study down to what one computation reads, and `plain_data` turns that into JSON.
- `parameter_sets` and `perturbation` vary parameters, so that derived ones follow.
- `ranges` and `period` check what a model declares about itself.
- `flows`, `populations` and `conserved` read a model's structure from its equations.
  `infection` says which transitions are new infections, and `arrows` writes one as text.
"""
