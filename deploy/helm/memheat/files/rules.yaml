# A restarted container may briefly have two ids, so series are summed within an id and not across.
# `cluster` is kept wherever series have it.
groups:
  - name: memheat.records
    rules:
      # The most that may be in use: the top of the interval, and all that could not be seen.
      - record: namespace_pod_container:memheat_in_use_bytes:upper
        expr: |
          max by (cluster, namespace, pod, container, window) (
            memheat_working_set_high_bytes{container_id!="", container!=""}
            + ignoring (window) group_left () sum without (reason) (memheat_unobserved_bytes)
          )
      - record: namespace_pod_container:memheat_cold_bytes:max
        expr: |
          max by (cluster, namespace, pod, container, window, kind) (
            memheat_cold_bytes{container_id!="", container!=""}
          )
      - record: namespace_pod_container:memheat_observed:ratio
        expr: |
          min by (cluster, namespace, pod, container) (
            1 - sum without (reason) (memheat_unobserved_bytes{container_id!="", container!=""})
            / (sum without (kind) (memheat_resident_bytes) > 0)
          )
      # A native sidecar is an init container to kube-state-metrics.
      - record: namespace_pod_container:memheat_in_use_per_request:ratio
        expr: |
          namespace_pod_container:memheat_in_use_bytes:upper
          / on (cluster, namespace, pod, container) group_left ()
          (max by (cluster, namespace, pod, container) (
            kube_pod_container_resource_requests{resource="memory"}
            or kube_pod_init_container_resource_requests{resource="memory"}
          ) > 0)

  - name: memheat.alerts
    rules:
      # The limit in force is the cgroup's. The pod's spec may hold a resize that is not applied yet.
      - record: namespace_pod_container:memheat_limit_bytes:max
        expr: |
          max by (cluster, namespace, pod, container) (memheat_limit_bytes{container!=""})
          or max by (cluster, namespace, pod, container) (
            kube_pod_container_resource_limits{resource="memory"}
            or kube_pod_init_container_resource_limits{resource="memory"}
          )
      # In the 5m window, or else the fullest. Under reclaim, memory leaves the working set for the
      # unobserved and a window may go absent, so that memory is added: thrashing must not look idle.
      - record: namespace_pod_container:memheat_pressing_bytes:max
        expr: |
          sum by (cluster, namespace, pod, container) (
            max by (cluster, namespace, pod, container) (memheat_working_set_low_bytes{container!="", window="5m"})
            or max by (cluster, namespace, pod, container) (memheat_working_set_low_bytes{container!=""})
            or label_replace(
              max by (cluster, namespace, pod, container) (
                sum without (reason) (memheat_unobserved_bytes{container!="", reason=~"pressure|reclaim"})
              ),
              "part", "unobserved", "", ""
            )
          )
      # It is near its own limit; or its pod is near a limit that its containers share; or it is full
      # and has read back a whole limit's worth in 5 minutes, which also catches files used by read().
      - alert: MemheatWorkingSetNearLimit
        expr: |
          namespace_pod_container:memheat_pressing_bytes:max > 0.9 * namespace_pod_container:memheat_limit_bytes:max
          or (
            namespace_pod_container:memheat_pressing_bytes:max
            and on (cluster, namespace, pod) (
              sum by (cluster, namespace, pod) (namespace_pod_container:memheat_pressing_bytes:max)
              > 0.9 * max by (cluster, namespace, pod) (
                namespace_pod_container:memheat_limit_bytes:max
                unless on (cluster, namespace, pod, container) (
                  kube_pod_container_resource_limits{resource="memory"}
                  or kube_pod_init_container_resource_limits{resource="memory"}
                )
              )
            )
            and on (cluster, namespace, pod) kube_pod_info
          )
          or max by (cluster, namespace, pod, container) (
            increase(memheat_refaulted_bytes_total{container!=""}[5m]) > memheat_limit_bytes
          )
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }}/{{ $labels.container }} touches over 90% of its memory limit. Little is left to reclaim: raise the limit.'
      # In each of the last three hours its cold anonymous memory rose, and the limit is a day away at most.
      - alert: MemheatLooksLikeLeak
        expr: |
          max by (cluster, namespace, pod, container) (
            predict_linear(memheat_floor_bytes{container!=""}[3h], 86400) > memheat_limit_bytes
            and ignoring (window, kind) (
              delta(memheat_cold_bytes{kind="anon", window="5m"}[1h]) > 1e6
              and delta(memheat_cold_bytes{kind="anon", window="5m"}[1h] offset 1h) > 1e6
              and delta(memheat_cold_bytes{kind="anon", window="5m"}[1h] offset 2h) > 1e6
            )
          )
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }}/{{ $labels.container }} keeps adding memory that it never uses again, and will reach its limit within a day. memheat wss --by mapping says where.'
      # An agent is known by its job, by its pod's label, or by having answered before.
      - alert: MemheatDown
        expr: |
          up{job="memheat"} == 0
          or up{app_kubernetes_io_name="memheat"} == 0
          or (up == 0 and on (cluster, job, instance) max_over_time(memheat_healthy[1d]))
          or memheat_healthy == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} is not measuring. Read its log.'
      # An agent that is not there has no `up` either.
      - alert: MemheatAbsent
        expr: |
          absent(memheat_healthy)
          or (
            max by (cluster) (max_over_time(memheat_healthy{cluster!=""}[1d]))
            unless max by (cluster) (memheat_healthy)
          )
          or (
            max by (cluster, node) (max_over_time(memheat_healthy{node!=""}[1d]))
            and on (cluster, node) kube_node_info
            unless on (cluster, node) memheat_healthy
          )
          or max by (cluster, namespace, daemonset) (
            kube_daemonset_status_number_unavailable{daemonset=~".*memheat.*"}
          ) > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: 'No memheat agent reports from {{ or $labels.node "some or all nodes" }}. Check the DaemonSet and the scrape job.'
      # The reason comes and goes as the kubelet retries.
      - alert: MemheatNodeUnsupported
        expr: |
          max by (cluster, namespace, pod) (
            max_over_time(kube_pod_container_status_waiting_reason{container="memheat", reason="CrashLoopBackOff"}[5m])
          )
          * on (cluster, namespace, pod) group_right () max by (cluster, namespace, pod, node) (kube_pod_info)
          > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'memheat cannot start on {{ $labels.node }}. For the cause: kubectl -n {{ $labels.namespace }} logs --previous {{ $labels.pod }}'
      - alert: MemheatApiServerUnreachable
        expr: memheat_api_server_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} gets no pods from the API server, so it sees no new names or opt-outs. Read its log.'
      - alert: MemheatNamesMissing
        expr: |
          count by (cluster, instance, node) (
            memheat_processes{container_id!="", container="", k8s_container_name="", cgroup=""}
            or memheat_backing_off{container_id!="", container="", k8s_container_name="", cgroup=""}
          ) > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} cannot name its containers. Check its access to the API server.'
      - alert: MemheatFiguresMissing
        expr: memheat_stale_targets > 0.5 * memheat_targets
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} has no working set, or an old one, for most of its containers. Raise its CPU budget or its CPU request.'
      - alert: MemheatBackingOff
        expr: max by (cluster, namespace, pod, container) (avg_over_time(memheat_backing_off{container!=""}[10m])) > 0.5
        for: 30m
        labels:
          severity: info
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }}/{{ $labels.container }} is under memory pressure, so memheat leaves part of it unobserved. Raise its limit to have it measured.'
      - alert: MemheatFaults
        expr: sum by (cluster, instance, node) (increase(memheat_errors_total{cause=~"worker|internal"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} hit a fault of its own. Read its log.'
      # Pushed by OTLP, the counter has "time" in its name.
      - alert: MemheatOverBudget
        expr: |
          (rate(memheat_sampler_cpu_seconds_total[10m]) or rate(memheat_sampler_cpu_time_seconds_total[10m]))
          > 1.5 * memheat_cpu_budget_ratio
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: 'memheat on {{ $labels.instance }} samples beyond its CPU budget. Watch fewer pods, or raise the budget.'
