"""arboflow: config/ in, results/ out. docs/architecture.md explains the rules."""

import gc
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.0")

# In a checkout, the source beside this file is what runs, however arboflow was installed.
sys.path.insert(0, str(Path(workflow.snakefile).parent / "src"))

# Loading makes much that lasts and no garbage. Searching it would slow every run by a tenth.
gc.disable()

from arboflow.errors import ArboflowError
from arboflow.steps.plan import Plan

try:
    plan = Plan(overrides=config)
except ArboflowError as error:
    sys.exit(f"\n{error}\n")
finally:
    gc.freeze()
    gc.enable()

for notice in plan.notices:
    print(notice, file=sys.stderr)


include: "workflow/rules/bookkeeping.smk"
include: "workflow/rules/analyses.smk"
include: "workflow/rules/presentation.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/publication.smk"


rule all:
    default_target: True
    input:
        plan.new_specs,
        rules.tidy.output if plan.retired else [],
        plan.results,
    message:
        "Everything is in results/"


onstart:
    if not workflow.non_local_exec:
        plan.warm_up()


onerror:
    if failures := plan.failures():
        print(f"\n{failures}\n", file=sys.stderr)
