#!/usr/bin/env bash
# Installs what is missing, then builds.
# Usage: setup.sh [LIST...], where each LIST names more packages in scripts/packages/.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
  echo "memheat: $*" >&2
  exit 1
}

install_debian_packages() {
  local package missing=() as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0

  if ((EUID != 0)); then
    command -v sudo >/dev/null || fail "as root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  echo "memheat: installing missing packages: ${missing[*]}" >&2
  # Tests start the servers that they need, on loopback; systemd should not start them as well.
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive SYSTEMD_OFFLINE=1
    apt-get -qq -o DPkg::Lock::Timeout=300)
  # One broken source fails the update, though the packages may well come from another.
  "${apt[@]}" update >&2 || true
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null ||
    fail "apt-get could not install ${missing[*]}; install them and run this again"
}

install_npm_packages() {
  local stamp=node_modules/.memheat-lock
  cmp -s package-lock.json "$stamp" && return
  echo "memheat: installing npm packages" >&2
  npm ci --include=dev --ignore-scripts --loglevel=error >&2
  cp package-lock.json "$stamp"
}

[[ $(uname -sm) =~ ^Linux\ (x86_64|aarch64)$ ]] ||
  fail "this is $(uname -sm); memheat needs Linux on x86-64 or arm64"
lists=()
for list in build "$@"; do lists+=("scripts/packages/$list.txt"); done
mapfile -t packages < <(grep -hv -e '^#' -e '^$' "${lists[@]}" | sort -u)

if command -v apt-get >/dev/null; then
  # Ubuntu ships bpftool among the kernel's tools.
  grep -qE '^ID(_LIKE)?=.*ubuntu' /etc/os-release && packages=("${packages[@]/#bpftool/linux-tools-generic}")
  install_debian_packages "${packages[@]}"
elif (($#)); then
  echo "memheat: this needs your system's equivalents of Debian's ${packages[*]}" >&2
fi
scripts/check-tools.sh
install_npm_packages
build_options=(${1:+--with-test-targets})
# Some guests are arm64.
[[ " $* " == *' vm '* ]] && build_options+=(--both-architectures)
scripts/build.sh "${build_options[@]}"
