rule plot_study:
    input:
        request=partial(files.request, "figures"),
        summary=files.path("{study}/summary.nc"),
    output:
        **{
            name: report(
                files.path(f"{{study}}/{name}.png"),
                caption=f"../report/{name}.rst",
                category="{study}",
            )
            for name in ("convergence", "expansion", "index_set", "slice")
        },
    log:
        files.path("{study}/logs/figures.log"),
    wildcard_constraints:
        **sgct_run.wildcards,
    localrule: True
    shell:
        "sgct_job {log:q} plot {input.request:q}"


rule build_report:
    input:
        request=partial(files.request, "report"),
        studies=files.study_targets,
    output:
        page=files.path("report.html"),
    log:
        files.path(".report.log"),
    localrule: True
    shell:
        "sgct_job {log:q} report {input.request:q}"
