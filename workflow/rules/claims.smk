"""From CSV tables to verdicts on published statements."""

claim_steps = jobs.group("claims")
(audit,) = jobs.of("audit")


rule claims:
    """Judge one study's claims."""
    input:
        spec=claim_steps.spec,
        tables=made_earlier(workflow, claim_steps.tables),
    output:
        update("results/{step}/claims.csv"),
    log:
        "logs/{step}/claims.csv.log",
    params:
        launch=launch,
        title=claim_steps.title,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=10,
    message:
        "{params.title}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


follow_plan(rules, claim_steps)


rule audit:
    """Gather every study's verdicts."""
    localrule: True
    input:
        spec=audit.spec,
        verdicts=made_earlier(workflow, lambda _: audit.inputs),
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
