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

{{/* A value as text. Helm reads every number as a float, and would print 20261221 as 2.0261221e+07. */}}
{{- define "memheat.text" -}}
{{- if and (kindIs "float64" .) (eq (floor .) .) }}{{ int64 . }}{{ else }}{{ . }}{{ end -}}
{{- end }}

{{/* Labels and annotations, whose values Kubernetes takes as strings only. */}}
{{- define "memheat.strings" -}}
{{- $strings := dict }}
{{- range $key, $value := . }}
{{- if not (kindIs "invalid" $value) }}
{{- $_ := set $strings $key (include "memheat.text" $value) }}
{{- end }}
{{- end }}
{{- if $strings }}{{ toYaml $strings }}{{ end -}}
{{- end }}

{{/* Settings as flags, one a line. `--set a.b=x` makes a nested map, and an empty value sets nothing. */}}
{{- define "memheat.flags" -}}
{{- range $key, $value := .settings }}
{{- $name := print $.prefix $key }}
{{- if kindIs "map" $value }}
{{- include "memheat.flags" (dict "prefix" (print $name ".") "settings" $value) }}
{{- else if has $name (list "kubernetes" "host" "tree") }}
{{- if $value }}
- {{ print "--" $name | quote }}
{{- end }}
{{- else if not (kindIs "invalid" $value) }}
{{- $items := list }}
{{- range ternary $value (list $value) (kindIs "slice" $value) }}
{{- $items = append $items (include "memheat.text" .) }}
{{- end }}
{{- with compact $items }}
- {{ printf "--%s=%s" $name (join "," .) | quote }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
