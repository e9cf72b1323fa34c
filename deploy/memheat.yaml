# Generated from deploy/helm/memheat by scripts/manifest.sh. Needs Kubernetes 1.30 or later.
apiVersion: v1
kind: Namespace
metadata:
  name: memheat
  labels:
    # Pod Security's other levels forbid hostPID, host paths and these capabilities.
    pod-security.kubernetes.io/enforce: privileged
---
# Source: memheat/templates/rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: memheat
  namespace: "memheat"
  labels:
    app.kubernetes.io/name: memheat
    app.kubernetes.io/instance: "memheat"
    app.kubernetes.io/version: "0.1.0"
---
# Source: memheat/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: memheat
  labels:
    app.kubernetes.io/name: memheat
    app.kubernetes.io/instance: "memheat"
    app.kubernetes.io/version: "0.1.0"
rules:
  # To put names to the containers on the node.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
---
# Source: memheat/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: memheat
  labels:
    app.kubernetes.io/name: memheat
    app.kubernetes.io/instance: "memheat"
    app.kubernetes.io/version: "0.1.0"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: memheat
subjects:
  - kind: ServiceAccount
    name: memheat
    namespace: "memheat"

---
# Source: memheat/templates/daemonset.yaml
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: memheat
  namespace: "memheat"
  labels:
    app.kubernetes.io/name: memheat
    app.kubernetes.io/instance: "memheat"
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: memheat
      app.kubernetes.io/instance: "memheat"
  updateStrategy:
    rollingUpdate:
      maxUnavailable: 10%
    type: RollingUpdate
  template:
    metadata:
      labels:
        app.kubernetes.io/name: memheat
        app.kubernetes.io/instance: "memheat"
        app.kubernetes.io/version: "0.1.0"
      annotations:
        prometheus.io/port: "9762"
        prometheus.io/scrape: "true"
    spec:
      serviceAccountName: memheat
      # To see other pods' processes. It also makes the container's /proc show them.
      hostPID: true
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchExpressions:
              - key: kubernetes.io/arch
                operator: In
                values:
                - amd64
                - arm64
      containers:
        - name: memheat
          image: "memheat:0.1.0"
          imagePullPolicy: IfNotPresent
          # On a node that it cannot work on, the agent's last line gives the cause and the remedy.
          terminationMessagePolicy: FallbackToLogsOnError
          args:
            - agent
            - --kubernetes
            - --path.cgroupfs=/host/cgroup
            - --web.listen-address=:9762
          env:
            - name: MEMHEAT_KUBERNETES_NODE_NAME
              valueFrom:
                fieldRef:
                  fieldPath: spec.nodeName
          ports:
            - name: metrics
              containerPort: 9762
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
            limits:
              memory: 256Mi
            requests:
              cpu: 20m
              memory: 128Mi
          securityContext:
            # Kubernetes gives added capabilities to root only.
            runAsUser: 0
            privileged: false
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
              add:
                - BPF # load the program and create its maps
                - PERFMON # let it read page tables, which are kernel memory
                - SYS_PTRACE # read other processes' maps, and advise on their memory
                - SYS_NICE # process_madvise demands it
                - DAC_OVERRIDE # write other users' /proc/PID/clear_refs, for sweeps
            seccompProfile:
              type: RuntimeDefault
            # The runtime's profile denies reading processes that run under another profile, or none.
            appArmorProfile:
              type: Unconfined
            # SELinux's container type keeps pods from reading each other's processes.
            seLinuxOptions:
              type: spc_t
          volumeMounts:
            - name: cgroup
              mountPath: /host/cgroup
              readOnly: true
      volumes:
        # The container's own cgroup mount shows only itself.
        - name: cgroup
          hostPath: { path: /sys/fs/cgroup, type: Directory }
