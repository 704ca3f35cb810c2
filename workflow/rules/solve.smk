# A subgrid's path holds a hash of all that decides its numbers, so these rules have no input.


rule solve_subgrid:
    output:
        subgrid=files.path("subgrids/{problem}/{subgrid}.nc"),
    log:
        files.path("subgrids/{problem}/logs/{subgrid}.log"),
    wildcard_constraints:
        **sgct_run.wildcards,
        subgrid=SINGLE_NAME,
    threads: files.solve_threads
    resources:
        mem_mb=growing(files.solve_needs, 0),
        runtime=growing(files.solve_needs, 1),
    shell:
        "sgct_job {log:q} solve {output:q}"


use rule solve_subgrid as solve_batch with:
    wildcard_constraints:
        **sgct_run.wildcards,
        subgrid=BATCH_NAME,


rule solve_pool:
    output:
        files.path("subgrids/pool/{pool}.nc"),
    log:
        files.path("subgrids/pool/logs/{pool}.log"),
    wildcard_constraints:
        **sgct_run.wildcards,
    threads: files.pool_threads
    resources:
        mem_mb=growing(files.pool_needs, 0),
        runtime=growing(files.pool_needs, 1),
    shell:
        "sgct_job {log:q} pool {output:q}"


# For fault-tolerant studies: the output is the outcome, and a solved subgrid lies where it always does.
rule attempt_subgrid:
    output:
        outcome=files.path("subgrids/{problem}/attempts/{subgrid}.json"),
    log:
        files.path("subgrids/{problem}/logs/{subgrid}.log"),
    wildcard_constraints:
        **sgct_run.wildcards,
        subgrid=f"{SINGLE_NAME}|{BATCH_NAME}",
    threads: files.solve_threads
    resources:
        mem_mb=growing(files.solve_needs, 0),
        runtime=growing(files.solve_needs, 1),
    shell:
        "sgct_job {log:q} attempt {output:q}"
