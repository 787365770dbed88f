"""From CSV tables to LaTeX and figures."""

table_steps = jobs.group("table")
figure_steps = jobs.group("figure")


def figure_file(ending):
    """`snakemake --report` shows each figure once, in the format that a browser shows best."""
    file = update("results/{step}" + ending)
    if ending != min(figure_steps.files, key=[".png", ".svg", ".pdf", ".txt"].index):
        return file
    return report(
        file,
        caption="../report/figure.rst",
        category=study_of,
        subcategory="Figures",
        labels=lambda wildcards: {"figure": name_of(wildcards)},
    )


rule table:
    """Set one table, or R0's formula, for print."""
    localrule: True
    input:
        spec=table_steps.spec,
        table=table_steps.tables,
    output:
        update("results/{step}"),
    log:
        "logs/{step}.log",
    params:
        launch=launch,
    threads: 1
    resources:
        mem_mb=500,
        runtime=10,
    wildcard_constraints:
        step=table_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"


rule figure:
    """Draw one figure in each format, and write its caption."""
    input:
        spec=figure_steps.spec,
        tables=figure_steps.tables,
    output:
        [figure_file(ending) for ending in figure_steps.files],
    log:
        "logs/{step}.log",
    params:
        caption=lambda wildcards: Caption(f"results/{wildcards.step}.txt"),
        launch=launch,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=30,
    wildcard_constraints:
        step=figure_steps.names,
    message:
        "{rule}: {wildcards.step}"
    shell:
        "{params.launch.command:q} run {input.spec:q}"
