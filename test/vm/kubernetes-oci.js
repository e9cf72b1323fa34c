// What a kubelet and containerd make of a pod: the configuration that runc is given.
import { readFileSync } from 'node:fs';
import { NODE_NAME } from '../support/api-server.js';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';
const SAFE = ['nosuid', 'noexec', 'nodev'];
const USUAL_MOUNTS = [
  { destination: '/proc', type: 'proc', source: 'proc', options: SAFE },
  { destination: '/dev', type: 'tmpfs', source: 'tmpfs', options: ['nosuid', 'mode=755'] },
  { destination: '/sys', type: 'sysfs', source: 'sysfs', options: [...SAFE, 'ro'] },
  { destination: '/sys/fs/cgroup', type: 'cgroup', source: 'cgroup', options: [...SAFE, 'ro'] },
];
const MASKED = ['/proc/acpi', '/proc/kcore', '/proc/keys', '/proc/timer_list', '/sys/firmware'];
const READ_ONLY = ['/proc/bus', '/proc/fs', '/proc/irq', '/proc/sys', '/proc/sysrq-trigger'];

function bind(source, destination, readOnly) {
  return {
    destination,
    source,
    type: 'bind',
    options: ['rbind', 'rprivate', readOnly ? 'ro' : 'rw'],
  };
}

/**
 * containerd compiles its profile in, so this starts from that of containers/common, a close
 * relative, and lets bpf follow CAP_BPF as containerd's does.
 */
function runtimeSeccomp(capabilities) {
  const { syscalls } = JSON.parse(readFileSync('/usr/share/containers/seccomp.json', 'utf8'));
  const has = (capability) => capabilities.includes(capability);
  const applies = ({ action, includes, excludes }) =>
    action === 'SCMP_ACT_ALLOW' &&
    (includes?.arches?.includes('amd64') ?? true) &&
    (includes?.caps ?? []).every(has) &&
    !(excludes?.caps ?? []).some(has);
  const rules = [
    ...syscalls,
    { names: ['bpf'], action: 'SCMP_ACT_ALLOW', includes: { caps: ['CAP_BPF'] } },
  ];
  return {
    defaultAction: 'SCMP_ACT_ERRNO',
    syscalls: rules.filter(applies).map(({ names, action, args }) => ({ names, action, args })),
  };
}

/** `node` is { image, api, networkNamespace }; `pod` is a pod's spec with one container. */
export function ociConfig({ image, api, networkNamespace }, pod, cgroupPath) {
  const [container] = pod.containers;
  const { securityContext: security, env = [], volumeMounts = [], resources } = container;
  const capabilities = (security.capabilities.add ?? []).map((name) => `CAP_${name}`);
  const fields = { 'spec.nodeName': NODE_NAME };
  const hostPathOf = (volume) => pod.volumes.find(({ name }) => name === volume).hostPath.path;
  const limitMib = /^(\d+)Mi$/.exec(resources?.limits.memory)?.[1];
  return {
    ociVersion: '1.0.2',
    root: { path: image.rootfs, readonly: security.readOnlyRootFilesystem },
    process: {
      args: [...(container.command ?? image.entrypoint), ...container.args],
      cwd: image.cwd,
      user: { uid: security.runAsUser, gid: security.runAsUser },
      env: [
        'PATH=/usr/local/bin:/usr/bin',
        'KUBERNETES_SERVICE_HOST=127.0.0.1',
        `KUBERNETES_SERVICE_PORT=${api.port}`,
        ...env.map((one) => `${one.name}=${one.value ?? fields[one.valueFrom.fieldRef.fieldPath]}`),
      ],
      capabilities: { bounding: capabilities, effective: capabilities, permitted: capabilities },
      noNewPrivileges: security.allowPrivilegeEscalation === false,
    },
    mounts: [
      ...USUAL_MOUNTS,
      ...volumeMounts.map((one) => bind(hostPathOf(one.name), one.mountPath, one.readOnly)),
      ...(pod.serviceAccountName ? [bind(api.credentials, SERVICE_ACCOUNT, true)] : []),
    ],
    linux: {
      cgroupsPath: `/${cgroupPath}`,
      resources: limitMib && { memory: { limit: limitMib * 2 ** 20 } },
      namespaces: [
        ...['mount', 'ipc', 'uts', 'cgroup'].map((type) => ({ type })),
        ...(pod.hostPID ? [] : [{ type: 'pid' }]),
        { type: 'network', path: networkNamespace },
      ],
      maskedPaths: MASKED,
      readonlyPaths: READ_ONLY,
      seccomp:
        security.seccompProfile?.type === 'RuntimeDefault'
          ? runtimeSeccomp(capabilities)
          : undefined,
    },
  };
}
