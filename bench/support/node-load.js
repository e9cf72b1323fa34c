import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { startAgent } from '../../test/support/cli.js';
import { CgroupFixture, cgroupPathOf } from '../../test/support/pods.js';
import { median } from '../../test/support/scores.js';
import { parseScrape, seriesOf } from '../../test/support/scrape.js';
import { startWorkload } from '../../test/support/workload.js';
import { commandOf, usageOf } from './agent.js';
import { CHECKOUTS } from './options.js';
import { mib, percent, startTable } from './results.js';

const SCRAPE_INTERVAL_MS = 15_000;

/** An agent with its defaults, page included, on a tree of containers that we fill ourselves. */
export function startNodeAgent(tree, checkout = CHECKOUTS[0]) {
  const discovery = [
    '--kubernetes',
    '--kubernetes.api-server',
    'off',
    '--path.cgroupfs',
    tree.root,
  ];
  return startAgent([...discovery, '--web.ui-address', '127.0.0.1:0'], commandOf(checkout));
}

/** From the request to the last byte, gzipped as Prometheus asks for it. */
async function timedScrape({ url }) {
  const beganMs = performance.now();
  const request = get(`${url}/metrics`, { headers: { 'accept-encoding': 'gzip' } });
  const [response] = await once(request, 'response');
  const chunks = [];
  await once(
    response.on('data', (chunk) => chunks.push(chunk)),
    'end',
  );
  return { ms: performance.now() - beganMs, text: gunzipSync(Buffer.concat(chunks)).toString() };
}

/** Watches that many busy containers, scraping as Prometheus would. */
async function measureWith(checkout, count, workloadOptions, { warmUpMs, measureMs }) {
  const tree = new CgroupFixture();
  const workloads = [];
  for (let i = 0; i < count; i++) {
    workloads.push(await startWorkload({ ...workloadOptions, seed: i + 1 }));
    tree.add(cgroupPathOf(`pod-${i}`), [workloads[i].pid]);
  }
  const agent = await startNodeAgent(tree, checkout);
  const scrapesMs = [];
  const scrapeFor = async (ms) => {
    let scrape;
    for (let waitedMs = 0; waitedMs < ms; waitedMs += SCRAPE_INTERVAL_MS) {
      await sleep(SCRAPE_INTERVAL_MS);
      scrape = await timedScrape(agent);
      scrapesMs.push(scrape.ms);
    }
    return { ...usageOf(agent.child.pid), series: parseScrape(scrape.text) };
  };
  const [first, last] = [await scrapeFor(warmUpMs), await scrapeFor(measureMs)];
  await agent.stop();
  await Promise.all(workloads.map((workload) => workload.stop()));
  tree.remove();

  const values = (name, labels, { series } = last) =>
    seriesOf(series, name, labels).map(({ value }) => value);
  const samplingMs = (at) => values('memheat_sampler_cpu_seconds_total', {}, at)[0] * 1000;
  const [bytes, lows, highs] = ['', 'low_', 'high_'].map((part) =>
    values(`memheat_working_set_${part}bytes`, { window: '10s' }),
  );
  const truth = workloads[0].truth.hotBytes;
  const total = (name) => values(name).reduce((sum, value) => sum + value, 0);
  return {
    cpuShare: (last.cpuMs - first.cpuMs) / (last.atMs - first.atMs),
    samplingShare: (samplingMs(last) - samplingMs(first)) / (last.atMs - first.atMs),
    peakBytes: last.peakBytes,
    scrapeMs: median(scrapesMs),
    slowestScrapeMs: Math.max(...scrapesMs.slice(1)),
    measured: bytes.length,
    shareOfTruth: median(bytes) / truth,
    halfWidth: median(bytes.map((_, i) => (highs[i] - lows[i]) / 2 / truth)),
    unobservedShare: total('memheat_unobserved_bytes') / total('memheat_resident_bytes'),
    coverage: bytes.filter((_, i) => lows[i] <= truth && truth <= highs[i]).length / bytes.length,
    periodSeconds: median(values('memheat_panel_period_seconds')),
  };
}

/** Prints and returns what such a node costs each checkout. Each gets new containers. */
export async function measureNode(count, workloadOptions, times) {
  const row = startTable(
    'containers',
    'checkout',
    'measured',
    'agent CPU',
    'sampling',
    'peak MiB',
    'scrape ms: median, slowest',
    'median estimate / truth',
    'median half-width',
    'unobserved',
    'intervals that cover',
    'median period s',
  );
  const results = [];
  for (const checkout of CHECKOUTS) {
    const result = await measureWith(checkout, count, workloadOptions, times);
    results.push(result);
    row(
      count,
      checkout.name,
      result.measured,
      percent(result.cpuShare, 2),
      percent(result.samplingShare, 2),
      mib(result.peakBytes),
      `${result.scrapeMs.toFixed(0)}, ${result.slowestScrapeMs.toFixed(0)}`,
      result.shareOfTruth.toFixed(2),
      percent(result.halfWidth),
      percent(result.unobservedShare),
      percent(result.coverage, 0),
      result.periodSeconds?.toFixed(0) ?? 'no second look yet',
    );
  }
  return results;
}
