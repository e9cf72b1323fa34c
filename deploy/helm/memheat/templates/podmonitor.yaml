{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "memheat.metadata" . | nindent 2 }}
    {{- with include "memheat.strings" .Values.podMonitor.labels }}
    {{- . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "memheat.selector" . | nindent 6 }}
  {{- with .Values.podMonitor.sampleLimit }}
  sampleLimit: {{ int64 . }}
  {{- end }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .Values.podMonitor.interval }}
      # namespace, pod and container name what was measured, so they join with cAdvisor's.
      honorLabels: true
      relabelings:
        # Otherwise a container that has no name yet would be given the agent's.
        - action: labeldrop
          regex: namespace|pod|container
        - action: replace
          sourceLabels: [__meta_kubernetes_pod_node_name]
          targetLabel: node
        - action: replace
          replacement: memheat
          targetLabel: job
      {{- with .Values.podMonitor.metricRelabelings }}
      metricRelabelings:
        {{- toYaml . | nindent 8 }}
      {{- end }}
{{- end }}
