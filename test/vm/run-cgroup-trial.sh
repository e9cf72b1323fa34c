#!/usr/bin/env bash
# Runs in a guest only, as it makes cgroups at the root and has processes killed at their limits.
[[ -n ${EXCHANGE-} ]] || exit 2
set -e
root=/sys/fs/cgroup
burst=build/test-targets/burst
run() { node bin/memheat.js run --page-cache off -o "$EXCHANGE/$1" --json -- sh -c "$2"; }

# As in a container: the caller shares a cgroup that has limits with another process.
mkdir $root/caller
echo 700M >$root/caller/memory.max
echo '190000 100000' >$root/caller/cpu.max
echo $$ >$root/caller/cgroup.procs
sleep 1000 &
neighbour=$!

run tmpfs 'dd if=/dev/zero of=/dev/shm/scratch bs=1M count=200 status=none; rm /dev/shm/scratch' &
run burst "$burst 8 25 10; cd $root\$(cut -d: -f3 /proc/self/cgroup); cat memory.max cpu.max >$EXCHANGE/seen"
wait $!
run killed 'exec dd if=/dev/zero of=/dev/null bs=900M count=1' || true
# With a check the command waits for the hooks. An emulated processor needs a large budget.
node bin/memheat.js run --fail-above 1G --cpu-budget 50% -o "$EXCHANGE/cached" --json -- \
  sh -c 'for i in $(seq 8); do head -c 16M /usr/bin/qemu-system-aarch64 >/dev/null; sleep 1; done'
cat $root/caller/cgroup.subtree_control /proc/$neighbour/cgroup >"$EXCHANGE/after"
find $root -name 'memheat*' >>"$EXCHANGE/after"
echo $$ >$root/cgroup.procs

# A container is killed at its limit, and its cgroup is removed at once.
mkdir -p $root/pod/job $root/pod/sidecar
echo +memory >$root/pod/cgroup.subtree_control
echo 100M >$root/pod/job/memory.max
mkfifo /tmp/go
sh -c "echo \$\$ >$root/pod/job/cgroup.procs; read go </tmp/go; exec dd if=/dev/zero of=/dev/null bs=200M count=1" &
job=$!
node bin/memheat.js agent --cgroup /pod/job --cgroup /caller --page-cache off --cpu-budget 50% \
  --web.listen-address 127.0.0.1:9762 --web.ui-address off &
agent=$!
scrape() { busybox wget -qO- 127.0.0.1:9762/metrics | grep pod/job || true; }
until scrape 2>/dev/null | grep -q resident_peak; do kill -0 $agent; sleep 1; done
echo >/tmp/go
wait $job || true
sleep "$LINGER_SECONDS"
rmdir $root/pod/job
while scrape >"$EXCHANGE/first"; grep -q memheat_processes "$EXCHANGE/first"; do sleep 1; done
scrape >"$EXCHANGE/second"
scrape >"$EXCHANGE/third"
