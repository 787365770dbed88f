"""arboflow: config/ in, results/ out. docs/architecture.md explains the rules."""

import gc
import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

# In a checkout, the source beside this file is what runs, however arboflow was installed.
sys.path.insert(0, str(Path(workflow.snakefile).parent / "src"))

# Loading makes much that lasts and no garbage. Searching it would slow every run by a tenth.
gc.disable()

from arboflow.core.errors import ArboflowError
from arboflow.workflow import ledger
from arboflow.workflow import lock
from arboflow.workflow.rules import Caption, Jobs, Launch
from arboflow.workflow.snakemake_rules import follow_plan, made_earlier

launch = Launch()

try:
    if workflow.remote_exec:
        lock.release_jobs()
        plan, jobs = None, Jobs.as_submitted()
    else:
        from arboflow.workflow.plan import Plan

        # Snakemake loads this file again for each `run:` job of a workflow that includes it.
        is_reloaded = workflow.subprocess_exec
        notices = [] if is_reloaded or workflow.output_settings.dryrun else lock.claim()
        plan = Plan(overrides=config)
        jobs = plan.jobs
        if not is_reloaded:
            for notice in notices + plan.notices:
                print(notice, file=sys.stderr)
except ArboflowError as error:
    sys.exit(f"\n{error}\n")
finally:
    gc.freeze()
    gc.enable()


report: "workflow/report/workflow.rst"


include: "workflow/rules/analyses.smk"
include: "workflow/rules/presentation.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/publication.smk"


# A cluster's node runs one job of the rules above, and needs none of these.
everything = []
if plan:

    include: "workflow/rules/bookkeeping.smk"

    everything = [*plan.new_specs, *(rules.tidy.output if plan.retired else []), *jobs.results]

    rule all:
        """Build everything but the archive."""
        localrule: True
        default_target: True
        input:
            everything,
        message:
            "Everything is in results/. Start with report.html."

    rule archive:
        """Build everything, and pack it for publication."""
        localrule: True
        input:
            everything,
            "results/archive.zip",
        message:
            "results/archive.zip is ready. Check it with: arboflow verify results/archive.zip"

    onstart:
        plan.start(is_local=not workflow.non_local_exec)

    onsuccess:
        if remark := plan.finish():
            print(remark, file=sys.stderr)

    onerror:
        if failures := plan.give_up():
            print(f"\n{failures}\n", file=sys.stderr)
