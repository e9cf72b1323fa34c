{{- $hasAppArmorField := semverCompare ">=1.30.0-0" .Capabilities.KubeVersion.Version }}
{{- $annotations := deepCopy (.Values.podAnnotations | default dict) }}
{{- if not $hasAppArmorField }}
{{- $_ := set $annotations "container.apparmor.security.beta.kubernetes.io/memheat" "unconfined" }}
{{- end }}
{{- if not .Values.podMonitor.enabled }}
{{- $annotations = merge $annotations (dict "prometheus.io/scrape" "true" "prometheus.io/port" (toString .Values.port)) }}
{{- end -}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  {{- include "memheat.metadata" . | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "memheat.selector" . | nindent 6 }}
  {{- with .Values.updateStrategy }}
  updateStrategy:
    {{- toYaml (ternary (pick . "type") . (eq (toString .type) "OnDelete")) | nindent 4 }}
  {{- end }}
  {{- with .Values.minReadySeconds }}
  minReadySeconds: {{ int64 . }}
  {{- end }}
  template:
    metadata:
      labels:
        {{- include "memheat.labels" . | nindent 8 }}
        {{- with include "memheat.strings" (omit (.Values.podLabels | default dict) "app.kubernetes.io/name" "app.kubernetes.io/instance" "app.kubernetes.io/version") }}
        {{- . | nindent 8 }}
        {{- end }}
      {{- with include "memheat.strings" $annotations }}
      annotations:
        {{- . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "memheat.name" . }}
      # To see other pods' processes. It also makes the container's /proc show them.
      hostPID: true
      enableServiceLinks: false
      {{- with include "memheat.strings" .Values.nodeSelector }}
      nodeSelector:
        {{- . | nindent 8 }}
      {{- end }}
      {{- range $field := list "tolerations" "affinity" "imagePullSecrets" "priorityClassName" }}
      {{- with get $.Values $field }}
      {{ $field }}:
        {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      containers:
        - name: memheat
          {{- if .Values.image.digest }}
          image: {{ printf "%s@%s" .Values.image.repository .Values.image.digest | quote }}
          {{- else }}
          image: {{ printf "%s:%s" .Values.image.repository (include "memheat.text" (.Values.image.tag | default .Chart.AppVersion)) | quote }}
          {{- end }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          # On a node that it cannot work on, the agent's last line gives the cause and the remedy.
          terminationMessagePolicy: FallbackToLogsOnError
          args:
            - agent
            - --kubernetes
            - --path.cgroupfs=/host/cgroup
            - --web.listen-address=:{{ .Values.port }}
            {{- with include "memheat.flags" (dict "prefix" "" "settings" .Values.settings) }}
            {{- trim . | nindent 12 }}
            {{- end }}
          env:
            - name: MEMHEAT_KUBERNETES_NODE_NAME
              valueFrom:
                fieldRef:
                  fieldPath: spec.nodeName
            {{- range .Values.env }}
            {{- $variable := deepCopy . }}
            {{- if not (kindIs "invalid" .value) }}
            {{- $_ := set $variable "value" (include "memheat.text" .value) }}
            {{- end }}
            {{- toYaml (list $variable) | nindent 12 }}
            {{- end }}
            {{- if .Values.otlp.endpoint }}
            - name: OTEL_EXPORTER_OTLP_ENDPOINT
              value: {{ .Values.otlp.endpoint | quote }}
            - name: OTEL_EXPORTER_OTLP_PROTOCOL
              value: {{ .Values.otlp.protocol | quote }}
            {{- end }}
          ports:
            - name: metrics
              containerPort: {{ .Values.port }}
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 30
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 30
            timeoutSeconds: 10
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            # Kubernetes gives added capabilities to root only.
            runAsUser: 0
            privileged: false
            readOnlyRootFilesystem: true
            {{- if not .Values.routes.kfunc }}
            allowPrivilegeEscalation: false
            {{- end }}
            capabilities:
              drop: [ALL]
              add:
                - BPF # load the program and create its maps
                - PERFMON # let it read page tables, which are kernel memory
                - SYS_PTRACE # read other processes' maps, and advise on their memory
                - SYS_NICE # process_madvise demands it
                {{- if not (has (toString (get (.Values.settings | default dict) "sweep")) (list "never" "off" "false")) }}
                - DAC_OVERRIDE # write other users' /proc/PID/clear_refs, for sweeps
                {{- end }}
                {{- if .Values.routes.kfunc }}
                - SYS_ADMIN # find the module's BTF
                {{- end }}
            seccompProfile:
              {{- toYaml .Values.seccompProfile | nindent 14 }}
            {{- if $hasAppArmorField }}
            # The runtime's profile denies reading processes that run under another profile, or none.
            appArmorProfile:
              type: Unconfined
            {{- end }}
            # SELinux's container type keeps pods from reading each other's processes.
            seLinuxOptions:
              type: spc_t
          volumeMounts:
            - name: cgroup
              mountPath: /host/cgroup
              {{- if eq (toString (get (.Values.settings | default dict) "reclaim")) "opted-in" }}
              # To write memory.reclaim, for cold memory that cannot be named.
              readOnly: false
              {{- else }}
              readOnly: true
              {{- end }}
            {{- if .Values.routes.pageIdle }}
            - name: page-idle
              mountPath: /sys/kernel/mm/page_idle
            {{- end }}
      volumes:
        # The container's own cgroup mount shows only itself.
        - name: cgroup
          hostPath: { path: /sys/fs/cgroup, type: Directory }
        {{- if .Values.routes.pageIdle }}
        # The runtime mounts sysfs read-only, and this route writes to the bitmap.
        - name: page-idle
          hostPath: { path: /sys/kernel/mm/page_idle, type: Directory }
        {{- end }}
