#!/usr/bin/env bash
# Prints a cached directory that holds some of conda-forge's packages, with their programs in bin/.
# Usage: conda.sh PACKAGE[=VERSION]...
set -euo pipefail
(($#)) || { echo 'usage: conda.sh PACKAGE[=VERSION]...' >&2 && exit 2; }
source "$(dirname "$(realpath "$0")")/cached.sh"
packages=("$@")

install() {
  command -v micromamba >/dev/null || {
    echo "memheat: ${packages[*]} must come from conda-forge: install micromamba, and put it on the PATH"
    exit 1
  }
  micromamba create --quiet --yes --root-prefix "$1/packages" --prefix "$1/prefix" \
    --override-channels --channel conda-forge "${packages[@]}"
  # They are static Go programs, which work wherever they lie.
  mv "$1/prefix/bin" "$1"
  rm -r "$1/packages" "$1/prefix"
}

directory=$cache/conda-$(digest <<<"${packages[*]}")
cached "$directory" install
echo "$directory"
