import { cacheWindowOf } from '../../model/sizing.js';
import { parseDuration } from '../../model/units.js';
import type { Labels, Prometheus } from './prometheus.js';
import { replicaKey, type Queries, type StepField } from './queries.js';

/** Some consecutive steps of the history. Times are Unix seconds; a step is named by its end. */
export interface Stretch {
  readonly firstEnd: number;
  readonly step: number;
  readonly steps: number;
}

/** The first of `Queries.perStep`. */
const FINDING_FIELDS = 3;

export type StepValues = Partial<Record<StepField, number>>;

export interface StretchOfReplica {
  readonly labels: Labels;
  at(step: number): StepValues;
}

export const endOf = ({ firstEnd, step, steps }: Stretch): number => firstEnd + (steps - 1) * step;
export const lengthOf = ({ step, steps }: Stretch): number => step * steps;

/** Seconds in a `window` label, unless some other program has put its own text there. */
export function secondsOfWindow(label = ''): number | undefined {
  return /^(\d+h)?(\d+m)?(\d+(\.\d+)?m?s)?$/.test(label) && label !== ''
    ? parseDuration(label) / 1000
    : undefined;
}

/** Reads every figure of one stretch, for each replica that was measured or killed in it or before. */
export async function readStretch(
  prometheus: Prometheus,
  queries: Queries,
  stretch: Stretch,
  isKnown: (key: string) => boolean,
): Promise<{ replicas: Map<string, StretchOfReplica>; windowSeconds?: number }> {
  const { firstEnd, step, steps } = stretch;
  const windows = (
    await prometheus.instant(queries.windows(lengthOf(stretch)), endOf(stretch))
  ).flatMap(({ metric: { window: label = '' } }) => {
    const seconds = secondsOfWindow(label);
    return seconds === undefined ? [] : [{ label, seconds }];
  });
  const windowSeconds = cacheWindowOf(windows.map(({ seconds }) => seconds));
  const fields = queries.perStep(
    step,
    windows.find(({ seconds }) => seconds === windowSeconds),
  );

  // One flat array a replica: as objects, a day of 5,000 containers would take hundreds of MiB.
  const tables = new Map<string, { labels: Labels; table: Float64Array }>();
  for (const [column, [, query]] of fields.entries()) {
    for await (const rows of prometheus.range(query, firstEnd, step, steps)) {
      for (const { metric: labels, values } of rows) {
        const key = replicaKey(labels);
        if (!tables.has(key)) {
          if (column >= FINDING_FIELDS && !isKnown(key)) continue;
          tables.set(key, { labels, table: new Float64Array(steps * fields.length).fill(NaN) });
        }
        const { table } = tables.get(key)!;
        for (const [seconds, text] of values) {
          // A query frontend may shift the times onto a grid of its own.
          const row = Math.min(Math.max(Math.ceil((seconds - firstEnd) / step), 0), steps - 1);
          const [at, value] = [row * fields.length + column, Number(text)];
          if (Number.isFinite(value) && !(table[at] >= value)) table[at] = value;
        }
      }
    }
  }

  const replicas = new Map<string, StretchOfReplica>();
  for (const [key, { labels, table }] of tables) {
    const at = (row: number): StepValues => {
      const values: StepValues = {};
      fields.forEach(([field], column) => {
        const value = table[row * fields.length + column];
        values[field] = Number.isNaN(value) ? undefined : value;
      });
      return values;
    };
    replicas.set(key, { labels, at });
  }
  return { replicas, windowSeconds };
}
