#!/usr/bin/env bash
# Builds prebuilds/ and dist/, each only if its sources changed. --with-test-targets adds the
# tests' programs, and --both-architectures the prebuild for the other of x86-64 and arm64.
set -euo pipefail
cd "$(dirname "$0")/.."
if [[ $(uname -m) == aarch64 ]]; then own=arm64 other=x64; else own=x64 other=arm64; fi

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
  scripts/build-native.sh Release "prebuilds/linux-$own"
}

cross() {
  scripts/build-cross.sh "$other"
}

typescript() {
  rm -rf dist
  npx tsc
  scripts/build-page.sh
}

native_sources=(bpf native/{addon,launcher,workload} native/kmod/*.h binding.gyp scripts/build-native.sh)
when_changed native "prebuilds/linux-$own" native "${native_sources[@]}"
when_changed typescript dist typescript src tsconfig.json package.json scripts/build*.sh
if [[ " $* " == *' --both-architectures '* ]]; then
  when_changed cross "prebuilds/linux-$other" cross "${native_sources[@]}" test/workloads \
    scripts/build-cross.sh
fi
if [[ " $* " == *' --with-test-targets '* ]]; then
  when_changed test-targets build/test-targets scripts/build-test-targets.sh test/workloads \
    scripts/build-test-targets.sh
fi
