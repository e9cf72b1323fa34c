#!/usr/bin/env bash
# Runs in the guest only: it changes systemd's units, and has a process killed at a limit.
[[ -f /exchange/memheat.deb && $(</proc/cmdline) == *trial.service* ]] || exit 2
dpkg --force-unsafe-io --unpack memheat.deb
# Nobody logs in, so the user's systemd does without PAM.
mkdir -p /etc/systemd/system/user@.service.d
printf '[Service]\nPAMName=\nEnvironment=XDG_RUNTIME_DIR=/run/user/%%i\n' >/etc/systemd/system/user@.service.d/no-pam.conf
systemctl daemon-reload
systemctl start user@1000

as_tester=(setpriv --reuid 1000 --regid 1000 --clear-groups env -C / XDG_RUNTIME_DIR=/run/user/1000)
# What logind makes for a login: a scope of root's, in the user's slice.
session=(systemd-run -q --scope --slice user-1000.slice)
own_scope=(systemd-run -q --user --scope)
run=(memheat run --json -o - --)
scratch='dd if=/dev/zero of=/dev/shm/scratch bs=1M count=200 status=none; rm /dev/shm/scratch'
greedy=(dd if=/dev/zero of=/dev/null bs=600M count=1)
"${as_tester[@]}" systemctl --user start dbus.socket

"${session[@]}" -p TasksMax=infinity "${as_tester[@]}" "${run[@]}" sh -c "$scratch" >results/session
"${session[@]}" -p MemoryMax=400M "${as_tester[@]}" "${run[@]}" "${greedy[@]}" >results/limited-session || true
"${session[@]}" "${as_tester[@]}" "${own_scope[@]}" -p MemoryMax=400M "${run[@]}" "${greedy[@]}" >results/limited-scope || true
"${run[@]}" sh -c "$scratch" >results/service

# The launcher is the command's parent, and memheat is the launcher's.
ends_by='kill -$0 $(cut -d" " -f4 /proc/$PPID/stat); exec sleep 3'
for signal in INT KILL; do
  "${session[@]}" "${as_tester[@]}" "${run[@]}" sh -c "$ends_by" $signal >/dev/null || true
  "${run[@]}" sh -c "$ends_by" $signal >/dev/null || true
done
"${run[@]}" sleep 3 >/dev/null
find /sys/fs/cgroup -name 'memheat-*' >results/left
