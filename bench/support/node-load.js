import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { startAgent } from '../../test/support/cli.js';
import { CgroupFixture, cgroupPathOf } from '../../test/support/pods.js';
import { median } from '../../test/support/scores.js';
import { parseScrape, seriesOf } from '../../test/support/scrape.js';
import { startWorkload } from '../../test/support/workload.js';
import { usageOf } from './agent.js';
import { mib, percent, startTable } from './results.js';

const SCRAPE_INTERVAL_MS = 15_000;

/** An agent with its defaults, page included, on a tree of containers that we fill ourselves. */
export function startNodeAgent(tree) {
  const discovery = [
    '--kubernetes',
    '--kubernetes.api-server',
    'off',
    '--path.cgroupfs',
    tree.root,
  ];
  return startAgent([...discovery, '--web.ui-address', '127.0.0.1:0']);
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

/** Watches that many busy containers, scraping as Prometheus would, and prints what it cost. */
export async function measureNode(count, workloadOptions, { warmUpMs, measureMs }) {
  const tree = new CgroupFixture();
  const workloads = [];
  for (let i = 0; i < count; i++) {
    workloads.push(await startWorkload({ ...workloadOptions, seed: i + 1 }));
    tree.add(cgroupPathOf(`pod-${i}`), [workloads[i].pid]);
  }
  const agent = await startNodeAgent(tree);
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
  const result = {
    cpuShare: (last.cpuMs - first.cpuMs) / (last.atMs - first.atMs),
    samplingShare: (samplingMs(last) - samplingMs(first)) / (last.atMs - first.atMs),
    peakBytes: last.peakBytes,
    scrapeMs: median(scrapesMs),
    slowestScrapeMs: Math.max(...scrapesMs.slice(1)),
    measured: bytes.length,
  };
  startTable(
    'containers',
    'measured',
    'agent CPU',
    'sampling',
    'peak MiB',
    'scrape ms: median, slowest',
    'median estimate / truth',
    'median half-width',
    'intervals that cover',
    'median period s',
  )(
    count,
    result.measured,
    percent(result.cpuShare, 2),
    percent(result.samplingShare, 2),
    mib(result.peakBytes),
    `${result.scrapeMs.toFixed(0)}, ${result.slowestScrapeMs.toFixed(0)}`,
    (median(bytes) / truth).toFixed(2),
    percent(median(bytes.map((_, i) => (highs[i] - lows[i]) / 2 / truth)), 0),
    percent(bytes.filter((_, i) => lows[i] <= truth && truth <= highs[i]).length / bytes.length, 0),
    median(values('memheat_panel_period_seconds'))?.toFixed(0) ?? 'no second look yet',
  );
  return result;
}
