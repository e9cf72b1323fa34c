// Histories on which firm advice would be wrong, and patches that would do harm.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { parseAllDocuments } from 'yaml';
import { runCli } from '../support/cli.js';
import { containerSeries, END, prometheusWithHistory, UNTIL } from '../support/prometheus.js';
import { MIB } from '../support/sizes.js';

const roomy = { request: 1000, limit: 2000 };
const killedHourly = (hour) => ({ restarts: Math.floor(hour), endedByOom: true });
const isKube = ([name]) => name.startsWith('kube_');

/** The series of a Deployment's container. `pod` ends in its version. */
function deployed(pod, figuresAt, { container = 'app', namespace = 'shop', kind, ...rest } = {}) {
  const name = pod.replace(/-\w+$/, '');
  const owners = kind
    ? [[kind, name]]
    : [
        ['ReplicaSet', pod],
        ['Deployment', name],
      ];
  const all = (hour) => figuresAt(hour) && { anon: 100, ...roomy, ...figuresAt(hour) };
  return [
    ...containerSeries({ labels: { namespace, pod, container }, owners, figuresAt: all, ...rest }),
  ];
}
const steady = (pod, figures = {}, options = {}) => deployed(pod, () => figures, options);
const withMetric = (pod, name, labels, value, figures) =>
  steady(pod, { [name]: value, ...figures }, { extras: [[name, labels]] });

const asExported = ([name, { namespace, pod, container, ...rest }, valueAt]) => [
  name,
  {
    ...rest,
    namespace: 'monitoring',
    pod: 'kube-state',
    container: 'main',
    exported_namespace: namespace,
    ...(pod && { exported_pod: pod }),
    ...(container && { exported_container: container }),
  },
  valueAt,
];

function jobRuns(name, more = []) {
  return [1, 2, 3].flatMap((day) => {
    const labels = { namespace: 'shop', pod: `${name}-${day}`, container: 'app' };
    const owners = [
      ['Job', `${name}-${day}`],
      ['CronJob', name],
    ];
    const from = 24 * day;
    return [
      ...containerSeries({
        labels,
        owners,
        from,
        to: from + 0.25,
        figuresAt: () => ({ anon: 100, ...roomy }),
      }),
      ...more.map((metric) => [
        metric,
        labels,
        (hour) => ({ 0.25: 100 * MIB, 0.5: 400 * MIB })[hour - from],
      ]),
    ];
  });
}

const SERIES = [
  ...steady('unseen-a', { anon: 300, limit: 1024 }),
  ...deployed('unseen-b', (hour) => ({ limit: 1024, ...killedHourly(hour) }), { from: 165 }).filter(
    isKube,
  ),
  ...deployed('decimal-a', (hour) => ({ limit: 1e9 / MIB, ...killedHourly(hour) })),
  ...steady('reused-0', {}, { kind: 'StatefulSet', uid: 'old', to: 162.5 }),
  ...deployed('reused-0', (hour) => ({ request: 150, limit: 200, ...killedHourly(hour - 163) }), {
    kind: 'StatefulSet',
    uid: 'new',
    from: 162.5,
  }),
  // The new pod of this name is killed before the agent sees it.
  ...steady('cut-0', {}, { kind: 'StatefulSet', uid: 'old', to: 167.3 }),
  ...deployed('cut-0', () => ({ request: 150, limit: 200, restarts: 1, endedByOom: true }), {
    kind: 'StatefulSet',
    uid: 'new',
    from: 167.3,
  }).filter(isKube),
  ...deployed('late-a', (hour) => ({ restarts: Number(hour > 167.2), endedByOom: hour > 167.2 })),
  ...deployed('just-raised-a', (hour) => ({ limit: 200, ...killedHourly(hour) }), { to: 165 }),
  ...steady('just-raised-b', {}, { from: 165 }),
  ...deployed('once-a', (hour) => ({ memheat_oom_kills_total: hour === 90 ? 1 : undefined }), {
    extras: [['memheat_oom_kills_total', {}]],
  }),
  ...deployed('in-pod-a', (hour) => ({ memheat_pod_oom_kills_total: Number(hour > 90) }), {
    extras: [['memheat_pod_oom_kills_total', {}]],
  }),
  ...withMetric('mglru-a', 'memheat_refaults_undercounted', {}, 1, {
    file: 299,
    limit: 400,
    refaulted: 0,
  }),

  ...withMetric('tmpfs-a', 'memheat_pod_leftover_bytes', { kind: 'shmem' }, 80 * MIB),
  ...steady('tmpfs-a', { anon: 20 }, { container: 'small' }),
  ...withMetric('borrower-a', 'memheat_cache_in_use_bytes', { window: '5m' }, 300 * MIB),
  ...deployed('leak-a', (hour) => ({ anon: 100 + 5 * hour })),
  ...deployed('late-leak-a', (hour) => ({ anon: 500 + 5 * Math.max(0, hour - 130) })),
  ...deployed('sawtooth-a', (hour) => ({
    anon: 100 + 5 * (hour % 40),
    restarts: Math.floor(hour / 40),
  })),
  ...deployed('warmed-a', (hour) => ({ anon: 100 + 5 * Math.min(hour, 60) })),
  ...deployed('cycle-a', (hour) => ({ anon: 300 + 100 * Math.sin((hour * Math.PI) / 12) })),
  ...withMetric('xmx-a', 'memheat_heap_ceiling_bytes', { runtime: 'JVM' }, 2048 * MIB),
  ...withMetric('filled-a', 'memheat_heap_ceiling_bytes', { runtime: 'JVM' }, 80 * MIB),
  ...withMetric('micrometer-a', 'jvm_memory_max_bytes', { area: 'heap' }, 1500 * MIB),
  ...withMetric('go-a', 'go_gc_gomemlimit_bytes', {}, 1500 * MIB),
  ...withMetric('go-unset-a', 'go_gc_gomemlimit_bytes', {}, 2 ** 63),
  ...withMetric('node-a', 'nodejs_version_info', {}, 1, { anon: 600 }),
  ...withMetric('swapping-a', 'memheat_swap_limit_bytes', {}, 4000 * MIB, {
    anon: 1000,
    coldAnon: 790,
  }),
  ...steady(
    'bare-swapping',
    { memheat_swap_limit_bytes: 500 * MIB },
    { owners: [['<none>', '<none>']], extras: [['memheat_swap_limit_bytes', {}]] },
  ),
  ...jobRuns('short'),
  ...jobRuns('ended', ['memheat_floor_bytes']),
  ...steady('restarting-a', { anon: 14, file: 54, coldFile: 54 }).map(([name, labels, valueAt]) => [
    name,
    labels,
    (hour) =>
      labels.window && !name.includes('peak') && hour % 8 < 1.3 ? undefined : valueAt(hour),
  ]),

  ...['web', 'cache', 'istio-proxy'].flatMap((container) =>
    steady('many-b', {}, { container, from: 10 }),
  ),
  ...steady('many-a', {}, { container: 'web', to: 10 }),
  ...steady('renamed-a', {}, { container: 'old', to: 166 }),
  ...steady('renamed-b', {}, { container: 'new', from: 166 }),
  ...deployed('guaranteed-a', (hour) => ({ peak: hour === 9 ? 400 : 100, request: 2000 })),
  ...steady('best-effort-a', { request: undefined, limit: undefined }),
  ...steady('batch-a', {}, { kind: 'Job' }),

  ...deployed('hidden-a', (hour) => ({ limit: 400, ...killedHourly(hour) }), {
    namespace: 'other',
  }).map((series) => (isKube(series) ? asExported(series) : series)),
  ...[
    ...containerSeries({
      labels: { cluster: 'host', container: '' },
      figuresAt: () => ({ anon: 100 }),
    }),
  ]
    .filter((series) => !isKube(series))
    .map(([name, labels, valueAt]) => [
      name,
      { ...labels, systemd_unit: 'redis.service' },
      valueAt,
    ]),
];

describe('advice on a real Prometheus, where the evidence falls short', function () {
  this.timeout(300_000);
  let history, url, workloads, yaml;

  const run = (args, at = url, until = UNTIL) =>
    runCli(['advise', '--prometheus-url', at, '--until', until, ...args]);
  const adviceOf = async (args, ...rest) =>
    JSON.parse((await run(['--format', 'json', ...args], ...rest)).stdout);
  const named = (name, container = 'app') =>
    workloads.find(({ labels }) => labels.workload === name && labels.container === container);
  const summary = ({ limitBytes, isLowerBound }) => [limitBytes / MIB, isLowerBound];

  before(async () => {
    history = await prometheusWithHistory(SERIES, 900);
    url = await history.serve();
    ({ workloads } = await adviceOf(['--namespace', 'shop']));
    yaml = (await run(['--namespace', 'shop', '--format', 'yaml'])).stdout;
  });
  after(() => history?.close());

  // The limit in MiB, whether it is a lower bound, and what the reasons say.
  const EXPECTED = {
    unseen: [1178, true, /OOM-killed at its limit of 1024.0 MiB, so/],
    decimal: [1097, true, /OOM-killed at its limit of 953.7 MiB, so/],
    reused: [230, true, /OOM-killed at its limit of 200.0 MiB, so/],
    'just-raised': [230, true, /has had more for only 3h/],
    once: [2300, true, /OOM-killed/],
    'in-pod': [115, true, /Its pod had an OOM kill/],
    mglru: [459, true, /was held at its limit/],
    tmpfs: [207, false, /80.0 MiB of tmpfs that an init container/],
    borrower: [460, false, /up to 300.0 MiB was measured in use/],
    leak: [1081, true, /growing, by 5.0 MiB an hour, and would reach 1081Mi in about 27h/],
    'late-leak': [794, true, /growing/],
    sawtooth: [344, true, /growing, by 5.0 MiB an hour/],
    warmed: [460, false],
    cycle: [460, false],
    xmx: [2356, true, /JVM, which may take 2048.0 MiB by -Xmx/],
    filled: [115, false],
    micrometer: [1725, true, /JVM, which may take 1500.0 MiB/],
    go: [1725, true, /GOMEMLIMIT/],
    'go-unset': [115, false],
    node: [1380, false, /Node, which caps its heap at 50%.*690Mi could do/],
    swapping: [1150, false],
    cut: [230, true, /OOM-killed at its limit of 200.0 MiB/],
    short: [115, true, /no scrape has seen the end/],
    ended: [460, false],
    restarting: [17, false],
  };
  for (const [name, [mib, isLowerBound, reason = /./]] of Object.entries(EXPECTED)) {
    it(`gives ${name} ${isLowerBound ? 'at least ' : ''}${mib}Mi`, () => {
      const reasons = named(name).reasons.join(' ');
      assert.deepEqual(summary(named(name)), [mib, isLowerBound], reasons);
      assert.match(reasons, reason);
    });
  }

  it('takes the spec of the newest pod of a name, and a leftover once for each pod', () => {
    const { currentRequestBytes, currentLimitBytes } = named('reused');
    assert.deepEqual([currentRequestBytes, currentLimitBytes], [150 * MIB, 200 * MIB]);
    assert.deepEqual(summary(named('tmpfs', 'small')), [23, false]);
  });

  it('finds kills under exported_ labels, and warns of those', async () => {
    const found = await adviceOf(['--namespace', 'other']);
    assert.deepEqual(
      found.workloads.map((one) => [one.labels.workload, ...summary(one)]),
      [['hidden', 460, true]],
    );
    assert.match(found.warnings.join(), /honor_labels/);
  });

  it("reads a host's series that came by OTLP", async () => {
    const [advice] = (await adviceOf(['--cluster', 'host'])).workloads;
    assert.deepEqual([advice.labels.unit, ...summary(advice)], ['redis.service', 115, false]);
  });

  it('loses no last hour to a front end that rounds ranges down, nor an answer to a bad gateway', async () => {
    const faults = [(response) => response.writeHead(502).end(), (response) => response.destroy()];
    const frontEnd = createServer(async (request, response) => {
      const body = new URLSearchParams(await text(request));
      if (faults.length > 0) return faults.pop()(response);
      for (const name of body.has('step') ? ['start', 'end'] : [])
        body.set(name, body.get(name) - (body.get(name) % body.get('step')));
      response.end(await (await fetch(url + request.url, { method: 'POST', body })).text());
    });
    await once(frontEnd.listen(0, '127.0.0.1'), 'listening');
    const until = new Date((END - 600) * 1000).toISOString();
    const args = ['--namespace', 'shop', '--workload', 'late', '--history', '7d'];
    const found = await adviceOf(
      args,
      `http://127.0.0.1:${frontEnd.address().port}`,
      until,
    ).finally(() => frontEnd.close());
    assert.deepEqual(summary(found.workloads[0]), [2300, true]);
  });

  const patchesOf = (name) =>
    parseAllDocuments(yaml)
      .map((one) => one.toJS())
      .filter(({ metadata }) => metadata.name === name)
      .map(({ spec }) => spec.template.spec.containers);

  it('patches one container of a list at a time, and prints each command', () => {
    assert.deepEqual(
      patchesOf('many').map((list) => list.map(({ name }) => name)),
      [['cache'], ['web']],
    );
    assert.match(
      yaml,
      /^# kubectl patch deployment many --namespace shop --patch '\{"spec":.*"name":"web".*\}'$/m,
    );
  });

  it('patches nothing that is not in the template, or cannot be changed', () => {
    assert.match(yaml, /No patch for \S+many\/istio-proxy: a webhook/);
    assert.match(yaml, /No patch for \S+renamed\/old: the newest pod does not have it/);
    assert.match(yaml, /No patch for \S+batch\/app: a Job's template/);
    assert.match(yaml, /No patch for \S+bare-swapping\/app: the kubelet .* has swap/);
  });

  it('keeps the QoS class unless asked', async () => {
    const resources = { requests: { memory: '460Mi' }, limits: { memory: '460Mi' } };
    assert.deepEqual(patchesOf('guaranteed'), [[{ name: 'app', resources }]]);
    assert.match(yaml, /No patch for \S+best-effort\/app: .*--qos change/);
    const changed = await adviceOf([
      '--namespace',
      'shop',
      '--qos',
      'change',
      '--workload',
      'guaranteed',
      '--workload',
      'best-effort',
    ]);
    assert.deepEqual(
      changed.workloads.map((one) => [one.requestBytes / MIB, one.whyNoPatch]),
      [
        [115, null],
        [115, null],
      ],
    );
  });
});
