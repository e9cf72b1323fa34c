#!/bin/busybox sh
# shellcheck shell=sh
# The initramfs's /init: makes the host's files the root, and hands over to /run/exchange/main.sh.
set -e
/bin/busybox --install -s /bin
mkdir -p /root /host
while read -r module; do insmod "/modules/$module"; done </modules/order

options=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "$options,ro,cache=loose" host /host
if [ -s /foreign-root ]; then
  mount -t tmpfs tmpfs /root
  programs=/host$(cat /foreign-root)
  cp -P "$programs/bin" "$programs/lib" "$programs/sbin" /root
  for directory in dev etc opt proc run sys tmp usr var/tmp; do mkdir -p "/root/$directory"; done
  for directory in etc opt usr; do mount --bind "$programs/$directory" "/root/$directory"; done
else
  mount --bind /host /root
fi
mount -t proc proc /root/proc
mount -t sysfs sysfs /root/sys
mount -t devtmpfs devtmpfs /root/dev
mkdir -p /root/dev/pts /root/dev/shm
ln -s /proc/self/fd /root/dev/fd
ln -s fd/0 /root/dev/stdin
ln -s fd/1 /root/dev/stdout
ln -s fd/2 /root/dev/stderr
mount -t devpts devpts /root/dev/pts
for directory in dev/shm run tmp var/tmp; do mount -t tmpfs -o size=90% tmpfs "/root/$directory"; done
mkdir /root/run/exchange
mount -t 9p -o "$options" exchange /root/run/exchange

# The checkout, for one, may lie under a directory that was just covered.
while read -r directory; do
  [ -d "/root$directory" ] && continue
  mkdir -p "/root$directory"
  mount --bind "/host$directory" "/root$directory"
done </needed-directories
umount /host

cd /root/sys/fs/cgroup
if [ "${cgroups:?}" = v2 ]; then
  mount -t cgroup2 cgroup2 "$PWD" && cd "$PWD"
  for controller in $(cat cgroup.controllers); do echo "+$controller" >cgroup.subtree_control; done
else
  mount -t tmpfs tmpfs "$PWD" && cd "$PWD"
  for controllers in memory cpu,cpuacct cpuset devices freezer pids; do
    mkdir $controllers
    mount -t cgroup -o $controllers cgroup $controllers
  done
  echo 1 >memory/memory.use_hierarchy
  mkdir systemd
  mount -t cgroup -o none,name=systemd cgroup systemd
  [ "$cgroups" = v1 ] || { mkdir unified && mount -t cgroup2 cgroup2 unified; }
fi
cd /
ip link set lo up
exec switch_root /root /bin/bash /run/exchange/main.sh
