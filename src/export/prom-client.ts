// memheat's metrics in a program's own prom-client registry.
import { createRequire } from 'node:module';
import type * as PromClient from 'prom-client';
import { MemheatError } from '../model/errors.js';
import { TARGET_LABELS } from '../model/snapshot.js';
import { PROCESS_METRICS } from './agent-metrics.js';
import { METRICS, snapshotFamilies, type MetricsFeed } from './collect.js';
import type { MetricDescription, Point, PointLabels } from './definition.js';
import { EndedTargets } from './ended-targets.js';

export type MetricsRegistry = Pick<
  PromClient.Registry,
  'registerMetric' | 'getSingleMetric' | 'removeSingleMetric'
>;

/**
 * Adds the feed's metrics to the registry, and returns the way to take them out again. Each scrape
 * reads the last snapshot. The process's own cost is left to prom-client's default metrics.
 */
export function registerMetrics(registry: MetricsRegistry, feed: MetricsFeed): () => void {
  const ofProcess = new Set<MetricDescription>(PROCESS_METRICS);
  const metrics = METRICS.filter((metric) => !ofProcess.has(metric));
  const taken = metrics.find(({ name }) => registry.getSingleMetric(name));
  if (taken) {
    throw new MemheatError(`the registry already has ${taken.name}: give each feed its own`);
  }
  const { Counter, Gauge } = createRequire(import.meta.url)('prom-client') as typeof PromClient;
  const pointsOf = scrapesOf(feed);
  const names = metrics.map((metric) => {
    const series: PromClient.Counter | PromClient.Gauge = new (
      metric.type === 'counter' ? Counter : Gauge
    )({
      name: metric.name,
      help: metric.help,
      // Without any label names, prom-client would give an unknown figure as 0.
      labelNames: [...new Set([...(metric.labels ?? []), ...TARGET_LABELS])],
      registers: [],
      collect() {
        series.reset();
        for (const point of pointsOf(metric)) series.inc(labelsOf(point), point.value);
      },
    });
    registry.registerMetric(series);
    return metric.name;
  });
  return () => names.forEach((name) => registry.removeSingleMetric(name));
}

/** A registry asks all its metrics in one go, so they share one reading of the snapshot. */
function scrapesOf(feed: MetricsFeed): (metric: MetricDescription) => readonly Point[] {
  const ended = new EndedTargets();
  let scrape: Map<MetricDescription, readonly Point[]> | undefined;
  return (wanted) => {
    if (scrape === undefined) {
      const families = snapshotFamilies(feed, Infinity, ended);
      scrape = new Map(Array.from(families, ({ metric, points }) => [metric, points]));
      queueMicrotask(() => (scrape = undefined));
    }
    return scrape.get(wanted) ?? [];
  };
}

function labelsOf({ labels, target }: Point): PointLabels {
  const all = { ...labels };
  for (const name of TARGET_LABELS) if (target?.[name] !== undefined) all[name] = target[name];
  return all;
}
