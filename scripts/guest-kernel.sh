#!/usr/bin/env bash
# Prints the cache directory of a guest kernel, after fetching or building it if it is missing.
# With `module` as the second argument, prints the path of memheat.ko built for that kernel.
set -euo pipefail
name=${1:?usage: guest-kernel.sh debian-6.1|debian-6.12|idle [module]}
scripts=$(dirname "$(realpath "$0")")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/memheat

digest() { sha256sum | cut -c1-12; }

# Runs COMMAND... DIRECTORY once. A directory appears only when it is complete.
cached() {
  local directory=$1
  shift
  [[ -d $directory ]] && return
  mkdir -p "$(dirname "$directory")"
  (
    flock 9
    [[ -d $directory ]] && exit
    echo "Preparing $directory" >&2
    rm -rf "$directory.partial"
    mkdir "$directory.partial"
    "$@" "$directory.partial" >&2
    mv "$directory.partial" "$directory"
  ) 9>"$directory.lock"
}

build_module() {
  cp "${module_sources[@]}" "$1"
  make -s -C "$1" KDIR="$(realpath "$kernel/headers")" VMLINUZ="$kernel/vmlinuz"
}

case $name in
  debian-6.1)
    kernel=$cache/$name
    cached "$kernel" "$scripts/guest-unpack-kernel.sh" amd64
    ;;
  debian-6.12)
    kernel=$cache/$name
    cached "$kernel" "$scripts/guest-unpack-kernel.sh" 6.12-amd64
    ;;
  idle)
    kernel=$cache/idle-$(grep '^CONFIG_' "$scripts/guest-kernel.config" | digest)
    cached "$kernel" "$scripts/guest-build-kernel.sh"
    ;;
  *)
    echo "Unknown guest kernel: $name" >&2
    exit 2
    ;;
esac

if [[ ${2:-} == module ]]; then
  module_sources=("$scripts"/../native/kmod/{Makefile,add-btf.sh,memheat.c,memheat_kfunc.h})
  module=$kernel/memheat-$(cat "${module_sources[@]}" | digest)
  cached "$module" build_module
  echo "$module/memheat.ko"
else
  echo "$kernel"
fi
