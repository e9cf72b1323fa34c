#!/usr/bin/env bash
# Unpacks one of Debian's kernels into DIRECTORY without installing it: vmlinuz, its modules in
# lib/modules/, and in headers/ what it takes to build a module for it.
# SERIES is the middle of the meta-packages' names: amd64 or 6.12-amd64.
set -euo pipefail
series=${1:?usage: guest-unpack-kernel.sh SERIES DIRECTORY}
cd "${2:?usage: guest-unpack-kernel.sh SERIES DIRECTORY}"

dependency_of() {
  apt-cache depends "$1" | awk -v pattern="$2" '/Depends:/ && $2 ~ pattern && !seen++ { print $2 }'
}

image=$(dependency_of "linux-image-$series" '^linux-image-')
release=${image#linux-image-}
headers=linux-headers-$release
apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$image" "$headers" \
  "$(dependency_of "$headers" '-common$')" "$(dependency_of "$headers" '^linux-kbuild-')"
for package in *.deb; do dpkg-deb -x "$package" .; done
rm ./*.deb

mv "boot/vmlinuz-$release" vmlinuz
[[ -d lib/modules ]] || { mkdir -p lib && mv usr/lib/modules lib; }
depmod -b . "$release"
ln -s "usr/src/$headers" headers
sed -i 's| /usr/src/| $(dir $(realpath $(lastword $(MAKEFILE_LIST))))../|' "usr/src/$headers/Makefile"
