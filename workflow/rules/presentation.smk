"""From CSV tables to LaTeX and figures."""

table_steps = jobs.group("table")
figure_steps = jobs.group("figure")


rule table:
    """Set one table, or R0's formula, for print."""
    localrule: True
    input:
        spec=table_steps.spec,
        table=made_earlier(workflow, table_steps.tables),
    output:
        update("results/{step}"),
    log:
        "logs/{step}.log",
    params:
        launch=launch,
        title=table_steps.title,
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    message:
        "{params.title}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


follow_plan(rules, table_steps)


rule figure:
    """Draw one figure in each format, and write its caption."""
    input:
        spec=figure_steps.spec,
        tables=made_earlier(workflow, figure_steps.tables),
    output:
        [figure_file(figure_steps, ending) for ending in figure_steps.endings],
    log:
        "logs/{step}.log",
    params:
        caption=lambda wildcards: Caption(f"results/{figure_steps.name(wildcards)}.txt"),
        launch=launch,
        title=figure_steps.title,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    message:
        "{params.title}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


follow_plan(rules, figure_steps)
