image:
  # Build it from deploy/Dockerfile and push it where your nodes can pull it.
  repository: memheat
  # Defaults to the chart's appVersion.
  tag: ''
  # Such as sha256:9f86d0... It goes before the tag.
  digest: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Any of the agent's flags, without the dashes. A dotted name may also be nested, as --set does.
#   cpu-budget: 2%
#   series: small
#   reclaim: opted-in
#   kubernetes.exclude-namespace: [kube-system]
settings: {}

# Serves /metrics, /healthz and /readyz on the pod's address.
port: 9762

otlp:
  # Such as http://collector.monitoring:4318. Empty leaves the push off.
  endpoint: ''
  protocol: http/protobuf
# More environment variables, such as OTEL_EXPORTER_OTLP_HEADERS from a Secret.
env: []

# The madvise route always works. Each of these lets the agent choose a better one.
routes:
  # Mounts the idle bitmap writable. Only for nodes whose kernel has it: elsewhere the pod cannot start.
  pageIdle: false
  # Adds SYS_ADMIN. For nodes that have memheat's module loaded.
  kfunc: false

# containerd's default profile allows bpf and process_madvise along with their capabilities.
# Where the runtime's profile ties bpf to SYS_ADMIN, as CRI-O's may, use Unconfined or your own.
seccompProfile:
  type: RuntimeDefault

# No CPU limit: the agent keeps to its own budget, and throttling would stretch its samples.
resources:
  requests:
    cpu: 20m
    memory: 128Mi
  limits:
    memory: 256Mi

nodeSelector:
  kubernetes.io/os: linux
tolerations:
  - operator: Exists
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms:
        - matchExpressions:
            - { key: kubernetes.io/arch, operator: In, values: [amd64, arm64] }
priorityClassName: ''
podAnnotations: {}
podLabels: {}

updateStrategy:
  type: RollingUpdate
  rollingUpdate:
    maxUnavailable: 10%
minReadySeconds: 0

# /metrics names the pods of every namespace. This lets only `from` reach it, and needs a network plugin that enforces it.
networkPolicy:
  enabled: false
  from:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring

# These two need the Prometheus Operator. `labels` are what its selectors look for.
podMonitor:
  enabled: false
  interval: 30s
  # A scrape with more samples than this fails whole. 0 is no limit.
  sampleLimit: 0
  metricRelabelings: []
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: '1'
