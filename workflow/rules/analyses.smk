"""From config to CSV tables.

Outputs are marked `update`, so that a job which fails leaves its earlier results in place.
"""

parameter_steps = plan.group("parameters")
structure_steps = plan.group("structure")


rule parameters:
    """Work out every scenario's parameter and initial values."""
    input:
        spec=parameter_steps.spec,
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
        output:
            [update("results/{step}/" + file) for file in analyses.files],
        log:
            "logs/{step}.log",
        wildcard_constraints:
            step=analyses.names,
        message:
            "{rule}: {wildcards.step}"
        shell:
            "{plan.command:q} run {input.spec:q}"
