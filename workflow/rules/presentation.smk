"""From CSV tables to LaTeX and figures."""

table_steps = plan.group("table")
figure_steps = plan.group("figure")


rule table:
    """Set one table, or R0's formula, for print."""
    input:
        spec=table_steps.spec,
        table=table_steps.tables,
    output:
        update("results/{step}"),
    log:
        "logs/{step}.log",
    wildcard_constraints:
        step=table_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{plan.command:q} run {input.spec:q}"


rule figure:
    """Draw one figure in each format, and write its caption."""
    input:
        spec=figure_steps.spec,
        tables=figure_steps.tables,
    output:
        [update("results/{step}" + ending) for ending in figure_steps.files],
    log:
        "logs/{step}.log",
    wildcard_constraints:
        step=figure_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{plan.command:q} run {input.spec:q}"
