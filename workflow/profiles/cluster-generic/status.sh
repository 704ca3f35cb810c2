#!/usr/bin/env bash
# Prints running, success or failed for the Slurm job whose id is the argument.
job=${1%%;*}
state=$(squeue --noheader --states=all --jobs="$job" --format=%T 2>&1)
if [[ $state == *"Invalid job id"* || -z $state ]]; then
  # Slurm has forgotten the job. Its accounts may not have.
  state=$(sacct --noheader --allocations --parsable2 --jobs="$job" --format=State 2>/dev/null)
fi
case $state in
  COMPLETED) echo success ;;
  "" | BOOT_FAIL | CANCELLED* | DEADLINE | FAILED | NODE_FAIL | OUT_OF_MEMORY | PREEMPTED | TIMEOUT) echo failed ;;
  *) echo running ;; # also while the controller does not answer
esac
