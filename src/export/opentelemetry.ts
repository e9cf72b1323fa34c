import type { Attributes, HrTime, MeterProvider, Observable } from '@opentelemetry/api';
import { ValueType } from '@opentelemetry/api';
import { emptyResource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  DataPointType,
  type MetricData,
  type MetricProducer,
} from '@opentelemetry/sdk-metrics';
import { TARGET_LABELS, type TargetLabels } from '../model/snapshot.js';
import { VERSION } from '../model/version.js';
import { SAMPLER_METRICS } from './agent-metrics.js';
import { snapshotFamilies, type MetricsFeed } from './collect.js';
import { EndedTargets } from './ended-targets.js';
import type { MetricDescription, MetricFamily, Point } from './definition.js';
import { POD_METRICS } from './pod-metrics.js';
import { TARGET_METRICS } from './target-metrics.js';

/** The semantic conventions' name for each target label, where they have one. */
export const TARGET_ATTRIBUTES: Readonly<Record<keyof TargetLabels, string>> = {
  namespace: 'k8s.namespace.name',
  pod: 'k8s.pod.name',
  container: 'k8s.container.name',
  pod_uid: 'k8s.pod.uid',
  container_id: 'container.id',
  cgroup: 'memheat.cgroup',
  pid: 'process.pid',
  comm: 'process.executable.name',
  physical: 'memheat.physical',
  unit: 'systemd.unit',
  name: 'container.name',
  image: 'container.image.name',
};

const SCOPE = { name: 'memheat', version: VERSION };

/**
 * A producer for the `metricProducers` option of your own MetricReader. It builds each collection
 * from the last snapshot and keeps nothing, so it suits targets that come and go.
 */
export function createMetricProducer(feed: MetricsFeed): MetricProducer {
  const ended = new EndedTargets();
  return producerOf(() => snapshotFamilies(feed, Infinity, ended));
}

export function producerOf(families: () => Iterable<MetricFamily>): MetricProducer {
  const startTime = hrTimeOf(performance.timeOrigin);
  return {
    collect() {
      const endTime = hrTimeOf(Date.now());
      const metrics = Array.from(families(), (family) => metricData(family, startTime, endTime));
      return Promise.resolve({
        // The reader replaces this resource with its provider's.
        resourceMetrics: { resource: emptyResource(), scopeMetrics: [{ scope: SCOPE, metrics }] },
        errors: [],
      });
    },
  };
}

/**
 * Reports through observable instruments of your own MeterProvider, and returns the way to stop.
 * The SDK remembers each attribute set that it has seen: with churn, use createMetricProducer.
 */
export function observeMetrics(feed: MetricsFeed, provider: MeterProvider): () => void {
  const meter = provider.getMeter(SCOPE.name, SCOPE.version);
  const instruments = new Map<MetricDescription, Observable>();
  for (const metric of [...TARGET_METRICS, ...POD_METRICS, ...SAMPLER_METRICS]) {
    const create = metric.type === 'counter' ? 'createObservableCounter' : 'createObservableGauge';
    const options = { description: metric.help, unit: metric.unit };
    instruments.set(metric, meter[create](metric.otelName, options));
  }
  const observe: Parameters<typeof meter.addBatchObservableCallback>[0] = (result) => {
    for (const { metric, points } of snapshotFamilies(feed)) {
      const instrument = instruments.get(metric)!;
      for (const point of points) result.observe(instrument, point.value, attributesOf(point));
    }
  };
  meter.addBatchObservableCallback(observe, [...instruments.values()]);
  return () => meter.removeBatchObservableCallback(observe, [...instruments.values()]);
}

function metricData(
  { metric, points }: MetricFamily,
  startTime: HrTime,
  endTime: HrTime,
): MetricData {
  const { otelName: name, help: description, unit } = metric;
  const data = {
    descriptor: { name, description, unit, valueType: ValueType.DOUBLE },
    aggregationTemporality: AggregationTemporality.CUMULATIVE,
    dataPoints: points.map((point) => ({
      startTime,
      endTime,
      attributes: attributesOf(point),
      value: point.value,
    })),
  };
  return metric.type === 'gauge'
    ? { ...data, dataPointType: DataPointType.GAUGE }
    : { ...data, dataPointType: DataPointType.SUM, isMonotonic: metric.type === 'counter' };
}

function attributesOf({ labels, target }: Point): Attributes {
  const attributes: Attributes = { ...labels };
  for (const label of TARGET_LABELS) {
    const value = target?.[label];
    if (value === undefined) continue;
    attributes[TARGET_ATTRIBUTES[label]] = label === 'pid' ? Number(value) : value;
  }
  return attributes;
}

function hrTimeOf(epochMs: number): HrTime {
  return [Math.floor(epochMs / 1000), Math.floor((epochMs % 1000) * 1e6)];
}
