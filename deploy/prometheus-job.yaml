# A scrape job for a Prometheus without the Operator. It goes under scrape_configs.
job_name: memheat
# namespace, pod and container name what was measured, so the agent's own are not attached.
honor_labels: true
kubernetes_sd_configs:
  - role: pod
    selectors: [{ role: pod, label: app.kubernetes.io/name=memheat }]
relabel_configs:
  - { source_labels: [__meta_kubernetes_pod_node_name], target_label: node }
