"""From CSV tables to verdicts on published statements."""

claim_steps = jobs.group("claims")
(audit,) = jobs.of("audit")


rule claims:
    """Judge one study's claims."""
    input:
        spec=claim_steps.spec,
        tables=claim_steps.tables,
    output:
        update("results/{step}/claims.csv"),
    log:
        "logs/{step}/claims.csv.log",
    params:
        launch=launch,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    wildcard_constraints:
        step=claim_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


rule audit:
    """Gather every study's verdicts."""
    localrule: True
    input:
        spec=audit.spec,
        verdicts=audit.inputs,
    output:
        report(update("results/claims.csv"), caption="../report/claims.rst", category="Overview"),
    log:
        audit.log,
    params:
        launch=launch,
    threads: 1
    resources:
        mem_mb=200,
        runtime=5,
    message:
        "audit: results/claims.csv"
    shell:
        "{params.launch.command:q} run {input.spec:q}"
