// What does it cost the running agent to renew its figure of 10 GiB, beside clear_refs with smaps?
import { setTimeout as sleep } from 'node:timers/promises';
import { startAgent } from '../test/support/cli.js';
import { median } from '../test/support/scores.js';
import { parseScrape, seriesOf } from '../test/support/scrape.js';
import { startWorkload } from '../test/support/workload.js';
import { commandOf, usageOf } from './support/agent.js';
import { referencedBytes } from './support/baselines.js';
import { CHECKOUTS } from './support/options.js';
import { goal, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const WARM_UP_MS = 60_000;
const MEASURE_MS = 30_000;

async function clearRefsMs(pid) {
  const before = process.cpuUsage();
  await referencedBytes([pid], 1000, { flush: false });
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** The whole agent's CPU time in one period of the panel, which renews every sample. */
async function estimateMs(pid, checkout) {
  const agent = await startAgent(['--pid', String(pid)], commandOf(checkout));
  await sleep(WARM_UP_MS);
  const first = usageOf(agent.child.pid);
  await sleep(MEASURE_MS);
  const last = usageOf(agent.child.pid);
  const series = parseScrape(await agent.scrape());
  await agent.stop();
  const [{ value: periodSeconds }] = seriesOf(series, 'memheat_panel_period_seconds');
  return ((last.cpuMs - first.cpuMs) / (last.atMs - first.atMs)) * periodSeconds * 1000;
}

const row = startTable('checkout', 'CPU ms an estimate', 'clear_refs with smaps', 'ratio');
const workload = await startWorkload(WORKLOADS['scattered in 10 GiB']);
const baselinesMs = [];
for (let run = 0; run < 3; run++) baselinesMs.push(await clearRefsMs(workload.pid));
const baselineMs = median(baselinesMs);
const ratios = [];
for (const checkout of CHECKOUTS) {
  const ms = await estimateMs(workload.pid, checkout);
  ratios.push(ms / baselineMs);
  row(checkout.name, ms.toFixed(0), baselineMs.toFixed(0), (ms / baselineMs).toFixed(2));
}
await workload.stop();
goal(ratios[0] <= 0.2, 'an estimate costs at most a fifth of clear_refs with smaps');
