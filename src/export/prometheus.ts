// Prometheus's text format, written straight from the snapshot. prom-client's gauges would hash and
// copy every series at each scrape: bench/scrape.js compares the two, and a test that they agree.
import { TARGET_LABELS, type TargetLabels } from '../model/snapshot.js';
import type { MetricFamily } from './definition.js';

export const PROMETHEUS_CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

/** Each piece costs a trip to the compressor's thread, but a much larger one would not die young. */
const PIECE_LENGTH = 60_000;
const NEEDS_ESCAPING = /[\\\n"]/;

/** A target's labels are the same on each of its lines, and in every scrape. */
const targetTexts = new WeakMap<TargetLabels, string>();

/** The whole answer, in pieces to be sent one after another. */
export function* prometheusText(families: Iterable<MetricFamily>): Generator<string> {
  let piece = '';
  for (const { metric, points } of families) {
    const { name, help, labels: ownNames = [] } = metric;
    const type = metric.type === 'counter' ? 'counter' : 'gauge';
    piece += `# HELP ${name} ${escapeHelp(help)}\n# TYPE ${name} ${type}\n`;
    for (const { value, labels, target } of points) {
      const own = labelText(ownNames, labels);
      const shared = target ? targetText(target) : '';
      const all = own && shared ? `${own},${shared}` : own || shared;
      piece += all ? `${name}{${all}} ${value}\n` : `${name} ${value}\n`;
      if (piece.length < PIECE_LENGTH) continue;
      yield piece;
      piece = '';
    }
  }
  yield piece;
}

function targetText(target: TargetLabels): string {
  if (!targetTexts.has(target)) targetTexts.set(target, labelText(TARGET_LABELS, target));
  return targetTexts.get(target)!;
}

/** What goes between the braces. */
function labelText(
  names: readonly string[],
  labels: Readonly<Record<string, string | undefined>>,
): string {
  let text = '';
  for (const name of names) {
    const value = labels[name];
    if (value !== undefined) text += `${text && ','}${name}="${escapeLabel(value)}"`;
  }
  return text;
}

function escapeHelp(text: string): string {
  return text.replaceAll('\\', '\\\\').replaceAll('\n', '\\n');
}

function escapeLabel(value: string): string {
  return NEEDS_ESCAPING.test(value) ? escapeHelp(value).replaceAll('"', '\\"') : value;
}
