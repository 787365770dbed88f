"""From config to CSV tables.

Outputs are marked `update`, so that a job which fails leaves its earlier results in place.
"""

parameter_steps = plan.group("parameters")
structure_steps = plan.group("structure")


rule parameters:
    """Work out every scenario's parameter and initial values."""
    input:
        spec=parameter_steps.spec,
        estimates=parameter_steps.tables,
    output:
        parameters=update("results/{step}/parameters.csv"),
        initial=update("results/{step}/initial.csv"),
    log:
        "logs/{step}/parameters.csv.log",
    wildcard_constraints:
        step=parameter_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{plan.command:q} run {input.spec:q}"


rule structure:
    """Read the model's flows, and its matrices F and V, from its equations."""
    input:
        spec=structure_steps.spec,
    output:
        flows=update("results/{step}/flows.csv"),
        matrices=update("results/{step}/next_generation.csv"),
    log:
        "logs/{step}/structure.csv.log",
    wildcard_constraints:
        step=structure_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{plan.command:q} run {input.spec:q}"


def parameter_table(wildcards):
    # It comes first, but triggers nothing: an analysis's spec has just the values that it uses.
    return ancient(f"results/{wildcards.step.split('/')[0]}/parameters.csv")


# One rule for each kind in use: simulate, r0, indices, and so on.
for analyses in plan.analysis_groups():

    rule:
        name:
            analyses.rule
        input:
            spec=analyses.spec,
            parameters=parameter_table,
            estimates=analyses.tables,
            # The spec holds each file's checksum, so its time stamp need not count.
            data=lambda wildcards, group=analyses: [ancient(f) for f in group.data(wildcards)],
        output:
            [update("results/{step}/" + file) for file in analyses.files],
        log:
            "logs/{step}.log",
        threads: analyses.threads
        wildcard_constraints:
            step=analyses.names,
        message:
            "{rule}: {wildcards.step}"
        shell:
            "{plan.command:q} run {input.spec:q} {threads}"


for number, (file, step) in enumerate(plan.downloads.items(), 1):

    rule:
        name:
            f"download_{number}"
        localrule: True
        input:
            spec=step.spec.as_posix(),
        output:
            file,
        log:
            step.log,
        message:
            "download: {output}"
        shell:
            "{plan.command:q} run {input.spec:q}"
