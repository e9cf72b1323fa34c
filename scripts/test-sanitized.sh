#!/usr/bin/env bash
# Runs the probe's tests against an addon built with ASan and UBSan, in a copy of the tree.
set -euo pipefail
cd "$(dirname "$0")/.."
copy=build/sanitized

rm -rf "$copy"
scripts/build-native.sh Debug "$copy/prebuilds/linux-$(node -p process.arch)"
mkdir "$copy/build"
cp -r dist test package.json "$copy"
cp -r build/test-targets "$copy/build"

# Node itself is not instrumented, so the runtime must come first, and Node's leaks are not ours.
# The tests' targets must not inherit it: it makes mlock do nothing. A test that starts another
# Node with the addon hands SANITIZER_PRELOAD on.
cd "$copy"
LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 \
  node --import='data:text/javascript,process.env.SANITIZER_PRELOAD=process.env.LD_PRELOAD;delete process.env.LD_PRELOAD' \
  ../../node_modules/mocha/bin/mocha.js --no-config --timeout 60000 --reporter dot 'test/probe/**/*.test.js'
