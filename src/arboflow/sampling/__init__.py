"""What the analyses of many parameter sets share: sweeps, PRCC, Sobol indices and α-cuts.

A sample is one set of parameter values. An analysis takes its samples through these modules:

1. `quantities` checks what is wanted of each sample, such as R0 or peak(I). `config.quantities`
   reads each as an expression over measures, and `saved` says what a solver must keep for those.
2. `distributions` turns shares between 0 and 1 into parameter values. A `design` holds them.
3. `chunks` divides the design among processes and jobs.
4. `batch` measures a chunk's samples side by side, and passes the difficult ones to `measure`,
   which takes one at a time. Both leave it to a `combination` to make quantities of the measures.
   A `tally` counts their notes and failures.
5. `outcomes` keeps the results in files, and reads them back in order.
6. `partial_ranks` and `prcc_intervals` give partial rank correlations. `noise` tells them, and the
   other analyses, which outputs vary only by rounding.

A search for α-cuts chooses its samples as it goes, so `cut_rows` calls `batch` directly.
`critical` chooses them too, to find where a condition starts to hold.

Stochastic runs take the place of samples in `runs`, and `run_curves` sums up their curves.

`quantities`, `distributions` and `design` are imported while a study is checked, and so must not
import NumPy or SciPy at the top.
"""
