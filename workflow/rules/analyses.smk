"""From config to CSV tables.

Outputs are marked `update`, so that a job which fails leaves its earlier results in place.
"""



def study_of(wildcards):
    return wildcards.step.split("/")[0]


def name_of(wildcards):
    return wildcards.step.split("/")[-1]


parameter_steps = jobs.group("parameters")
structure_steps = jobs.group("structure")


rule parameters:
    """Work out every scenario's parameter and initial values."""
    input:
        spec=parameter_steps.spec,
        estimates=parameter_steps.tables,
        data=lambda wildcards: [ancient(file) for file in parameter_steps.data(wildcards)],
    output:
        parameters=report(
            update("results/{step}/parameters.csv"),
            caption="../report/parameters.rst",
            category=study_of,
            subcategory="Tables",
            labels=lambda wildcards: {"analysis": name_of(wildcards), "table": "parameters.csv"},
        ),
        initial=update("results/{step}/initial.csv"),
    log:
        "logs/{step}/parameters.csv.log",
    params:
        launch=launch,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    wildcard_constraints:
        step=parameter_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


rule structure:
    """Read the model's flows, and its matrices F and V, from its equations."""
    input:
        spec=structure_steps.spec,
    output:
        flows=update("results/{step}/flows.csv"),
        matrices=update("results/{step}/next_generation.csv"),
    log:
        "logs/{step}/structure.csv.log",
    params:
        launch=launch,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    wildcard_constraints:
        step=structure_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


def parameter_table(wildcards):
    # It comes first, but triggers nothing: an analysis's spec has just the values that it uses.
    return ancient(f"results/{study_of(wildcards)}/parameters.csv")


def reported_table(file):
    return report(
        update("results/{step}/" + file),
        caption="../report/analysis.rst",
        category=study_of,
        subcategory="Tables",
        labels=lambda wildcards: {"analysis": name_of(wildcards), "table": file},
    )


# One rule for each kind in use: simulate, r0, indices, and so on.
for analyses in jobs.analysis_groups():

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
            [reported_table(file) for file in analyses.files],
        log:
            "logs/{step}.log",
        params:
            launch=launch,
        threads: analyses.threads
        resources:
            mem_mb=4000,
            runtime=240,
        wildcard_constraints:
            step=analyses.names,
        message:
            "{rule}: {wildcards.step}"
        shell:
            "{params.launch.command:q} run {input.spec:q} {threads}"


part_steps = jobs.group("part")


rule part:
    """Measure one share of a large ensemble's samples."""
    input:
        spec=part_steps.spec,
        estimates=part_steps.tables,
        data=lambda wildcards: [ancient(file) for file in part_steps.data(wildcards)],
    output:
        ".arboflow/parts/{step}.part",
    log:
        "logs/{step}.log",
    params:
        launch=launch,
    threads: part_steps.threads
    resources:
        mem_mb=4000,
        runtime=240,
    wildcard_constraints:
        step=part_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{params.launch.command:q} run {input.spec:q} {threads}"
