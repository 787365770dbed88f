"""From config to CSV tables.

Outputs are marked `update`, so that a job which fails leaves its earlier results in place.
After each rule, `follow_plan` tells it which jobs it has, and which of its outputs each one writes.
"""

# The ledger's record of a step's last success. Unlike a result, users do not delete it.
record = update(ledger.record_path("{step}"))

parameter_steps = jobs.group("parameters")
structure_steps = jobs.group("structure")


rule parameters:
    """Work out every scenario's parameter and initial values."""
    input:
        spec=parameter_steps.spec,
        estimates=made_earlier(workflow, parameter_steps.tables),
        data=data_files(parameter_steps),
    output:
        parameters=reported_table(parameter_steps, "parameters.csv", "parameters"),
        initial=update("results/{step}/initial.csv"),
        record=record,
    log:
        "logs/{step}/parameters.csv.log",
    params:
        launch=launch,
        title=parameter_steps.title,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    message:
        "{params.title}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


follow_plan(rules, parameter_steps)


rule structure:
    """Read the model's flows, and its matrices F and V, from its equations."""
    input:
        spec=structure_steps.spec,
    output:
        flows=update("results/{step}/flows.csv"),
        written_flows=update("results/{step}/flows_as_written.csv"),
        matrices=update("results/{step}/next_generation.csv"),
    log:
        "logs/{step}/structure.csv.log",
    params:
        launch=launch,
        title=structure_steps.title,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    message:
        "{params.title}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


follow_plan(rules, structure_steps)


# One rule for each kind in use: simulate, r0, indices, and so on.
for analyses in jobs.analysis_groups():

    rule:
        name:
            analyses.rule
        input:
            spec=analyses.spec,
            # The parameter table comes first, but triggers nothing: a spec has the values it uses.
            parameters=lambda wildcards, steps=analyses: ancient(steps.parameter_record(wildcards)),
            fits=made_earlier(workflow, analyses.records),
            parts=made_earlier(workflow, analyses.tables),
            data=data_files(analyses),
        output:
            [reported_table(analyses, file, "analysis") for file in analyses.file_names],
            # A large ensemble first has several jobs that each measure a part of its samples.
            ".arboflow/parts/{step}.part",
            record,
        log:
            "logs/{step}.log",
        params:
            launch=launch,
            title=analyses.title,
        threads: analyses.threads
        resources:
            mem_mb=4000,
            runtime=240,
        message:
            "{params.title}"
        shell:
            "{params.launch.command:q} run {input.spec:q} {threads}"

    follow_plan(rules, analyses)
