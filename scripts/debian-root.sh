#!/usr/bin/env bash
# Prints a cached directory that holds the files of some Debian packages and of all that they
# depend on. Nothing is installed, and none of the packages' scripts is run.
# Usage: debian-root.sh SUITE ARCHITECTURE PACKAGE...
set -euo pipefail
(($# > 2)) || { echo 'usage: debian-root.sh SUITE ARCHITECTURE PACKAGE...' >&2 && exit 2; }
scripts=$(dirname "$(realpath "$0")")
source "$scripts/cached.sh"
suite=$1 architecture=$2
packages=("${@:3}")

unpack() {
  local name package
  cd "$1"
  mkdir -p archives/partial usr/{bin,lib,lib64,sbin} dev proc run sys tmp var/tmp
  for name in bin lib lib64 sbin; do ln -s "usr/$name" "$name"; done
  "$scripts/debian-apt.sh" "$suite" "$architecture" get -qq -y -o "Dir::Cache::Archives=$1/archives" \
    install --download-only --no-install-recommends "${packages[@]}"
  for package in archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink --exclude=./usr/share/{doc,locale,man}
  done
  rm -r archives
  # A linker outside the directory would follow these to the machine's own libraries.
  find usr/lib -type l -lname '/*' -name '*.so' -printf '%p %l\n' |
    while read -r name target; do ln -sfr ".$target" "$name"; done
}

root=$cache/root-$suite-$architecture-$(digest <<<"${packages[*]}")
cached "$root" unpack
echo "$root"
