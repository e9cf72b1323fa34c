#!/usr/bin/env bash
# Builds prebuilds/linux-ARCHITECTURE with Debian's cross compiler, and in
# build/cross-ARCHITECTURE/build/test-targets what the probe's tests run in such a guest.
# Usage: build-cross.sh arm64|x64
set -euo pipefail
cd "$(dirname "$0")/.."
case ${1:-} in
  arm64) triplet=aarch64-linux-gnu debian=arm64 ;;
  x64) triplet=x86_64-linux-gnu debian=amd64 ;;
  *) echo 'usage: build-cross.sh arm64|x64' >&2 && exit 2 ;;
esac
command -v "$triplet-g++" >/dev/null ||
  { echo "memheat: cannot build for $1 without a cross compiler: install g++-${triplet//_/-}" >&2 && exit 1; }
libraries=$(scripts/debian-root.sh bookworm "$debian" libbpf-dev)/usr
output=$PWD/prebuilds/linux-$1

# node-gyp builds in one fixed place, so each architecture has a copy of the sources.
copy=build/cross-$1
mkdir -p "$copy"/{build/test-targets,libraries}
rm -rf "${copy:?}"/{bpf,native,scripts}
cp -a binding.gyp package.json bpf native scripts "$copy"
ln -sfn ../../node_modules "$copy/node_modules"
# Only these: the compiler brings its own C library.
ln -sf "$libraries/lib/$triplet"/{libbpf.a,libelf.so,libz.so} "$copy/libraries"
CC=$triplet-gcc CXX=$triplet-g++ CXXFLAGS="-idirafter $libraries/include" \
  LDFLAGS="-L$PWD/$copy/libraries" \
  "$copy/scripts/build-native.sh" Release "$output"

for name in counted odd-target page-sizes; do
  "$triplet-gcc" -O1 -Wall -Wextra -Werror -pthread "test/workloads/$name.c" \
    -o "$copy/build/test-targets/$name"
done
