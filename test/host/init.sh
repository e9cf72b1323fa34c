#!/bin/busybox sh
# shellcheck shell=sh
# The initramfs's /init: boots systemd from the disk, with a unit that runs /exchange/script.sh.
set -e
/bin/busybox --install -s /bin
mkdir -p /dev /root
mount -t devtmpfs devtmpfs /dev
while read -r module; do insmod "/modules/$module" || echo "$module is not for this machine"; done </modules/order
mount -t ext4 /dev/vda /root
mkdir -p /root/exchange /root/etc/systemd/system
rm -rf /root/var/run
ln -s /run /root/var/run
mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000 exchange /root/exchange

cat >/root/etc/systemd/system/trial.service <<UNIT
[Unit]
Wants=dbus.service systemd-logind.service
After=dbus.service systemd-logind.service
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate
[Service]
WorkingDirectory=/exchange
Environment=HOME=/root
ExecStart=/bin/bash -c 'bash -ex script.sh >output 2>&1; echo \$\$? >status; sync'
UNIT
exec switch_root /root /lib/systemd/systemd
