# A restarted container may briefly have two ids, so series are summed within an id and not across.
groups:
  - name: memheat.records
    rules:
      # The most that may be in use: the top of the interval, and all that could not be seen.
      - record: namespace_pod_container:memheat_in_use_bytes:upper
        expr: |
          max by (namespace, pod, container, window) (
            memheat_working_set_high_bytes{container_id!="", container!=""}
            + ignoring (window) group_left () sum without (reason) (memheat_unobserved_bytes)
          )
      - record: namespace_pod_container:memheat_cold_bytes:max
        expr: |
          max by (namespace, pod, container, window, kind) (
            memheat_cold_bytes{container_id!="", container!=""}
          )
      - record: namespace_pod_container:memheat_observed:ratio
        expr: |
          min by (namespace, pod, container) (
            1 - sum without (reason) (memheat_unobserved_bytes{container_id!="", container!=""})
            / (sum without (kind) (memheat_resident_bytes) > 0)
          )
      - record: namespace_pod_container:memheat_in_use_per_request:ratio
        expr: |
          namespace_pod_container:memheat_in_use_bytes:upper
          / on (namespace, pod, container) group_left ()
          (max by (namespace, pod, container) (kube_pod_container_resource_requests{resource="memory"}) > 0)

  - name: memheat.alerts
    rules:
      - alert: MemheatWorkingSetNearLimit
        expr: |
          max by (namespace, pod, container) (memheat_working_set_low_bytes{window="5m"})
          > 0.9 * max by (namespace, pod, container) (kube_pod_container_resource_limits{resource="memory"})
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }}/{{ $labels.container }} touches over 90% of its memory limit. Little is left to reclaim: raise the limit.'
      - alert: MemheatDown
        expr: up{job="memheat"} == 0 or memheat_healthy == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} is not measuring. Read its log.'
      - alert: MemheatNamesMissing
        expr: count by (instance, node) (memheat_processes{container_id!="", container=""}) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} cannot name its containers. Check its access to the API server.'
      - alert: MemheatFaults
        expr: sum by (instance, node) (increase(memheat_errors_total{cause=~"worker|internal"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} hit a fault of its own. Read its log.'
      - alert: MemheatOverBudget
        expr: rate(memheat_sampler_cpu_seconds_total[10m]) > 1.5 * memheat_cpu_budget_ratio
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} samples beyond its CPU budget. Watch fewer pods, or raise the budget.'
