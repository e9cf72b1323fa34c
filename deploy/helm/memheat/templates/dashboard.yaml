{{- if .Values.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "memheat.metadata" . | nindent 2 }}
    {{- with include "memheat.strings" .Values.dashboard.labels }}
    {{- . | nindent 4 }}
    {{- end }}
data:
  memheat.json: |
    {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
