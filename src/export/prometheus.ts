import { createRequire } from 'node:module';
import { TARGET_LABELS, type TargetLabels } from '../model/snapshot.js';
import type { MetricFamily, PointLabels } from './definition.js';

interface TextFormatter {
  readonly contentType: string;
  getMetricsAsString(metric: { get(): object }): Promise<string>;
}

// Only the formatter is loaded. The package's index brings in cluster support and default metrics,
// and its Gauge would hash and keep a second copy of every series.
const Registry = createRequire(import.meta.url)('prom-client/lib/registry.js') as {
  new (): TextFormatter;
};
const formatter = new Registry();

export const PROMETHEUS_CONTENT_TYPE = formatter.contentType;

/** Each piece costs a trip to the compressor's thread, but a much larger one would not die young. */
const PIECE_LENGTH = 60_000;

// The formatter leaves 2 KiB of garbage a line, and faulting that in was most of a scrape's time.
// So it writes the headings, and each set of labels once, and the lines are joined from those.
const targetTexts = new WeakMap<TargetLabels, string>();
/** Windows, kinds, reasons and the like: a few dozen in all. */
const pointTexts = new Map<string, string>();
const NO_TARGET: TargetLabels = {};

/** Prometheus's text format, in pieces to be sent one after another. */
export async function* prometheusText(families: Iterable<MetricFamily>): AsyncGenerator<string> {
  let piece = '';
  for (const { metric, points } of families) {
    const { name, help } = metric;
    const type = metric.type === 'counter' ? 'counter' : 'gauge';
    piece += `${await formatter.getMetricsAsString({ get: () => ({ name, help, type }) })}\n`;
    for (const { value, labels, target = NO_TARGET } of points) {
      const own = pointTexts.get(keyOf(labels)) ?? (await learnPoint(labels));
      const shared = targetTexts.get(target) ?? (await learnTarget(target));
      const all = own && shared ? `${own},${shared}` : own || shared;
      piece += all ? `${name}{${all}} ${value}\n` : `${name} ${value}\n`;
      if (piece.length < PIECE_LENGTH) continue;
      yield piece;
      piece = '';
    }
  }
  yield piece;
}

function keyOf(labels: PointLabels): string {
  let key = '';
  for (const name in labels) key += name + labels[name];
  return key;
}

async function learnPoint(labels: PointLabels): Promise<string> {
  const text = await labelText(labels);
  pointTexts.set(keyOf(labels), text);
  return text;
}

async function learnTarget(target: TargetLabels): Promise<string> {
  const names = TARGET_LABELS.filter((name) => target[name] !== undefined);
  const text = await labelText(Object.fromEntries(names.map((name) => [name, target[name]])));
  targetTexts.set(target, text);
  return text;
}

/** What goes between the braces. */
async function labelText(labels: object): Promise<string> {
  const text = await formatter.getMetricsAsString({
    get: () => ({ name: 'm', help: '', type: 'gauge', values: [{ value: 0, labels }] }),
  });
  return /\nm\{(.*)\} 0$/s.exec(text)?.[1] ?? '';
}
