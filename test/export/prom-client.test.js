import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { snapshotFamilies } from '../../dist/export/collect.js';
import { prometheusText } from '../../dist/export/prometheus.js';
import { registerMetrics } from '../../dist/index.js';
import { containerLabels, measuredTarget, newTarget, sourceOf } from './snapshots.js';

const seriesIn = (text) => text.match(/^memheat_.*/gm).sort();
const agentsText = (feed) =>
  Array.from(prometheusText(snapshotFamilies(feed)), (bytes) => Buffer.from(bytes).toString()).join(
    '',
  );

describe('registerMetrics', () => {
  it("gives the agent's series at each scrape, and none for what is unknown or gone", async () => {
    const registry = new Registry();
    const odd = measuredTarget({ pid: '7', comm: 'a"\\\n', pod: undefined });
    const feed = sourceOf([measuredTarget(containerLabels(1)), odd]);
    registerMetrics(registry, feed);
    for (const change of [{}, {}, { targets: [newTarget({ pid: '8' })], discovery: undefined }]) {
      Object.assign(feed, change);
      assert.deepEqual(seriesIn(await registry.metrics()), seriesIn(agentsText(feed)));
    }
  });

  it('reads one snapshot for a scrape, and tells two of an ended cgroup', async () => {
    const registry = new Registry();
    const feed = sourceOf([]);
    const snapshot = { ...feed.snapshot(), ended: [measuredTarget({ cgroup: '/job' })] };
    registerMetrics(registry, { ...feed, snapshot: () => snapshot });
    for (const isTold of [true, true, false])
      assert.equal(/^memheat_.*oom.*job.* 2$/m.test(await registry.metrics()), isTold);
  });

  it("stands beside a program's own metrics, once, until it is taken out", async () => {
    const registry = new Registry();
    collectDefaultMetrics({ register: registry });
    const own = registry.getMetricsAsArray();
    const unregister = registerMetrics(registry, sourceOf([]));
    assert.throws(() => registerMetrics(registry, sourceOf([])), /already has memheat_/);
    unregister();
    assert.deepEqual(registry.getMetricsAsArray(), own);
  });

  it('serves OpenMetrics too', async () => {
    const registry = new Registry();
    registry.setContentType(Registry.OPENMETRICS_CONTENT_TYPE);
    const feed = sourceOf([measuredTarget({ pid: '7' })]);
    const unregister = registerMetrics(registry, feed);
    assert.deepEqual(seriesIn(await registry.metrics()), seriesIn(agentsText(feed)));
    unregister();
    assert.deepEqual(registry.getMetricsAsArray(), []);
  });

  it('loads prom-client only when it is called', () => {
    const program = `
      const isLoaded = () => Object.keys(require.cache).some((path) => path.includes('/prom-client/'));
      import('${new URL('../../dist/index.js', import.meta.url)}').then(({ registerMetrics }) => {
        const before = isLoaded();
        registerMetrics({ getSingleMetric() {}, registerMetric() {} }, {});
        console.log(JSON.stringify([before, isLoaded()]));
      });`;
    assert.deepEqual(JSON.parse(execFileSync(process.execPath, ['-e', program])), [false, true]);
  });
});
