"""Case and weather files, as agencies publish them, read into series.

`reader.read_cases` is the entry point. It takes a file through these stages:

1. `table` finds the header in a CSV, TSV or xlsx file (`workbook`), and keeps the wanted cells.
   `wide` and `wide_header` do that for a table with a column for each time.
2. `selection` fills in merged cells, and applies `where` and `by`.
3. `row_times` decides how the times are written, with `times`, `weeks` and `years`, and sets
   aside totals and footnotes.
4. `values` reads each value, with `numbers`, and leaves out the codes for missing ones.
5. `periods` says when each row's period starts and ends. For a file with a row for each case,
   `line_list` counts the cases of each period instead.

The result is a `series.Series` for each group. `inputs` turns one into a function of time that
forces the model, `arboflow.inference.alignment` turns them into the data of a fit, and `summary`
describes them for `arboflow check`. `files` downloads a file and checks its checksum.

What is ambiguous is refused, with its line and a fix. What can be read but looks like a mistake
gets a warning, mostly from `doubts` and `near_misses`. `cells` and `days` are small helpers.

`value_tables` reads vectors, matrices and labels from the same kinds of file, and lists its stages.
"""
