// Export: one table of metrics, behind Prometheus and OpenTelemetry alike.
//
// It reads the last snapshot and never waits for sampling. A figure that is unknown has no series,
// no series holds an address, and a released metric keeps its name and meaning.
import { errnoOf, messageOf } from '../model/errors.js';
import type { SnapshotFeed } from '../model/feed.js';
import type { Log } from '../model/log.js';
import type { SeriesSetName } from '../model/settings.js';
import type { TargetLabels } from '../model/snapshot.js';
import { PROCESS_METRICS, SAMPLER_METRICS } from './agent-metrics.js';
import type {
  Emit,
  MetricDefinition,
  MetricDescription,
  MetricFamily,
  Point,
} from './definition.js';
import { highestOfEach, type EndedTargets } from './ended-targets.js';
import { POD_METRICS } from './pod-metrics.js';
import { SERIES_SETS } from './series-sets.js';
import { TARGET_METRICS } from './target-metrics.js';

export type MetricsFeed = Pick<SnapshotFeed, 'snapshot' | 'health'>;

/** The one table behind Prometheus, OpenTelemetry and docs/metrics.md. */
export const METRICS: readonly MetricDescription[] = [
  ...TARGET_METRICS,
  ...POD_METRICS,
  ...SAMPLER_METRICS,
  ...PROCESS_METRICS,
];

const NO_LABELS = {};

/**
 * The last snapshot's points, one metric at a time so that few are alive at once. With
 * `targetsAtOnce`, a metric comes in several parts, one after another. A `reader` is also told of
 * targets that have just ended.
 */
export function* snapshotFamilies(
  feed: MetricsFeed,
  targetsAtOnce = Infinity,
  reader?: EndedTargets,
  series: SeriesSetName = 'full',
): Generator<MetricFamily> {
  const { ofTargets, ofPods } = SERIES_SETS[series];
  const snapshot = feed.snapshot();
  const healthy = feed.health().ok;
  const ended = (healthy && reader?.take(snapshot)) || [];
  for (const metric of healthy ? ofTargets : []) {
    if (metric.outlivesTarget && ended.length > 0) {
      const points = highestOfEach(pointsOf(metric, [...snapshot.targets, ...ended]));
      if (points.length > 0) yield { metric, points };
      continue;
    }
    for (let first = 0; first < snapshot.targets.length; first += targetsAtOnce) {
      const points = pointsOf(metric, snapshot.targets.slice(first, first + targetsAtOnce));
      if (points.length > 0) yield { metric, points };
    }
  }
  for (const metric of ofPods) {
    const points = pointsOf(metric, snapshot.pods ?? []);
    if (points.length > 0) yield { metric, points };
  }
  yield* familiesOf(SAMPLER_METRICS, { ...snapshot, healthy });
}

/** Adds the cost of this process, which is memheat's own only in the agent. */
export function* agentFamilies(
  feed: MetricsFeed,
  log?: Log,
  targetsAtOnce?: number,
  reader?: EndedTargets,
  series?: SeriesSetName,
): Generator<MetricFamily> {
  yield* snapshotFamilies(feed, targetsAtOnce, reader, series);
  yield* familiesOf(PROCESS_METRICS, process, log);
}

function pointsOf<Subject extends { readonly labels: TargetLabels }>(
  metric: MetricDefinition<Subject>,
  targets: readonly Subject[],
): Point[] {
  const points: Point[] = [];
  for (let i = 0; i < targets.length; i++)
    metric.read(targets[i], emitInto(points, metric, targets[i].labels));
  return points;
}

function* familiesOf<Subject>(
  metrics: readonly MetricDefinition<Subject>[],
  subject: Subject,
  log?: Log,
): Generator<MetricFamily> {
  for (const metric of metrics) {
    const points: Point[] = [];
    try {
      metric.read(subject, emitInto(points, metric));
    } catch (error) {
      // With no descriptor to spare, /proc cannot be read: that figure is unknown, the rest stand.
      if (errnoOf(error) === undefined) throw error;
      log?.warn('metric', `${metric.name} is left out: ${messageOf(error)}`);
    }
    if (points.length > 0) yield { metric, points };
  }
}

function emitInto(points: Point[], metric: MetricDescription, target?: TargetLabels): Emit {
  return (value, labels = NO_LABELS) => {
    if (value === undefined || !Number.isFinite(value)) return;
    points.push({ value: metric.unit === 'By' ? Math.round(value) : value, labels, target });
  };
}
