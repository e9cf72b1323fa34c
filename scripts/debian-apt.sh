#!/usr/bin/env bash
# Runs apt-get or apt-cache on any Debian suite and architecture. It keeps its sources and lists in
# the cache and knows of no installed package, so the machine's own apt stays as it is.
# Usage: debian-apt.sh SUITE ARCHITECTURE get|cache ARGUMENT...
set -euo pipefail
(($# > 3)) || { echo 'usage: debian-apt.sh SUITE ARCHITECTURE get|cache ARGUMENT...' >&2 && exit 2; }
suite=$1 architecture=$2 tool=apt-$3
shift 3
state=${XDG_CACHE_HOME:-$HOME/.cache}/memheat/apt/$suite-$architecture
options=(
  -o "Dir::Etc::SourceList=$state/sources.list" -o Dir::Etc::SourceParts=-
  -o "Dir::State::Lists=$state/lists" -o "Dir::State::Status=$state/status" -o "Dir::Cache=$state"
  -o Dir::Cache::pkgcache=pkgcache.bin -o "APT::Architecture=$architecture"
  -o "APT::Architectures=$architecture" -o Acquire::Languages=none -o Acquire::Retries=3
  -o "APT::Sandbox::User=$(id -un)"
)

fetch_lists() {
  local archive
  # shellcheck disable=SC2016 # apt fills it in
  archive=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
  [[ $archive ]] || { echo "apt knows no Debian archive: run apt-get update, on Debian" >&2 && exit 1; }
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $archive $suite main" \
    >"$state/sources.list"
  : >"$state/status"
  apt-get "${options[@]}" -qq --error-on=any update >&2
  touch "$state/fetched"
}

mkdir -p "$state/lists/partial" "$state/archives/partial"
# The archive drops a package soon after it is superseded, so old lists lead nowhere.
(
  flock 9
  [[ $(find "$state" -maxdepth 1 -name fetched -mmin -360) ]] || fetch_lists
) 9>"$state/lock"
exec "$tool" "${options[@]}" "$@"
