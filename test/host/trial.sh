#!/usr/bin/env bash
# Runs in the guest only: it starts runtimes, and watches the whole machine.
[[ -f /exchange/memheat.deb && $(</proc/cmdline) == *trial.service* ]] || exit 2
workload=(/usr/lib/memheat/prebuilds/linux-x64/memheat-workload --size-mib 96 --pause-ms 500 --flush-tlb)
as_tester() {
  (cd / && setpriv --reuid 1000 --regid 1000 --clear-groups env HOME=/home/tester XDG_RUNTIME_DIR=/run/user/1000 "$@")
}
until_true() {
  local deadline=$((SECONDS + 240))
  until "$@"; do
    ((SECONDS < deadline)) || return
    sleep 3
  done
}
scrape_has() {
  curl -sf 127.0.0.1:9762/metrics >"results/$1" || return
  for name in "${@:2}"; do grep -q "^memheat_working_set_bytes{.*=\"$name\"" "results/$1" || return; done
}
files() { find /etc /usr /var/lib -path '*memheat*' ! -path '/var/lib/containers/*' ! -path '/var/lib/docker/*'; }

# A boot is dear, so a failure is noted and the rest is tried all the same.
set +e
failures=0
trap 'failures=$((failures + 1)); journalctl -n 25 --no-pager' ERR

dpkg --force-unsafe-io -i memheat.deb
systemctl is-active memheat
systemctl stop memheat
files >results/installed
systemd-analyze security memheat.service >results/security

# The guest has no network, and no need of one.
mkdir -p /etc/docker
echo '{ "bridge": "none", "iptables": false, "ip-forward": false, "ip-masq": false }' >/etc/docker/daemon.json
# Nor does anybody log in, so the user's systemd does without PAM.
mkdir -p /etc/systemd/system/user@.service.d
printf '[Service]\nPAMName=\nEnvironment=XDG_RUNTIME_DIR=/run/user/%%i\n' >/etc/systemd/system/user@.service.d/no-pam.conf
systemctl daemon-reload
systemctl start docker podman.socket user@1000
as_tester systemctl --user start podman.socket dbus.socket
tar -chf /tmp/image.tar "${workload[0]}" $(ldd "${workload[0]}" | grep -o '/[^ ]*')
docker import /tmp/image.tar workload:1
podman import /tmp/image.tar workload:2
as_tester podman import /tmp/image.tar workload:3
docker run -d --network none --name web --user 1234 workload:1 "${workload[@]}" --hot-mib 32
podman run -d --network none --name db workload:2 "${workload[@]}" --hot-mib 48
as_tester systemd-run --user --wait -p KillMode=process \
  podman run -d --network none --name rootless workload:3 "${workload[@]}" --hot-mib 64
systemd-run --unit 'my\x2dapp' "${workload[@]}" --hot-mib 24

# An emulated processor needs many times the budget of a real one.
memheat top --duration 80s --refresh 10s --cpu-budget 30% >results/top
memheat wss --json --container web --unit my-app --cpu-budget 30% >results/named

echo 'cpu-budget: 30%' >>/etc/memheat/memheat.yaml
systemctl start memheat
until_true scrape_has metrics web db rootless my-app.service
journalctl -u memheat -o cat >results/journal

dpkg --purge memheat
files >results/left
systemctl is-active memheat >results/state || true
((failures == 0))
