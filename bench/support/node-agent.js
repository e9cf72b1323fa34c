// The whole agent on a tree of containers, seen from outside as Prometheus and the kubelet see it.
import { once } from 'node:events';
import { get } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { startAgent } from '../../test/support/cli.js';
import { parseScrape, seriesOf } from '../../test/support/scrape.js';
import { toFlags } from '../../test/support/workload.js';
import { commandOf, usageOf } from './agent.js';
import { CHECKOUTS, options } from './options.js';

/** As the chart's probes have it. */
const PROBE_TIMEOUT_MS = 10_000;

/**
 * An agent with its defaults, page included, on a tree of containers that we fill ourselves. `prefix`
 * runs it, and `onLoaded` is called as it turns to its first scan of the tree.
 */
export async function startNodeAgent(tree, checkout = CHECKOUTS[0], { prefix, onLoaded } = {}) {
  const flags = toFlags({
    kubernetes: true,
    'kubernetes.api-server': 'off',
    'path.cgroupfs': tree.root,
    'web.ui-address': '127.0.0.1:0',
    pageCache: options['page-cache'],
  });
  async function whileStarting({ child, exited, waitFor }) {
    const kill = () => child.kill('SIGKILL');
    process.on('exit', kill);
    void exited.then(() => process.off('exit', kill));
    await waitFor(/no API server|\/metrics/);
    onLoaded?.();
  }
  const agent = await startAgent(flags, { ...commandOf(checkout, prefix), whileStarting });
  return { ...agent, servingMs: performance.now() };
}

/**
 * One scrape, gzipped as Prometheus asks for it, with the agent's usage at that time. `ms` is from the
 * request to the last byte, and `seconds` since the agent began to serve.
 */
export async function scrapeOf({ url, child, servingMs }) {
  const beganMs = performance.now();
  const request = get(`${url}/metrics`, { headers: { 'accept-encoding': 'gzip' }, agent: false });
  const [response] = await once(request, 'response');
  const chunks = [];
  await once(
    response.on('data', (chunk) => chunks.push(chunk)),
    'end',
  );
  const endedMs = performance.now();
  const usage = usageOf(child.pid);
  const series = parseScrape(gunzipSync(Buffer.concat(chunks)).toString());
  return {
    ...usage,
    ms: endedMs - beganMs,
    seconds: (endedMs - servingMs) / 1000,
    samplingMs: seriesOf(series, 'memheat_sampler_cpu_seconds_total')[0].value * 1000,
    series,
  };
}

/** The share of a core that `key`, a time in milliseconds, grew by between two scrapes. */
export const shareBetween = (first, last, key) =>
  (last[key] - first[key]) / (last.atMs - first.atMs);

export async function isHealthy({ url }) {
  try {
    const response = await fetch(`${url}/healthz`, {
      headers: { connection: 'close' },
      signal: AbortSignal.timeout(PROBE_TIMEOUT_MS),
    });
    await response.text();
    return response.ok;
  } catch (error) {
    if (error.name === 'TimeoutError') return false;
    throw error;
  }
}
