apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "memheat.metadata" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "memheat.name" . }}
  labels:
    {{- include "memheat.labels" . | nindent 4 }}
rules:
  # To put names to the containers on the node.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ include "memheat.name" . }}
  labels:
    {{- include "memheat.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "memheat.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "memheat.name" . }}
    namespace: {{ .Release.Namespace | quote }}
