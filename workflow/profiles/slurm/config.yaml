# snakemake --profile profiles/slurm
# Needs the `slurm` extra. Memory and runtime come from the workflow, and double on each retry.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60

# For your site:
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
