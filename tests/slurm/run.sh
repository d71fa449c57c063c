#!/bin/sh
# Starts a one-node Slurm of its own, runs check_slurm.py on it, and stops it.
# Needs Debian's slurm-wlm and iproute2, and eegfilt[test] on the PATH. Arguments go to pytest.
set -eu
PATH=$PATH:/usr/sbin:/sbin
cd "$(dirname "$0")/../.."

for program in munged mungekey slurmctld slurmd sbatch unshare ip ss eegfilt pytest; do
    if ! command -v "$program" >/dev/null; then
        echo "$program is not on the PATH. Install slurm-wlm, iproute2 and eegfilt[test]." >&2
        exit 1
    fi
done

# Slurm's daemons listen on every interface, so they get a network that has only the loopback.
if [ -z "${EEGFILT_OWN_NETWORK:-}" ]; then
    export EEGFILT_OWN_NETWORK=1
    [ "$(id -u)" = 0 ] && exec unshare --net sh tests/slurm/run.sh "$@"
    exec unshare --net --map-root-user sh tests/slurm/run.sh "$@"
fi
ip link set lo up
# Slurm resolves no name unless some address other than 127.0.0.1 is configured.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp -d)
daemons=
stop() {
    status=$?
    trap - EXIT
    [ "$status" = 0 ] || tail -n 20 "$state"/*.log >&2 || true
    timeout 5 scancel --user "$(id -u)" 2>/dev/null || true
    for _ in $(seq 20); do
        [ -n "$(timeout 5 squeue --noheader 2>/dev/null)" ] || break
        sleep 1
    done
    for daemon in $daemons; do
        kill "$daemon" 2>/dev/null || true
        wait "$daemon" || true
    done
    rm -rf "$state"
    exit "$status"
}
trap stop EXIT
trap 'exit 1' INT TERM HUP

start() {
    "$@" >"$state/$1.log" 2>&1 &
    daemons="$! $daemons"
}

await() {
    deadline=$(($(date +%s) + 30))
    while [ "$(date +%s)" -lt "$deadline" ]; do
        eval "$1" && return
        sleep 0.5
    done
    echo "Gave up waiting for: $1" >&2
    exit 1
}

chmod 755 "$state"
mkdir "$state/controller" "$state/node"
export SLURM_CONF="$state/slurm.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=eegfilt
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
SlurmdUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=short Nodes=localhost Default=YES State=UP
CONF

mungekey --create --keyfile "$state/munge.key"
start munged --foreground --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munged.pid" --seed-file "$state/munged.seed"
await '[ -S "$state/munge.socket" ]'
start slurmctld -D
start slurmd -D -N localhost
await '[ "$(timeout 5 sinfo --noheader --format %t 2>/dev/null)" = idle ]'

pytest -q tests/slurm/check_slurm.py "$@"
