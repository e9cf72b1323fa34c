#!/usr/bin/env bash
# Builds prebuilds/ and dist/, each only if its sources changed.
set -euo pipefail
cd "$(dirname "$0")/.."

# Usage: when_changed NAME OUTPUT COMMAND SOURCE...
when_changed() {
  local stamp=build/$1.stamp output=$2 command=$3 digest
  shift 3
  digest=$(find "$@" -type f -print0 | sort -z | xargs -0 sha256sum | sha256sum)
  [[ -e $output && -f $stamp && $(<"$stamp") == "$digest" ]] && return
  echo "memheat: building $output" >&2
  rm -f "$stamp"
  "$command" >&2
  mkdir -p build
  echo "$digest" >"$stamp"
}

native() {
  scripts/build-native.sh Release prebuilds/linux-x64
}

typescript() {
  rm -rf dist
  npx tsc
  scripts/build-page.sh
}

test_targets() {
  scripts/build-test-targets.sh
  gcc -O1 -Wall -Wextra -Werror -pthread test/workloads/counted.c -o build/test-targets/counted
}

when_changed native prebuilds/linux-x64 native \
  bpf native/{addon,launcher,workload} native/kmod/*.h binding.gyp scripts/build-native.sh
when_changed typescript dist typescript src tsconfig.json package.json scripts/build*.sh
if [[ ${1:-} == --with-test-targets ]]; then
  when_changed test-targets build/test-targets test_targets test/workloads scripts/build*.sh
fi
