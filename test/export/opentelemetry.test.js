import assert from 'node:assert/strict';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { createMetricProducer, observeMetrics } from '../../dist/export/opentelemetry.js';
import { containerLabels, measuredTarget, sourceOf } from './snapshots.js';

class PullReader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}

  async pointsOf(name) {
    const { scopeMetrics } = (await this.collect()).resourceMetrics;
    const metrics = scopeMetrics.flatMap((scope) => scope.metrics);
    return metrics.find(({ descriptor }) => descriptor.name === name)?.dataPoints ?? [];
  }
}

describe("a user's own OpenTelemetry set-up", () => {
  it('gets the snapshot through its MeterProvider, until told to stop', async () => {
    const feed = sourceOf([measuredTarget(containerLabels(1))]);
    const reader = new PullReader();
    const stop = observeMetrics(feed, new MeterProvider({ readers: [reader] }));
    const [point] = await reader.pointsOf('memheat.working_set');
    assert.equal(point.value, 128 * 2 ** 20);
    assert.equal(point.attributes['k8s.namespace.name'], 'shop');
    assert.equal(point.attributes.window, '10s');

    stop();
    feed.snapshot = () => assert.fail('still observing');
    assert.deepEqual((await reader.collect()).errors, []);
  });

  it('gets only live targets from the producer, beyond the limit of 2,000 attribute sets', async () => {
    const feed = sourceOf([]);
    const reader = new PullReader({ metricProducers: [createMetricProducer(feed)] });
    new MeterProvider({ readers: [reader] });
    for (let first = 0; first < 2500; first += 100) {
      const labels = Array.from({ length: 100 }, (_, n) => containerLabels(first + n));
      feed.targets = labels.map(measuredTarget);
      const points = await reader.pointsOf('memheat.processes');
      assert.deepEqual(
        points.map(({ attributes }) => attributes['k8s.pod.name']),
        labels.map(({ pod }) => pod),
      );
    }
  });
});
