#!/usr/bin/env bash
# Runs the helm on the PATH, or else conda-forge's, as Debian has none.
set -euo pipefail
command -v helm >/dev/null || PATH+=:$("$(dirname "$0")/conda.sh" kubernetes-helm=4.2)/bin
exec helm "$@"
