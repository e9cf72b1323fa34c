import { Counter, Gauge, Registry } from 'prom-client';
import { TARGET_LABELS } from '../../dist/model/snapshot.js';

/** A scrape by prom-client's public API, one metric at a time so that few series are alive at once. */
export async function* promClientText(families) {
  for (const { metric, points } of families) {
    const { name, help, type, labels = [] } = metric;
    const registry = new Registry();
    const options = {
      name,
      help,
      labelNames: [...labels, ...TARGET_LABELS],
      registers: [registry],
    };
    const series = type === 'counter' ? new Counter(options) : new Gauge(options);
    for (const point of points) series.inc({ ...point.labels, ...point.target }, point.value);
    yield await registry.metrics();
  }
}
