# One round of an adaptive case. Only a study that refines reaches a checkpoint.
checkpoint refine_index_set:
    input:
        request=partial(files.request, "round"),
        subgrids=files.round_inputs,
    output:
        state=files.path("subgrids/{problem}/rounds/{refinement}/{round}.json"),
    log:
        files.path("subgrids/{problem}/rounds/{refinement}/{round}.log"),
    wildcard_constraints:
        **sgct_run.wildcards,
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
    wildcard_constraints:
        **sgct_run.wildcards,
    resources:
        mem_mb=growing(files.combine_needs, 0),
        runtime=growing(files.combine_needs, 1),
    shell:
        "sgct_job {log:q} combine {input.request:q} {output.case:q} {output.solution:q}"


# Many small cases in one job: a round of each, and the results of those that are then finished.
rule combine_pack:
    input:
        files.pack_inputs,
    output:
        cases=files.path("{study}/packs/{pack}.nc"),
        outcome=files.path("{study}/packs/{pack}.json"),
    log:
        files.path("{study}/packs/logs/{pack}.log"),
    wildcard_constraints:
        **sgct_run.wildcards,
    resources:
        mem_mb=growing(files.pack_needs, 0),
        runtime=growing(files.pack_needs, 1),
    shell:
        "sgct_job {log:q} pack {output.cases:q}"


checkpoint close_round:
    input:
        # Snakemake looks at no input of a summary that waits for a round, so the round has to.
        request=partial(files.request, "summary"),
        packs=files.round_packs,
    output:
        touch(files.path("{study}/packs/{pack}.round")),
    log:
        files.path("{study}/packs/logs/{pack}.round.log"),
    wildcard_constraints:
        **sgct_run.wildcards,
    localrule: True


rule summarise_study:
    input:
        request=partial(files.request, "summary"),
        cases=partial(files.summary_cases, checkpoint=checkpoints.close_round),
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
    wildcard_constraints:
        **sgct_run.wildcards,
    localrule: True
    shell:
        "sgct_job {log:q} summarise {input.request:q}"
