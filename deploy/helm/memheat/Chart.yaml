apiVersion: v2
name: memheat
description: Measures each container's real working set, for Prometheus and OpenTelemetry.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.25.0-0'
