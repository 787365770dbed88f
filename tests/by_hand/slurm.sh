#!/usr/bin/env bash
# Builds the five papers on a one-node Slurm on loopback, and compares them with a local run.
# Run it as root on a spare Debian machine, after `make setup` and:
#   apt-get install slurmctld slurmd slurm-client munge
set -euo pipefail
bin="$(cd "$(dirname "$0")/../.." && pwd)/.venv/bin"
conf=/etc/slurm/slurm.conf
if [ -e "$conf" ]; then
    echo "$conf exists. This script is for a machine that has no Slurm of its own." >&2
    exit 1
fi
work="$(mktemp -d)"
daemons=()
trap 'kill "${daemons[@]}" 2> /dev/null; wait; rm -f "$conf"; echo "The runs are in $work"' EXIT
chmod 755 "$work"
mkdir "$work/state" "$work/spool"
cat > "$conf" << END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
END

(umask 077 && head -c 128 /dev/urandom > "$work/munge.key")
munged --foreground --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2> "$work/munge.log" &
daemons+=($!)
sleep 1
slurmctld -D 2> "$work/slurmctld.log" &
daemons+=($!)
slurmd -D -N localhost 2> "$work/slurmd.log" &
daemons+=($!)
timeout 60 sh -c 'until sinfo --noheader | grep -q idle; do sleep 1; done'

for place in cluster local; do
    "$bin/arboflow" init --papers "$work/$place" > /dev/null
done
(cd "$work/local" && "$bin/arboflow" run > ../local.log 2>&1)
(cd "$work/cluster" && "$bin/arboflow" run --profile workflow/profiles/slurm --cores "$(nproc)" \
    --slurm-status-command squeue --slurm-no-account \
    --slurm-init-seconds-before-status-checks 5 > ../cluster.log 2>&1)
diff --recursive --brief "$work/local/results" "$work/cluster/results"
echo "$(squeue --noheader --states=COMPLETED | wc -l) Slurm jobs gave the same" \
    "$(find "$work/cluster/results" -type f | wc -l) files as a local run, byte for byte."
