import type { TargetLabels } from '../model/snapshot.js';

export type PointLabels = Readonly<Record<string, string>>;

/** Reports one point. An unknown value is left out, so it never reads as zero. */
export type Emit = (value: number | undefined, labels?: PointLabels) => void;

export interface MetricDescription {
  readonly name: string;
  readonly otelName: string;
  /** In UCUM, as OpenTelemetry wants it. */
  readonly unit: string;
  /** A level is a gauge to Prometheus, and an up-down counter to OpenTelemetry. */
  readonly type: 'gauge' | 'counter' | 'level';
  readonly help: string;
  /** Besides those of the target. */
  readonly labels?: readonly string[];
}

export interface MetricDefinition<Subject> extends MetricDescription {
  /** It is still exported for a while after its cgroup has been removed. */
  readonly outlivesTarget?: boolean;
  read(subject: Subject, emit: Emit): void;
}

export interface Point {
  readonly value: number;
  readonly labels: PointLabels;
  readonly target?: TargetLabels;
}

export interface MetricFamily {
  readonly metric: MetricDescription;
  readonly points: readonly Point[];
}
