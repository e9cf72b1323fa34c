#!/usr/bin/env bash
# Prints the plain manifest. After a change to the chart: scripts/manifest.sh >deploy/memheat.yaml
set -euo pipefail
cd "$(dirname "$0")/.."

cat <<'YAML'
# Generated from deploy/helm/memheat by scripts/manifest.sh. Needs Kubernetes 1.30 or later.
apiVersion: v1
kind: Namespace
metadata:
  name: memheat
  labels:
    # Pod Security's other levels forbid hostPID, host paths and these capabilities.
    pod-security.kubernetes.io/enforce: privileged
YAML
scripts/helm.sh template memheat deploy/helm/memheat --namespace memheat --kube-version 1.30.0
