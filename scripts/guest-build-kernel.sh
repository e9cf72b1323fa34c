#!/usr/bin/env bash
# Builds the "idle" guest kernel from Debian's source into DIRECTORY: vmlinuz, and in headers/
# what it takes to build a module for it.
set -euo pipefail
destination=$(realpath "${1:?usage: guest-build-kernel.sh DIRECTORY}")
fragment=$(realpath "$(dirname "$0")/guest-kernel.config")

cd "$destination"
apt-get -qq -o APT::Sandbox::User="$(id -un)" download linux-source-6.12
mkdir source
dpkg-deb --fsys-tarfile linux-source-6.12_*.deb |
  tar -xO ./usr/src/linux-source-6.12.tar.xz |
  tar -xJ -C source --strip-components=1
rm linux-source-6.12_*.deb

cd source
make -s tinyconfig
scripts/kconfig/merge_config.sh -m .config "$fragment" >/dev/null
make -s olddefconfig
if grep '^CONFIG_' "$fragment" | grep -vxFf .config; then
  echo 'Kconfig dropped the options above: a dependency of theirs is missing.' >&2
  exit 1
fi
make -s -j"$(nproc)" bzImage modules

cp arch/x86/boot/bzImage ../vmlinuz
mkdir ../headers
# A module's BTF is relative to vmlinux's, and resolve_btfids fills in its kfunc table.
cp -a --parents .config Makefile Module.symvers vmlinux include scripts arch/x86/Makefile* \
  arch/x86/include tools/bpf/resolve_btfids/resolve_btfids tools/objtool/objtool ../headers
cd ..
rm -rf source
