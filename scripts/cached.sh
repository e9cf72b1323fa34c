# shellcheck shell=bash
# For scripts that keep what they fetch or build outside the checkout.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/memheat

digest() { sha256sum | cut -c1-12; }

# Usage: cached DIRECTORY COMMAND... Runs COMMAND... DIRECTORY once. A directory appears only when
# it is complete.
cached() {
  local directory=$1
  shift
  [[ -d $directory ]] && return
  mkdir -p "$(dirname "$directory")"
  (
    flock 9
    [[ -d $directory ]] && exit
    echo "Preparing $directory" >&2
    rm -rf "$directory.partial"
    mkdir "$directory.partial"
    "$@" "$directory.partial" >&2
    mv "$directory.partial" "$directory"
  ) 9>"$directory.lock"
}
