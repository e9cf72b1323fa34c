import assert from 'node:assert/strict';
import { Deployment } from 'kubernetes-models/apps/v1/Deployment';
import { parseAllDocuments } from 'yaml';
import { runCli } from '../support/cli.js';
import { containerSeries, prometheusWithHistory, UNTIL } from '../support/prometheus.js';
import { MIB } from '../support/sizes.js';

const ODD_NAMESPACE = 'a.b"}|.*\\\n=x';
const deployment = (name, version = 'a') => [
  ['ReplicaSet', `${name}-${version}`],
  ['Deployment', name],
];
const roomy = { request: 1000, limit: 2000 };

function container(pod, owners, figuresAt, { labels, ...rest } = {}) {
  return {
    labels: { namespace: 'shop', pod, container: 'app', ...labels },
    owners,
    figuresAt,
    ...rest,
  };
}

/** Two replicas, a rollout at hour 100, a gap of 30 hours, and one burst that no scrape saw. */
const cart = (isBursting, spec) => (hour) => {
  if (hour > 20 && hour < 50) return undefined;
  return {
    anon: 200,
    peak: isBursting && hour === 70.5 ? 390 : 200,
    kernel: 10,
    file: 700,
    coldFile: 600,
    coldAnon: 50,
    isGo: true,
    ...spec,
  };
};

const WEEK = [
  container('cart-a-1', deployment('cart'), cart(false, { request: 3000, limit: 4000 }), {
    to: 100,
  }),
  container('cart-a-2', deployment('cart'), cart(true, { request: 3000, limit: 4000 }), {
    to: 100,
  }),
  ...[1, 2].map((n) =>
    container(`cart-b-${n}`, deployment('cart', 'b'), cart(false, roomy), { from: 99.5 }),
  ),
  container('cart-b-1', deployment('cart', 'b'), () => ({ anon: 40, ...roomy }), {
    labels: { container: 'proxy' },
    init: true,
    from: 99.5,
  }),
  container('cart-a-1', deployment('cart'), () => ({ anon: 1000, ...roomy }), {
    labels: { cluster: 'west' },
  }),
  container('plain-0', [['StatefulSet', 'plain']], (hour) => ({
    anon: 100,
    peak: hour === 9 ? 400 : 100,
    file: 50,
    coldFile: 50,
    isPlain: true,
    ...roomy,
  })),
  container('killed-a-1', deployment('killed'), (hour) => ({
    anon: 100,
    limit: 400,
    request: 300,
    restarts: Number(hour > 80),
    endedByOom: hour > 80,
  })),
  container('unlimited-a-1', deployment('unlimited'), (hour) => ({
    anon: 100,
    nodeLimit: 64_000,
    restarts: Number(hour > 80),
    endedByOom: hour > 80,
  })),
  container('long-ago-a-1', deployment('long-ago'), () => ({
    anon: 100,
    ...roomy,
    restarts: 4,
    endedByOom: true,
  })),
  container(
    'raised-a-1',
    deployment('raised'),
    (hour) => ({ anon: 100, limit: 200, restarts: Number(hour > 8), endedByOom: hour > 8 }),
    { to: 10 },
  ),
  container('raised-b-1', deployment('raised', 'b'), () => ({ anon: 100, ...roomy }), { from: 10 }),
  container('starved-a-1', deployment('starved'), (hour) => ({
    anon: 100,
    file: 299,
    limit: 400,
    refaulted: hour * 5000,
  })),
  container('streaming-a-1', deployment('streaming'), () => ({
    anon: 100,
    file: 299,
    limit: 400,
    refaulted: 0,
  })),
  container('reader-a-1', deployment('reader'), (hour) => ({
    anon: 100,
    file: 1500,
    coldFile: hour < 1 ? 0 : 1500,
    ...roomy,
  })),
  ...[undefined, 890].map((lowColdFile) => {
    const name = lowColdFile ? 'forking' : 'old-agent';
    const figures = { anon: 90, file: 1000, coldFile: 900, doubt: 110, lowColdFile, ...roomy };
    return container(`${name}-a-1`, deployment(name), () => figures);
  }),
  container('new-a-1', deployment('new'), () => ({ anon: 100, ...roomy }), { from: 167.5 }),
  container('young-a-1', deployment('young'), () => ({ anon: 100, ...roomy }), { from: 160 }),
  container('gone-a-1', deployment('gone'), () => ({ anon: 100, ...roomy }), { to: 60 }),
  ...[1, 2, 3].map((day) =>
    container(
      `nightly-${day}-x`,
      [
        ['Job', `nightly-${day}`],
        ['CronJob', 'nightly'],
      ],
      () => ({ anon: 100 * day, ...roomy }),
      { from: 24 * day, to: 24 * day + 0.5 },
    ),
  ),
  container('no', [['StatefulSet', 'no']], () => ({ anon: 100 }), {
    labels: { namespace: ODD_NAMESPACE },
  }),
];

describe('memheat advise on a real Prometheus with a week of history', function () {
  this.timeout(180_000);
  let history, url, workloads;

  const run = (args, at = url) =>
    runCli(['advise', '--prometheus-url', at, '--until', UNTIL, ...args]);
  async function output(args, at) {
    const { status, stdout, stderr } = await run(args, at);
    assert.deepEqual([status, stderr], [0, '']);
    return stdout;
  }
  const adviceOf = async (args = [], at) =>
    JSON.parse(await output(['--format', 'json', ...args], at)).workloads;
  const named = (name, container = 'app', cluster) =>
    workloads.find(
      ({ labels }) =>
        labels.workload === name && labels.container === container && labels.cluster === cluster,
    );
  const summary = ({ requestBytes, limitBytes, isLowerBound }) => [
    requestBytes / MIB,
    limitBytes / MIB,
    isLowerBound,
  ];

  before(async () => {
    history = await prometheusWithHistory(
      WEEK.flatMap((one) => [...containerSeries(one)]),
      900,
    );
    url = await history.serve({ prefix: '/prometheus' });
    workloads = await adviceOf();
  });
  after(() => history?.close());

  it('asks a Prometheus that has its own settings and data, and scrapes nothing', async () => {
    const ask = async (path) => (await (await fetch(`${url}/api/v1/${path}`)).json()).data;
    const flags = await ask('status/flags');
    for (const name of ['config.file', 'storage.tsdb.path'])
      assert.ok(flags[name].startsWith(`${history.directory}/`), `${name} is ${flags[name]}`);
    assert.match(flags['web.listen-address'], /^127\.0\.0\.1:/);
    assert.doesNotMatch((await ask('status/config')).yaml, /scrape_configs|alertmanagers|remote_/);
  });

  it('takes the worst replica across a rollout and a gap, beside the newest spec', () => {
    const advice = named('cart');
    // (390 + 10 + 100 of cache) × 1.15, and (200 + 10 + 100) × 1.15
    assert.deepEqual(summary(advice), [357, 575, false]);
    const { currentRequestBytes, currentLimitBytes, savingBytes, replicas, whatIf } = advice;
    assert.deepEqual(
      [currentRequestBytes, currentLimitBytes, savingBytes],
      [1000 * MIB, 2000 * MIB, 643 * MIB],
    );
    assert.deepEqual(
      [replicas, whatIf.oomBelowBytes, whatIf.swapWouldSaveBytes],
      [2, 400 * MIB, 50 * MIB],
    );
    assert.match(advice.reasons.join(), /Go program/);
    assert.doesNotMatch(named('cart', 'proxy').reasons.join(), /Go program/);
  });

  it('keeps clusters apart', async () => {
    assert.deepEqual(summary(named('cart', 'app', 'west')), [1150, 1150, false]);
    assert.equal((await adviceOf(['--cluster', 'west'])).length, 1);
  });

  it('finds a burst in the resident peak alone', () => {
    assert.deepEqual(summary(named('plain')), [115, 460, false]);
  });

  it('does not pay for cache that was read once', () => {
    assert.deepEqual(summary(named('reader')), [115, 115, false]);
  });

  it('counts only the doubt about the cache, if the agent tells it apart', () => {
    assert.deepEqual(summary(named('forking')), [230, 230, false]);
    assert.deepEqual(summary(named('old-agent')), [345, 345, false]);
  });

  it('honours OOM kills, but not one from before the history', () => {
    assert.deepEqual(summary(named('killed')), [115, 460, true]);
    assert.match(named('killed').reasons[0], /OOM-killed at its limit of 400.0 MiB.*lower bound/);
    assert.equal(named('killed').whatIf.oomBelowBytes, 400 * MIB);
    assert.deepEqual(summary(named('unlimited')), [115, 115, true]);
    assert.equal(named('unlimited').currentLimitBytes, null);
    assert.deepEqual(summary(named('raised')), [115, 230, false]);
    assert.deepEqual(summary(named('long-ago')), [115, 115, false]);
  });

  it('tells a container that starves at its limit from one that merely fills it', () => {
    assert.deepEqual(summary(named('starved')), [459, 460, true]);
    assert.equal(named('starved').savingBytes, null);
    assert.deepEqual(summary(named('streaming')), [400, 400, false]);
  });

  it('gives null or a lower bound on too little history, but trusts three runs of a job', () => {
    assert.deepEqual([named('new').requestBytes, named('new').limitBytes], [null, null]);
    assert.match(named('new').reasons[0], /Too little history/);
    assert.deepEqual(summary(named('young')), [115, 115, true]);
    assert.deepEqual(
      [named('nightly').labels.kind, ...summary(named('nightly'))],
      ['CronJob', 345, 345, false],
    );
  });

  it('writes patches for what can be changed with confidence', async () => {
    const text = await output(['--format', 'yaml', '--namespace', 'shop']);
    const patches = parseAllDocuments(text, { version: '1.1' }).map((one) => one.toJS());
    const names = patches.map(({ metadata }) => metadata.name);
    assert.deepEqual(names.sort(), [
      'cart',
      'cart',
      'forking',
      'killed',
      'long-ago',
      'nightly',
      'old-agent',
      'plain',
      'raised',
      'reader',
      'starved',
      'streaming',
    ]);
    for (const name of ['new', 'young', 'gone'])
      assert.match(text, new RegExp(`# No patch for \\S+/${name}/`));
    const patch = patches.find(({ spec }) => spec.template?.spec.initContainers);
    assert.deepEqual(patch.spec.template.spec, {
      containers: [
        { name: 'app', resources: { requests: { memory: '357Mi' }, limits: { memory: '575Mi' } } },
      ],
      initContainers: [
        { name: 'proxy', resources: { requests: { memory: '46Mi' }, limits: { memory: '46Mi' } } },
      ],
    });
    new Deployment({ ...patch, spec: { ...patch.spec, selector: {} } }).validate();
  });

  it('keeps a name as text in PromQL', async () => {
    const found = await adviceOf(['--namespace', ODD_NAMESPACE]);
    assert.deepEqual(
      found.map(({ labels }) => labels.namespace),
      [ODD_NAMESPACE],
    );
    const { status, stderr } = await run(['--namespace', 's.*']);
    assert.equal(status, 1);
    assert.match(stderr, /has no memheat_resident_bytes/);
  });

  it('prints a table for the chosen workload', async () => {
    const text = await output(['--workload', 'killed']);
    assert.match(
      text,
      /^WORKLOAD.*\nshop\/deployment\/killed\/app +>=115Mi +>=460Mi +300Mi +400Mi +1 +-\n\n/,
    );
  });

  it("splits its queries to fit a server's limit on samples", async () => {
    const strict = await history.serve({ flags: ['--query.max-samples=2500'] });
    assert.deepEqual(await adviceOf([], strict), workloads);
    const counts = await (await fetch(`${strict}/metrics`)).text();
    assert.match(counts, /requests_total\{code="422",handler="\/api\/v1\/query_range"\} [1-9]/);
  });

  it('says that the path prefix is missing', async () => {
    const { status, stderr } = await run([], new URL(url).origin);
    assert.equal(status, 1);
    assert.match(stderr, /^memheat: .* answered 404 .*path prefix.*\n$/);
  });
});
