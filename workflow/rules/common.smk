"""Functions that the rules use. `steps` is the `Group` of jobs that one rule runs."""


def data_files(steps):
    """The data files that a job reads. Its spec has their checksums, so their dates do not count."""
    return lambda wildcards: [ancient(file) for file in steps.data(wildcards)]


def reported_table(steps, file, caption):
    """An output that `snakemake --report` lists among its study's tables."""
    return report(
        update(f"results/{{step}}/{file}"),
        caption=f"../report/{caption}.rst",
        category=steps.study,
        subcategory="Tables",
        labels=lambda wildcards: {"analysis": steps.short_name(wildcards), "table": file},
    )


def figure_file(steps, ending):
    """One of a figure's files. `snakemake --report` lists the one that a browser shows best."""
    file = update(f"results/{{step}}{ending}")
    if ending != min(steps.endings, key=[".png", ".svg", ".pdf", ".txt"].index):
        return file
    return report(
        file,
        caption="../report/figure.rst",
        category=steps.study,
        subcategory="Figures",
        labels=lambda wildcards: {"figure": steps.short_name(wildcards)},
    )
