#!/usr/bin/env bash
# Builds the tests' own targets into build/test-targets.
set -euo pipefail
cd "$(dirname "$0")/.."
flags=(-O1 -Wall -Wextra -Werror)

mkdir -p build/test-targets
for source in test/workloads/[a-z]*.c; do
  gcc "${flags[@]}" -pthread "$source" -o "build/test-targets/$(basename "$source" .c)"
done
gcc "${flags[@]}" -m32 -ffreestanding -nostdlib -static -fno-pie -fno-stack-protector \
  test/workloads/32-bit.c -o build/test-targets/32-bit
gcc "${flags[@]}" -ffreestanding -nostdlib -static -fno-pie -fno-stack-protector -s \
  test/workloads/scripted/*.c -o build/test-targets/scripted
