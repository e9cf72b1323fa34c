{{- if (.Values.networkPolicy).enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "memheat.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "memheat.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  {{- /* A rule with an empty `from` would let everybody in. */}}
  {{- with .Values.networkPolicy.from }}
  ingress:
    - ports:
        - { port: metrics, protocol: TCP }
      from:
        {{- toYaml . | nindent 8 }}
  {{- end }}
{{- end }}
