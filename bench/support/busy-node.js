// The agent as the chart runs it, on a node whose every core is busy.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'yaml';
import { makeCpuCgroup } from './cgroups.js';
import { isHealthy, scrapeOf, shareBetween, startNodeAgent } from './node-agent.js';
import { Stage } from './programs.js';
import { readingsOf } from './readings.js';

/** More often, and answering would take much of the CPU time that the agent can get. */
const SCRAPE_INTERVAL_MS = 5000;

function requestedMillicores() {
  const values = new URL('../../deploy/helm/memheat/values.yaml', import.meta.url);
  const request = String(parse(readFileSync(values, 'utf8')).resources.requests.cpu);
  return parseFloat(request) * (request.endsWith('m') ? 1 : 1000);
}

function allowedCpus() {
  const [, list] = /^Cpus_allowed_list:\s*(.*)/m.exec(readFileSync('/proc/self/status', 'utf8'));
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
}

/** Its weight falls just before it finds its targets, as Node would take minutes to load under it. */
export async function startOnBusyNode(tree, checkout, containers) {
  const [stage, cgroup] = [new Stage(), makeCpuCgroup()];
  const millicores = requestedMillicores();
  for (const cpu of allowedCpus())
    stage.start('taskset', ['--cpu-list', cpu, 'sh', '-c', 'while :; do :; done']);
  const agent = await startNodeAgent(tree, checkout, {
    prefix: cgroup.prefix,
    onLoaded: () => cgroup.request(millicores),
  });
  const scrapes = [];
  return {
    /** Each has `readings`, and `isHealthy`. */
    scrapes,
    /** Resolves to the last scrape, which is asked for as the time ends. */
    async scrapeFor(durationMs) {
      const endMs = performance.now() + durationMs;
      for (let isLast = false; !isLast;) {
        const leftMs = endMs - performance.now();
        const untilNextMs = leftMs % SCRAPE_INTERVAL_MS;
        isLast = leftMs < SCRAPE_INTERVAL_MS;
        await sleep(Math.max(0, untilNextMs));
        const { series, ...scrape } = await scrapeOf(agent);
        const readings = readingsOf({ series }, containers);
        scrapes.push({ ...scrape, readings, isHealthy: await isHealthy(agent) });
      }
      return scrapes.at(-1);
    },
    async stop() {
      await stage.close();
      await agent.stop();
      cgroup.remove();
    },
  };
}

/** The highest share of a core that `key` took between two scrapes that are that far apart. */
export function highestShareOver(durationMs, scrapes, key) {
  const shares = scrapes.flatMap((first) => {
    const last = scrapes.find(({ atMs }) => atMs - first.atMs >= durationMs);
    return last ? [shareBetween(first, last, key)] : [];
  });
  return shares.length > 0 ? Math.max(...shares) : NaN;
}
