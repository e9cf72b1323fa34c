#!/usr/bin/env bash
# Checks formatting, lint rules and types. With --fix, rewrites what can be rewritten.
set -euo pipefail
cd "$(dirname "$0")/.."
mapfile -t c_files < <(git ls-files --cached --others --exclude-standard '*.c' '*.cc' '*.h')

if [[ ${1:-} == --fix ]]; then
  clang-format -i "${c_files[@]}"
  npx prettier --log-level warn --write .
  npx eslint --fix .
else
  clang-format --dry-run --Werror "${c_files[@]}"
  npx prettier --check .
  npx eslint --max-warnings 0 .
  npx tsc --noEmit
fi
