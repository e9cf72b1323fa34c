#!/usr/bin/env bash
# Prints the path of a disk image with systemd, containerd, Kubernetes and Prometheus, made once and cached.
set -euo pipefail
scripts=$(dirname "$(realpath "$0")")/../../scripts
source "$scripts/cached.sh"

build() {
  local programs debian root=$1/root
  programs=$("$scripts/conda.sh" kubernetes-{server,node,client}=1.34 kubernetes-helm=4.2)
  debian=$("$scripts/debian-root.sh" sid amd64 '?essential' apparmor busybox-static containerd \
    containernetworking-plugins curl dbus etcd-server iproute2 iptables kmod libstdc++6 mount prometheus \
    runc systemd)
  cp -al "$debian" "$root"
  mkdir -p "$root"/{root,usr/local/bin}
  chmod 1777 "$root/tmp"
  cp -L "$programs"/bin/{helm,kubeadm,kubectl,kubelet,kube-{apiserver,controller-manager,scheduler}} \
    "$root/usr/local/bin"
  # What the packages' own scripts would have done, as far as the cluster needs it.
  cp "$root/usr/share/base-passwd/passwd.master" "$root/etc/passwd"
  cp "$root/usr/share/base-passwd/group.master" "$root/etc/group"
  echo 'messagebus:x:900:65534::/:/bin/false' >>"$root/etc/passwd"
  printf '127.0.0.1 localhost\n10.0.0.2 node\n' >"$root/etc/hosts"
  echo node >"$root/etc/hostname"
  touch "$root/etc/resolv.conf"
  head -c16 /dev/urandom | od -An -tx1 | tr -d ' ' >"$root/etc/machine-id"
  mke2fs -q -t ext4 -O ^has_journal -d "$root" "$1/disk" 12G
  rm -r "$root"
}

image=$cache/cluster-$(digest <"$0")
cached "$image" build
echo "$image/disk"
