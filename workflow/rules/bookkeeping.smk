"""Jobs that exist only when config or code has changed."""

if plan.new_specs:

    rule specs:
        """Write the slice of config that each out-of-date step reads."""
        localrule: True
        input:
            orders=plan.orders,
        output:
            plan.new_specs,
        log:
            "logs/specs.log",
        message:
            "specs: noting what each out-of-date step reads"
        shell:
            "{plan.command:q} specs {input.orders:q} 2> {log:q}"


if plan.retired:

    rule tidy:
        """Remove the results of studies, analyses and figures that config no longer has."""
        localrule: True
        input:
            orders=plan.orders,
        output:
            temp(touch(".arboflow/tidied")),
        log:
            "logs/tidy.log",
        message:
            "tidy: removing results that config no longer asks for"
        shell:
            "{plan.command:q} tidy {input.orders:q} 2> {log:q}"
