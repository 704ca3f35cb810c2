# snakemake --profile profiles/cluster-generic
# Needs the `cluster` extra. The commands are Slurm's: replace them with your scheduler's.
executor: cluster-generic
# It must print the job's id and nothing else. The runtime is in minutes.
cluster-generic-submit-cmd: >-
  sbatch --parsable --job-name={rule} --output=.snakemake/cluster-%j.log
  --cpus-per-task={threads} --mem={resources.mem_mb} --time={resources.runtime}
# It must print running, success or failed. Without it, a cancelled job is waited for forever.
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: scancel
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
