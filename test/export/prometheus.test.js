import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { agentFamilies, METRICS, snapshotFamilies } from '../../dist/export/collect.js';
import { TARGET_ATTRIBUTES } from '../../dist/export/opentelemetry.js';
import { prometheusText } from '../../dist/export/prometheus.js';
import { UNOBSERVED_REASONS } from '../../dist/model/memory.js';
import { promClientText } from '../support/prom-client.js';
import { parseScrape, promtoolComplaints, seriesOf } from '../support/scrape.js';
import { containerLabels, measuredTarget, newTarget, podOf, sourceOf } from './snapshots.js';

const scrape = (feed, families = snapshotFamilies, write = prometheusText) =>
  text(write(families(feed)));
const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');

describe('the Prometheus export', () => {
  it('matches the golden scrape', async () => {
    const targets = [measuredTarget({ pid: '42', comm: 'redis' }), newTarget(containerLabels(1))];
    const actual = (await scrape(sourceOf(targets))).replace(/version="[^"]+"/g, 'version="x"');
    assert.equal(actual, read('fixtures/golden.prom'));
  });

  it('gives every metric of the table, with the labels it declares, and satisfies promtool', async () => {
    const feed = Object.assign(sourceOf([measuredTarget({})]), { pods: [podOf({})] });
    const body = await scrape(feed, agentFamilies);
    for (const { name, labels = [] } of METRICS) {
      assert.deepEqual(Object.keys(seriesOf(parseScrape(body), name)[0].labels), labels, name);
    }
    assert.equal(promtoolComplaints(body), '');
  });

  it('has at most 20 series a container in the small set, with the values of the full one', async () => {
    const labels = containerLabels(1);
    const target = {
      ...measuredTarget(labels),
      heap: { runtime: 'Node', limitShare: 0.5 },
      reclaim: undefined,
    };
    target.workingSet.unobservedBytes = { shared: 1, locked: 2, pressure: 4, reclaim: 8 };
    const feed = Object.assign(sourceOf([target]), { pods: [podOf(labels)] });
    const linesOf = async (set, name) =>
      (await scrape(feed, (source) => snapshotFamilies(source, Infinity, undefined, set)))
        .split('\n')
        .filter((line) => line.includes(name));
    const [full, small] = [await linesOf('full', 'pod='), await linesOf('small', 'pod=')];
    assert.ok((await linesOf('small', 'container=')).length <= 20, small.join('\n'));
    assert.deepEqual(
      small.filter((line) => !full.includes(line)).map((line) => line.replace(/,.*\}/, '}')),
      ['{reason="reclaim"} 12', '{reason="other"} 3'].map(
        (end) => `memheat_unobserved_bytes${end}`,
      ),
    );
    assert.equal(small.filter((line) => !line.includes('container=')).length, 2);
  });

  it('counts the targets whose figure is missing or old', async () => {
    const [fresh, old, idle] = [1, 2, 3].map((n) => measuredTarget(containerLabels(n)));
    old.workingSet.windows[0].ageSeconds = 301;
    Object.assign(idle, { processes: 0, workingSet: { ...idle.workingSet, windows: [] } });
    assert.match(
      await scrape(sourceOf([fresh, old, idle, newTarget({})])),
      /^memheat_stale_targets 2$/m,
    );
  });

  it('leaves out what is unknown', async () => {
    const target = measuredTarget({ cgroup: '/a', pod: undefined });
    target.workingSet = { ...target.workingSet, windows: [], periodSeconds: undefined };
    target.regions = { ...target.regions, sampleIntervalMs: NaN };
    const body = await scrape(sourceOf([target]));
    assert.doesNotMatch(body, /working_set|cold_bytes|panel_period|sample_interval|undefined/);
    assert.match(body, /^memheat_resident_bytes/m);
    const unlimited = await scrape(sourceOf([{ ...target, charge: { chargedBytes: 4096 } }]));
    assert.match(unlimited, /^memheat_charged_bytes\{cgroup="\/a"\} 4096$/m);
    assert.doesNotMatch(unlimited, /^memheat_(limit|kernel|swap|oom_kills)/m);
    assert.doesNotMatch(await scrape(sourceOf([{ ...newTarget({}), processes: 0 }])), /processes/);
  });

  it('withholds stale figures while the sampler is down', async () => {
    const feed = sourceOf([measuredTarget({ cgroup: '/a' })]);
    feed.state = { ok: false, reason: 'stalled' };
    const body = await scrape(feed);
    assert.doesNotMatch(body, /cgroup="/);
    assert.match(body, /^memheat_healthy 0$/m);
  });

  it('carries any label value through intact', async () => {
    const unit = fc.oneof(fc.constantFrom(...'"\\\n\r{}=,# n'), fc.string({ unit: 'binary' }));
    const names = [...new Set(fc.sample(fc.string({ unit, minLength: 1 }), { seed: 1 }))];
    const body = await scrape(sourceOf(names.map((comm) => newTarget({ comm }))));
    const found = seriesOf(parseScrape(body), 'memheat_processes').map(({ labels }) => labels.comm);
    assert.deepEqual(found, names);
    assert.equal(promtoolComplaints(body), '');
  });

  it('is the same in parts, and whatever the size of its pieces and labels', async () => {
    const labels = Array.from({ length: 150 }, (_, n) => containerLabels(n));
    const feed = sourceOf(
      [...labels, { comm: 'é'.repeat(200_000) }, {}].map((each) => measuredTarget(each)),
    );
    const inParts = await scrape(feed, (source) => snapshotFamilies(source, 64));
    assert.ok(inParts === (await scrape(feed)));
    const linesOf = (body) => body.split('\n').sort().join('\n');
    assert.ok(linesOf(inParts) === linesOf(await scrape(feed, snapshotFamilies, promClientText)));
  });

  it('agrees with prom-client', async () => {
    const feed = sourceOf([
      measuredTarget({ pid: '1', comm: 'a"\\\n' }),
      measuredTarget(containerLabels(1)),
    ]);
    const linesOf = (body) => body.split('\n').sort();
    assert.deepEqual(
      linesOf(await scrape(feed)),
      linesOf(await scrape(feed, snapshotFamilies, promClientText)),
    );
  });

  it('gives 1,000 targets one heading a metric', async () => {
    const targets = Array.from({ length: 1000 }, (_, n) => measuredTarget({ pid: String(n) }));
    const body = await scrape(sourceOf(targets));
    assert.equal(seriesOf(parseScrape(body), 'memheat_cold_bytes').length, 6000);
    assert.equal(promtoolComplaints(body), '');
  });
});

describe('docs/metrics.md', () => {
  const rows = () =>
    [...read('../../docs/metrics.md').matchAll(/^\|(.*)\|$/gm)].map(([, row]) =>
      row.split('|').map((cell) => cell.trim().replaceAll('`', '')),
    );

  it('lists exactly the metrics of the table', () => {
    const expected = METRICS.map(({ name, labels = [], otelName, unit, help }) => [
      name,
      labels.join(', '),
      otelName,
      unit,
      help,
    ]);
    assert.deepEqual(
      rows().filter(([first]) => /^(memheat|process)_/.test(first)),
      expected,
    );
  });

  it('lists every attribute and every reason', () => {
    const pairs = rows().map(([first, second]) => `${first}: ${second}`);
    for (const [key, value] of Object.entries({ ...TARGET_ATTRIBUTES, ...UNOBSERVED_REASONS })) {
      assert.ok(pairs.includes(`${key}: ${value}`), `${key}: ${value}`);
    }
  });
});
