#!/usr/bin/env bash
# Builds the BPF programs, the addon and the workload into the given folder.
# Usage: build-native.sh Release|Debug FOLDER. Debug has ASan and UBSan.
set -euo pipefail
cd "$(dirname "$0")/.."
configuration=$1
output=$2
warnings=(-Wall -Wextra -Werror)

# Node's own headers save a download, and match the Node that runs.
node_root=$(node -p 'path.resolve(fs.realpathSync(process.execPath), "../..")')
gyp_options=(--loglevel=error)
[[ -f $node_root/include/node/node_api.h ]] && gyp_options+=("--nodedir=$node_root")
[[ $configuration == Debug ]] && gyp_options+=(--debug)

mkdir -p build/bpf "$output"
for name in probe kfunc; do
  clang -target bpf -O2 -g "${warnings[@]}" "-ffile-prefix-map=$PWD=." \
    "-I/usr/include/$(gcc -print-multiarch)" -c "bpf/$name.bpf.c" -o build/bpf/next.o
  # make cannot see what the assembler embeds.
  if ! cmp -s build/bpf/next.o "build/bpf/$name.bpf.o"; then
    mv build/bpf/next.o "build/bpf/$name.bpf.o"
    rm -f build/*/obj.target/memheat/native/addon/{walker,kfunc}.o
  fi
done

npx node-gyp configure "${gyp_options[@]}"
npx node-gyp build --jobs max "${gyp_options[@]}" >/dev/null
gcc -O2 -s -pthread "${warnings[@]}" native/workload/*.c -o build/memheat-workload
install -m 755 "build/$configuration/memheat.node" build/memheat-workload "$output"
