"""The `arboflow` command.

`commands` reads the command line. `scaffold`, `check` and `verify` carry out `init`, `check` and
`verify`, and `corrections` tells `verify` which results have been corrected since a release.
`run` starts Snakemake through `workflow.running`, and the SBML commands call the `sbml` package.
"""

from arboflow.cli.commands import main

__all__ = ["main"]
