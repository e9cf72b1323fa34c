#!/usr/bin/env bash
# npm runs this before it packs, and when it installs from a git URL. It installs no system package.
set -euo pipefail
cd "$(dirname "$0")/.."

# For a git URL, npm first runs an install in its temporary clone. That one inherits --global, and
# so puts a link to the clone in place of the folder that the package is about to go into. The
# dependencies that npm has unpacked there are lost, and are put back below, once it has finished.
emptied=build/emptied-folder
link=${npm_config_global_prefix:-}/lib/node_modules/memheat
if [[ -n ${_PACOTE_NO_PREPARE_:-} && -L $link && $(realpath "$link") == "$(pwd -P)" ]]; then
  rm "$link"
  mkdir -p "$link" build
  echo "$link" >"$emptied"
fi
unset npm_config_global npm_config_location

# It also runs for a plain install in a checkout, where `npm run setup` does the building.
[[ ${npm_command:-} != pack && ${npm_command:-} != publish && ${INIT_CWD:-$PWD} == "$PWD" ]] && exit 0

scripts/check-tools.sh
# A global install from git leaves out the packages that the build needs.
[[ -d node_modules/typescript ]] || npm ci --include=dev --ignore-scripts --global=false --prefix "$PWD" >&2
# A published package carries both prebuilds. So does a packed one, where there is a cross compiler.
if [[ ${npm_command:-} == publish ]] ||
  { [[ ${npm_command:-} == pack ]] && type aarch64-linux-gnu-g++ x86_64-linux-gnu-g++ &>/dev/null; }; then
  scripts/build.sh --both-architectures
else
  scripts/build.sh
fi

if [[ -f $emptied ]]; then
  folder=$(<"$emptied")
  rm -rf "$folder/node_modules"
  npm ls --omit=dev --all --parseable --prefix "$PWD" | sed -n "s|^$PWD/||p" |
    tar -c -T - | tar -x -C "$folder"
fi
