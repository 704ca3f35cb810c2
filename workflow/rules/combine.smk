# One round of an adaptive case. No other kind of study reaches a checkpoint.
checkpoint refine_index_set:
    input:
        request=partial(files.request, "round"),
        subgrids=files.round_inputs,
    output:
        state=files.path("subgrids/{problem}/rounds/{refinement}/{round}.json"),
    log:
        files.path("subgrids/{problem}/rounds/{refinement}/{round}.log"),
    localrule: True
    shell:
        "sgct_job {log:q} refine {input.request:q} {output:q}"


rule combine_case:
    input:
        request=files.case_request,
        subgrids=partial(files.case_inputs, checkpoint=checkpoints.refine_index_set),
    output:
        case=files.path("{study}/cases/{case}.nc"),
        solution=files.path("{study}/solutions/{case}.nc"),
    log:
        files.path("{study}/logs/{case}.log"),
    resources:
        mem_mb=growing(files.combine_needs, 0),
        runtime=growing(files.combine_needs, 1),
    shell:
        "sgct_job {log:q} combine {input.request:q} {output.case:q} {output.solution:q}"


rule summarise_study:
    input:
        request=partial(files.request, "summary"),
        cases=files.summary_cases,
    output:
        summary=files.path("{study}/summary.nc"),
        table=report(
            files.path("{study}/summary.csv"), caption="../report/summary.rst", category="{study}"
        ),
        answers=files.path("{study}/answers.csv"),
        fits=files.path("{study}/fits.nc"),
        fit_table=report(
            files.path("{study}/fits.csv"), caption="../report/fits.rst", category="{study}"
        ),
        expansion=files.path("{study}/expansion.nc"),
    log:
        files.path("{study}/logs/summary.log"),
    localrule: True
    shell:
        "sgct_job {log:q} summarise {input.request:q}"
