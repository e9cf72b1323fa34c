import { createRequire } from 'node:module';
import { TARGET_LABELS, type TargetLabels } from '../sampler/snapshot.js';
import type { MetricFamily } from './definition.js';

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

/** Small pieces die young; a string of megabytes would go straight to the old generation. */
const POINTS_PER_PIECE = 200;
/** Each piece costs a trip to the compressor's thread, so tiny ones are joined. */
const SHORTEST_PIECE = 100_000;

/** Prometheus's text format, in pieces to be sent one after another. */
export async function* prometheusText(families: Iterable<MetricFamily>): AsyncGenerator<string> {
  let piece = '';
  for (const { metric, points } of families) {
    const type = metric.type === 'counter' ? 'counter' : 'gauge';
    for (let start = 0; start < points.length; start += POINTS_PER_PIECE) {
      const values = points
        .slice(start, start + POINTS_PER_PIECE)
        .map(({ value, labels, target }) => ({ value, labels, sharedLabels: knownLabels(target) }));
      const text = await formatter.getMetricsAsString({
        get: () => ({ name: metric.name, help: metric.help, type, values }),
      });
      piece += `${start === 0 ? text : withoutHeading(text)}\n`;
      if (piece.length < SHORTEST_PIECE) continue;
      yield piece;
      piece = '';
    }
  }
  yield piece;
}

function withoutHeading(text: string): string {
  return text.slice(text.indexOf('\n', text.indexOf('\n# TYPE ') + 1) + 1);
}

const NO_TARGET: TargetLabels = {};
const known = new WeakMap<TargetLabels, TargetLabels>();

/** The same object for the same target, since prom-client escapes shared labels once for each. */
function knownLabels(target = NO_TARGET): TargetLabels {
  let labels = known.get(target);
  if (labels === undefined) {
    const names = TARGET_LABELS.filter((name) => target[name] !== undefined);
    labels = Object.fromEntries(names.map((name) => [name, target[name]]));
    known.set(target, labels);
  }
  return labels;
}
