"""From every study's results to what a reader gets."""

for gathering in jobs.of("report", "values"):

    rule:
        name:
            gathering.task
        localrule: True
        input:
            spec=gathering.spec,
            results=made_earlier(workflow, lambda _, job=gathering: job.inputs),
        output:
            [
                report(update(file), caption="../report/overview.rst", category="Overview")
                for file in gathering.outputs
            ],
        log:
            gathering.log,
        params:
            launch=launch,
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        message:
            "{rule}: {output}"
        shell:
            "{params.launch.command:q} run {input.spec:q}"
