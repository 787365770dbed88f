"""From every study's results to what a reader gets."""

for step in plan.gathering():

    rule:
        name:
            step.task
        input:
            spec=step.spec.as_posix(),
            results=list(step.inputs),
        output:
            [update(file) for file in step.outputs],
        log:
            step.log,
        message:
            "{rule}: {output}"
        shell:
            "{plan.command:q} run {input.spec:q}"
