#!/usr/bin/env bash
# Builds the BPF programs, the addon and the workload into the given folder.
# Usage: build-native.sh Release|Debug FOLDER. Debug has ASan and UBSan.
# CC and CXX may name a cross compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
configuration=$1
output=$2
warnings=(-Wall -Wextra -Werror)
compiler=${CC:-gcc}
case $($compiler -dumpmachine) in
  x86_64-*) architecture=x64 bpf_architecture=x86 ;;
  aarch64-*) architecture=arm64 bpf_architecture=arm64 ;;
  *) echo "memheat: $compiler builds for neither x86-64 nor arm64" >&2 && exit 1 ;;
esac

# Node's own headers save a download, and match the Node that runs.
node_root=$(node -p 'path.resolve(fs.realpathSync(process.execPath), "../..")')
gyp_options=(--loglevel=error "--arch=$architecture")
[[ -f $node_root/include/node/node_api.h ]] && gyp_options+=("--nodedir=$node_root")
[[ $configuration == Debug ]] && gyp_options+=(--debug)

mkdir -p build/bpf "$output"
bpftool=$(scripts/find-bpftool.sh)
for source in bpf/*.bpf.c; do
  name=$(basename "$source" .bpf.c)
  clang -target bpf "-D__TARGET_ARCH_$bpf_architecture" -O2 -g "${warnings[@]}" "-ffile-prefix-map=$PWD=." \
    "-I/usr/include/$(gcc -print-multiarch)" -c "$source" -o build/bpf/compiled.o
  # Linking drops the DWARF, and keeps the BTF.
  "$bpftool" gen object "build/bpf/$name.bpf.o" build/bpf/compiled.o
  "$bpftool" gen skeleton "build/bpf/$name.bpf.o" name "${name//-/_}_bpf" >build/bpf/next.h
  # An unchanged skeleton keeps its time, so that make does not compile its users again.
  cmp -s build/bpf/next.h "build/bpf/$name.skel.h" || mv build/bpf/next.h "build/bpf/$name.skel.h"
done

npx node-gyp configure "${gyp_options[@]}"
npx node-gyp build --jobs max "${gyp_options[@]}" >/dev/null
$compiler -O2 -s -pthread "${warnings[@]}" native/workload/*.c -o build/memheat-workload
$compiler -O2 -s "${warnings[@]}" native/launcher/*.c -o build/memheat-launcher
install -m 755 "build/$configuration/memheat.node" build/memheat-{workload,launcher} "$output"
