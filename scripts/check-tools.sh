#!/usr/bin/env bash
# Names what the build needs and cannot find.
set -euo pipefail

missing=()
for tool in clang gcc g++ make python3; do
  command -v "$tool" >/dev/null || missing+=("$tool")
done
"$(dirname "$0")/find-bpftool.sh" >/dev/null || missing+=(bpftool)
if command -v gcc >/dev/null; then
  [[ $(gcc -print-file-name=libbpf.a) == /* ]] || missing+=("static libbpf")
  [[ $(gcc -print-file-name=libelf.so) == /* ]] || missing+=("libelf's development files")
  [[ $(gcc -print-file-name=libz.so) == /* ]] || missing+=("zlib's development files")
fi
((${#missing[@]})) || exit 0

printf -v names '%s, ' "${missing[@]}"
packages=$(xargs <"$(dirname "$0")/packages/build.txt")
cat >&2 <<MESSAGE
memheat: cannot build without ${names%, }. Install:
  Debian:       $packages
  Ubuntu:       ${packages/bpftool/linux-tools-generic}
  Fedora, RHEL: bpftool clang gcc-c++ make python3 libbpf-static elfutils-libelf-devel zlib-devel
MESSAGE
exit 1
