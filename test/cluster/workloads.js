// What runs in the cluster. Each container has the MiB that it holds and the MiB that it keeps using.
const workload = (sizeMib, hotMib) =>
  `workload --size-mib ${sizeMib} --hot-mib ${hotMib} --pause-ms 2000`;

function container(name, script, { request = '200Mi', limit = '400Mi', cpu, ...rest } = {}) {
  return {
    name,
    image: 'localhost/workload:test',
    command: ['sh', '-c', script],
    resources: { requests: { memory: request, cpu }, limits: { memory: limit, cpu } },
    ...rest,
  };
}

const podSpec = (spec) => ({
  terminationGracePeriodSeconds: 0,
  automountServiceAccountToken: false,
  ...spec,
});
const pod = (name, spec, metadata) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name, ...metadata },
  spec: podSpec(spec),
});

function owner(kind, name, spec) {
  const template = { metadata: { labels: { app: name } }, spec: podSpec(spec) };
  return kind === 'Job'
    ? { apiVersion: 'batch/v1', kind, metadata: { name }, spec: { template } }
    : {
        apiVersion: 'apps/v1',
        kind,
        metadata: { name },
        spec: { selector: { matchLabels: { app: name } }, template },
      };
}

export const TMPFS_MIB = 80;
export const READ_MIB = 40;
/** By the pod's name or its start, and the container's. */
export const HOT_MIB = {
  'web/server': 48,
  'web/cache': 24,
  'web/vault': 16,
  'db/engine': 64,
  'report/report': 32,
  'tight/app': 60,
};

const scratch = { volumeMounts: [{ name: 'scratch', mountPath: '/scratch' }] };
/** Such a pod gets no swap, with which the kubelet would not resize it in place. */
const guaranteed = (memory) => ({ request: memory, limit: memory, cpu: '500m' });
const reads = `file-user open /scratch/table allocate ${READ_MIB * 1024} repeat 2000 read 0 ${READ_MIB * 1024} 1024`;

export const WORKLOADS = [
  // No list is in the order of the alphabet, which a careless patch would put it in.
  owner('Deployment', 'web', {
    volumes: [{ name: 'scratch', emptyDir: { medium: 'Memory' } }],
    initContainers: [
      container('vault', `exec ${workload(24, 16)}`, { restartPolicy: 'Always' }),
      container('migrate', `dd if=/dev/zero of=/scratch/seed bs=1M count=${TMPFS_MIB}`, scratch),
    ],
    containers: [
      container('server', `exec ${workload(96, 48)}`, scratch),
      container('cache', `exec ${workload(48, 24)}`),
    ],
  }),
  owner('StatefulSet', 'db', {
    hostUsers: false,
    containers: [container('engine', `exec ${workload(128, 64)}`, guaranteed('300Mi'))],
  }),
  owner('Job', 'report', {
    restartPolicy: 'Never',
    containers: [container('report', `exec ${workload(64, 32)} --seconds 240`)],
  }),
  pod('tight', {
    containers: [container('app', `exec ${workload(60, 60)}`, guaranteed('65Mi'))],
  }),
  pod(
    'private',
    { containers: [container('app', `exec ${workload(16, 8)}`)] },
    { annotations: { 'memheat/ignore': 'true' } },
  ),
  // After a restart it reads a file whose cache its first run was charged for.
  pod('reader', {
    volumes: [{ name: 'scratch', emptyDir: {} }],
    containers: [container('app', `exec ${reads}`, { ...scratch, ...guaranteed('400Mi') })],
  }),
];

/** It outgrows its limit once its first program has been ended. */
export const GREEDY = pod('greedy', {
  restartPolicy: 'Never',
  containers: [
    container('app', `${workload(17, 8)}; exec ${workload(200, 8)}`, {
      request: '50Mi',
      limit: '100M',
    }),
  ],
});

/** Two pods that are alike but for the annotation. The kubelet gives each swap by its request. */
export const SLEEPERS = ['willing', 'neighbour'].map((name) =>
  pod(
    name,
    {
      containers: [
        container('app', `exec ${workload(96, 16)}`, { request: '500Mi', limit: '600Mi' }),
      ],
    },
    { annotations: { 'memheat/reclaim': String(name === 'willing') } },
  ),
);
