"""From CSV tables to verdicts on published statements."""

claim_steps = plan.group("claims")


rule claims:
    """Judge one study's claims."""
    input:
        spec=claim_steps.spec,
        tables=claim_steps.tables,
    output:
        update("results/{step}/claims.csv"),
    log:
        "logs/{step}/claims.csv.log",
    wildcard_constraints:
        step=claim_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{plan.command:q} run {input.spec:q}"


rule audit:
    """Gather every study's verdicts."""
    input:
        spec=plan.audit.spec.as_posix(),
        verdicts=list(plan.audit.inputs),
    output:
        update("results/claims.csv"),
    log:
        plan.audit.log,
    message:
        "audit: results/claims.csv"
    shell:
        "{plan.command:q} run {input.spec:q}"
