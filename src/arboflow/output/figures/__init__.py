"""Figures, drawn from results tables.

While the workflow is planned, `layout` turns a figure's `options` into plain data: a
`panel.Layout` and its panels. Later, `draw` reads their rows through `panel_tables`, and passes
each panel to the painter of its kind of plot (`lines`, `bars`, `bands` and so on). A painter takes
the axes, the panel and its rows, and returns any sentences that the caption should add.
"""
