#!/usr/bin/env bash
# Prints the cache directory of a guest kernel, after fetching or building it if it is missing.
# With `module` as the second argument, prints the path of memheat.ko built for that kernel.
set -euo pipefail
name=${1:?usage: guest-kernel.sh NAME [module]}
scripts=$(dirname "$(realpath "$0")")
source "$scripts/cached.sh"

# The suite, architecture and series of each of Debian's kernels.
declare -A debian=(
  [debian-5.10]='bullseye amd64 amd64'
  [debian-6.1]='own amd64 amd64'
  [debian-6.12]='own amd64 6.12-amd64'
  [debian-7.2]='sid amd64 amd64'
  [debian-6.1-arm64]='bookworm arm64 arm64'
  [debian-6.12-arm64]='trixie arm64 arm64'
  [debian-6.12-arm64-16k]='trixie arm64 arm64-16k'
)

build_module() {
  cp "${module_sources[@]}" "$1"
  if [[ -e $kernel/headers ]]; then
    make -s -C "$1" KDIR="$(realpath "$kernel/headers")" VMLINUZ="$kernel/vmlinuz"
  else
    build_module_in_its_suite "$1"
  fi
}

# Another suite's headers need its compiler, and their tools need its C library.
build_module_in_its_suite() {
  local release root work
  release=$(<"$kernel/release")
  root=$("$scripts/debian-root.sh" "${origin[@]:0:2}" "linux-headers-$release" \
    bash binutils coreutils dash diffutils findutils gawk grep make sed)
  [[ -c $root/dev/null ]] || mknod -m 666 "$root/dev/null" c 1 3
  ln -sf gawk "$root/usr/bin/awk"
  work=$(mktemp -d "$root/tmp/module.XXXXXX")
  cp "$1"/* "$work"
  unshare --root="$root" --mount-proc make -s -C "${work#"$root"}" RELEASE="$release"
  mv "$work/memheat.ko" "$1"
  rm -r "$work"
}

if [[ $name == idle ]]; then
  kernel=$cache/idle-$(grep '^CONFIG_' "$scripts/guest-kernel.config" | digest)
  cached "$kernel" "$scripts/guest-build-kernel.sh"
elif [[ -v debian[$name] ]]; then
  read -ra origin <<<"${debian[$name]}"
  kernel=$cache/$name
  cached "$kernel" "$scripts/guest-unpack-kernel.sh" "${origin[@]}"
else
  echo "Unknown guest kernel: $name. There are: idle ${!debian[*]}" >&2
  exit 2
fi

if [[ ${2:-} == module ]]; then
  module_sources=("$scripts"/../native/kmod/{Makefile,add-btf.sh,memheat.c,memheat_kfunc.h})
  module=$kernel/memheat-$(cat "${module_sources[@]}" | digest)
  cached "$module" build_module
  echo "$module/memheat.ko"
else
  echo "$kernel"
fi
