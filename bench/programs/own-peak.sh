#!/usr/bin/env bash
# Runs a script, and then prints the peak of its cgroup's whole life, and its memory.stat.
# Version 1's peak is reset for all its readers at once, so there the script gets a cgroup below.
cgroup=/sys/fs/cgroup/memory$(sed -n 's/^[0-9]*:memory://p' /proc/self/cgroup)/own-peak
if mkdir "$cgroup" 2>/dev/null; then
  echo $$ >"$cgroup/cgroup.procs"
  peak=memory.max_usage_in_bytes
else
  cgroup=/sys/fs/cgroup$(sed -n 's/^0:://p' /proc/self/cgroup)
  peak=memory.peak
fi
sh -c "$1" >/dev/null && cat "$cgroup/$peak" "$cgroup/memory.stat"
