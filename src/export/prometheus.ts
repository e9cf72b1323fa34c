// Prometheus's text format, written straight from the snapshot. prom-client's gauges would hash and
// copy every series at each scrape: bench/scrape.js compares the two, and a test that they agree.
import { TARGET_LABELS, type TargetLabels } from '../model/snapshot.js';
import { BytePieces } from './byte-pieces.js';
import type { MetricDescription, MetricFamily, Point, PointLabels } from './definition.js';

export const PROMETHEUS_CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

const NEEDS_ESCAPING = /[\\\n"]/;
const NO_BYTES = new Uint8Array();

/** A target's labels are the same on each of its lines, and in every scrape. */
const targetLabels = new WeakMap<TargetLabels, Uint8Array>();

/** The whole answer, in pieces. Each must have been used up before the next is asked for. */
export function* prometheusText(families: Iterable<MetricFamily>): Generator<Uint8Array> {
  const out = new BytePieces();
  let current: { metric: MetricDescription; startOf: LineStarts } | undefined;
  for (const { metric, points } of families) {
    if (metric !== current?.metric) {
      const { name, help, labels = [] } = metric;
      const type = metric.type === 'counter' ? 'counter' : 'gauge';
      out.text(`# HELP ${name} ${escapeHelp(help)}\n# TYPE ${name} ${type}\n`);
      current = { metric, startOf: lineStarts(name, labels) };
    }
    writeLines(out, current.startOf, points);
    yield* out.takeFull();
  }
  yield* out.end();
}

/** A line up to the target's labels, with and without any. */
interface LineStart {
  readonly labels: PointLabels;
  readonly open: Uint8Array;
  readonly closed: Uint8Array;
}

type LineStarts = (labels: PointLabels) => LineStart;

/** A metric's own labels take only a few values, such as a window or a kind. */
function lineStarts(name: string, names: readonly string[]): LineStarts {
  const known: LineStart[] = [];
  return (labels) => {
    for (let at = 0; at < known.length; at++) {
      let same = 0;
      while (same < names.length && known[at].labels[names[same]] === labels[names[same]]) same++;
      if (same === names.length) return known[at];
    }
    const own = labelText(names, labels);
    const open = Buffer.from(`${name}{${own && `${own},`}`);
    known.push({ labels, open, closed: Buffer.from(own ? `${name}{${own}} ` : `${name} `) });
    return known.at(-1)!;
  };
}

function writeLines(out: BytePieces, startOf: LineStarts, points: readonly Point[]): void {
  for (let i = 0; i < points.length; i++) {
    const { value, labels, target } = points[i];
    const start = startOf(labels);
    const shared = target ? labelsOf(target) : NO_BYTES;
    out.bytes(shared.length > 0 ? start.open : start.closed);
    out.bytes(shared);
    out.text(`${value}\n`);
  }
}

/** With the closing brace, or nothing if it has no label. */
function labelsOf(target: TargetLabels): Uint8Array {
  let bytes = targetLabels.get(target);
  if (bytes === undefined) {
    const text = labelText(TARGET_LABELS, target);
    // A pooled Buffer would keep its whole pool alive.
    targetLabels.set(target, (bytes = new TextEncoder().encode(text && `${text}} `)));
  }
  return bytes;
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
