import { spawnSync } from 'node:child_process';

const unescape = (text) => text.replace(/\\(.)/g, (_all, next) => (next === 'n' ? '\n' : next));

/** Prometheus's text format as a list of { name, labels, value }. */
export function parseScrape(text) {
  const lines = text.split('\n').filter((line) => line !== '' && !line.startsWith('#'));
  return lines.map((line) => {
    const [, name, labels = '', value] = /^(\w+)(?:\{(.*)\})? (\S+)$/s.exec(line);
    const pairs = [...labels.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)];
    return {
      name,
      labels: Object.fromEntries(pairs.map(([, key, escaped]) => [key, unescape(escaped)])),
      value: Number(value),
    };
  });
}

/** The series of one metric that carry all of `labels`. */
export function seriesOf(series, name, labels = {}) {
  const wanted = Object.entries(labels);
  return series.filter((one) => one.name === name && wanted.every(([k, v]) => one.labels[k] === v));
}

/** What `promtool check metrics` objects to: nothing, for a clean scrape. */
export function promtoolComplaints(text) {
  const { error, status, stderr } = spawnSync('promtool', ['check', 'metrics'], { input: text });
  if (error) throw error;
  return status === 0 ? '' : `status ${status}: ${stderr}`;
}
