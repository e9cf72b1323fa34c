#!/usr/bin/env bash
# Prints the path of a disk image of Debian with systemd, Docker and Podman, made once and cached.
# The packages are only unpacked, so nothing of them runs outside the guest.
set -euo pipefail
packages=('?essential' apparmor busybox-static catatonit crun curl dbus dbus-user-session docker.io kmod
  libelf1 libpam-systemd podman systemd systemd-sysv uidmap init-system-helpers)
image=${XDG_CACHE_HOME:-$HOME/.cache}/memheat/host-$(sha256sum <"$0" | cut -c1-12).ext4
[[ -f $image ]] && exec echo "$image"

echo "Preparing $image" >&2
mkdir -p "$(dirname "$image")"
work=$(mktemp -d "$image.XXXXXX")
trap 'rm -rf "$work"' EXIT
root=$work/root
mkdir -p "$work/debs/partial" "$root"/usr/{bin,sbin,lib,lib64} "$root/var/lib/dpkg/info"
for name in bin sbin lib lib64; do ln -s "usr/$name" "$root/$name"; done

# Told that nothing is installed, apt fetches all that the packages depend on.
touch "$work/status"
apt-get -qq -y -o Dir::State::status="$work/status" -o Dir::Cache="$work" \
  -o Dir::Cache::archives="$work/debs" -o APT::Sandbox::User="$(id -un)" \
  install --download-only --no-install-recommends usr-is-merged "${packages[@]}" >&2
for deb in "$work"/debs/*.deb; do
  dpkg-deb --fsys-tarfile "$deb" | tar -x -C "$root" --keep-directory-symlink \
    --exclude=./usr/share/{doc,man,locale,info}
  printf '%s\nStatus: install ok installed\n\n' "$(dpkg-deb --field "$deb")" >>"$root/var/lib/dpkg/status"
  name=$(dpkg-deb --field "$deb" Package)
  [[ $(dpkg-deb --field "$deb" Multi-Arch) == same ]] && name+=:$(dpkg-deb --field "$deb" Architecture)
  touch "$root/var/lib/dpkg/info/$name.list"
done

# What the packages' own scripts would have done, as far as the test needs it.
echo 1 >"$root/var/lib/dpkg/info/format"
mkdir -p "$root"/var/lib/dpkg/{updates,triggers} "$root"/{run,tmp,proc,sys,dev,root,home/tester}
chmod 1777 "$root/tmp"
chown 1000:1000 "$root/home/tester"
cp "$root/usr/share/base-passwd/passwd.master" "$root/etc/passwd"
cp "$root/usr/share/base-passwd/group.master" "$root/etc/group"
echo 'tester:x:1000:1000::/home/tester:/bin/sh' >>"$root/etc/passwd"
printf 'tester:x:1000:\ndocker:x:900:\n' >>"$root/etc/group"
echo 'tester:100000:65536' | tee "$root/etc/subuid" >"$root/etc/subgid"
printf '127.0.0.1 localhost\n' >"$root/etc/hosts"
touch "$root/etc/resolv.conf"
head -c16 /dev/urandom | od -An -tx1 | tr -d ' ' >"$root/etc/machine-id"
ln -sf mawk "$root/usr/bin/awk"

mke2fs -q -t ext4 -O ^has_journal -d "$root" "$work/image" 4G >&2
mv "$work/image" "$image"
echo "$image"
