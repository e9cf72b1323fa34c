{{- define "memheat.name" -}}
{{- ternary .Release.Name (printf "%s-memheat" .Release.Name) (contains "memheat" .Release.Name) | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "memheat.selector" -}}
app.kubernetes.io/name: memheat
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "memheat.labels" -}}
{{ include "memheat.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{/* Ends inside the labels, so that more can follow. */}}
{{- define "memheat.metadata" -}}
name: {{ include "memheat.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "memheat.labels" . | nindent 2 }}
{{- end }}
