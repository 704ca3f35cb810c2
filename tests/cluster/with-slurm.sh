#!/usr/bin/env bash
# Runs a command beside a one-machine Slurm, in a network namespace that has only loopback.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin

if [[ ${1:-} != --inside ]]; then
  if [[ $(id -u) != 0 ]]; then
    echo "The Slurm tests need root, to install Slurm and to make a network namespace." >&2
    exit 1
  fi
  if ! hash slurmctld slurmd munged ip 2>/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      slurm-wlm munge iproute2 >/dev/null
  fi
  exec unshare --net "$0" --inside "$@"
fi
shift

ip link set lo up
ip address add 127.0.0.2/8 dev lo # address look-up ignores a host that has only 127.0.0.1

home=$(mktemp -d)
chmod 755 "$home"
mkdir "$home"/{bin,state,spool}
stop() {
  status=$?
  [[ $status == 0 ]] || tail -n 20 "$home"/*.log || true
  timeout 10 scancel --user=root || true
  for file in "$home"/*.pid; do kill "$(cat "$file")" || true; done
  sleep 1
  rm -rf "$home"
  exit "$status"
}
trap stop EXIT

host=$(hostname -s)
export SLURM_CONF=$home/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=sgct
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$home/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd.log
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

# Snakemake's job-step plugin drops SLURM_CONF.
for client in srun scontrol sinfo; do
  printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v $client)" \
    >"$home/bin/$client"
done
chmod +x "$home"/bin/*
export PATH=$home/bin:$PATH

(umask 077 && head -c 128 /dev/urandom >"$home/munge.key")
munged --key-file="$home/munge.key" --socket="$home/munge.socket" --pid-file="$home/munged.pid" \
  --log-file="$home/munged.log" --seed-file="$home/munge.seed"
slurmctld
slurmd
timeout 60 sh -c 'until sinfo --noheader --format=%T | grep -qx idle; do sleep 0.5; done'
"$@"
