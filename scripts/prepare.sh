#!/usr/bin/env bash
# npm runs this before it packs, and when it installs from a git URL. It installs no system package.
set -euo pipefail
cd "$(dirname "$0")/.."

# It also runs for a plain install in a checkout, where `npm run setup` does the building.
[[ ${npm_command:-} != pack && ${npm_command:-} != publish && ${INIT_CWD:-$PWD} == "$PWD" ]] && exit 0

scripts/check-tools.sh
# A global install from git leaves out the packages that the build needs.
[[ -d node_modules/typescript ]] || npm ci --include=dev --ignore-scripts --global=false --prefix "$PWD" >&2
scripts/build.sh
