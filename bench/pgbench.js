// What does PostgreSQL lose by being watched, sweeps included? It has one CPU; pgbench and the
// sampler share the other. BENCH_SECONDS says for how long to measure.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { totalOf } from '../dist/index.js';
import { DEFAULT_SAMPLER_OPTIONS } from '../dist/model/sampler-options.js';
import { openTarget } from '../dist/sampler/worker/open-target.js';
import { NodeReclaim } from '../dist/targets/node-reclaim.js';
import { pidSpec } from '../dist/targets/specs.js';
import { PATHS } from '../test/support/kernel.js';
import { alternate, pin } from './support/agent.js';
import { options, refuse } from './support/options.js';
import { PausableSampler } from './support/pausable.js';
import { loadPostgres, Stage } from './support/programs.js';
import {
  goal,
  goalDespiteNoise,
  mean,
  meanWithNoise,
  mib,
  percent,
  startTable,
} from './support/results.js';

/** The target pays for a sweep in the second or so after it, which must mostly fall in the same period. */
const PERIOD_SECONDS = 5;
const SETTLING_SECONDS = 10;
const PERIODS = Math.floor(Number(process.env.BENCH_SECONDS ?? 600) / (2 * PERIOD_SECONDS));
if (!(PERIODS >= 2)) refuse(`BENCH_SECONDS must be at least ${4 * PERIOD_SECONDS}`);

/** Watches the server with its backends, and keeps the longest stall of each sweep. */
class FamilySampler extends PausableSampler {
  stallsMs = [];

  constructor(pid) {
    super(pid);
    const debug = (message) => {
      const stall = /longest stall of a process was ([\d.]+) ms/.exec(message);
      if (options.verbose) console.error(message);
      if (stall) this.stallsMs.push(Number(stall[1]));
    };
    this.monitor.remove('target');
    this.target.close();
    this.target = openTarget(pidSpec(pid, true), {
      probe: this.probe,
      options: DEFAULT_SAMPLER_OPTIONS,
      node: new NodeReclaim(PATHS.procfs),
      log: { debug, info: () => {}, warn: (_topic, message) => console.error(message) },
    });
    this.monitor.add('target', this.target.space);
  }
}

const stage = new Stage();
const { pid, bin, connection } = await loadPostgres(stage);
pin(pid, 1);
pin(process.pid, 0);
const seconds = SETTLING_SECONDS + (2 * PERIODS + 1) * PERIOD_SECONDS + 2;
const load = ['-n', '-f', 'hot.sql', '-c', 2, '-T', seconds, 'postgres'];
const reports = ['-P', 1, '--progress-timestamp', '-l', '--sampling-rate', 0.05];
const pgbench = stage.start(`${bin}/pgbench`, [...connection, ...reports, ...load], {
  stdio: ['ignore', 'ignore', 'pipe'],
});
const ended = once(pgbench, 'exit');
const lines = createInterface({ input: pgbench.stderr })[Symbol.asyncIterator]();

async function follow(forSeconds) {
  const seen = [];
  while (seen.length < forSeconds) {
    const { value } = await lines.next();
    const fields = /^progress: ([\d.]+) s, ([\d.]+) tps/.exec(value);
    if (fields === null) throw new Error(`pgbench: ${value ?? 'it ended early'}`);
    seen.push({ at: Number(fields[1]), tps: Number(fields[2]) });
  }
  return { from: seen[0].at - 1, to: seen.at(-1).at, tps: mean(seen.map(({ tps }) => tps)) };
}

// Unwatched at first, so that every sweep counts, the first included.
await follow(SETTLING_SECONDS);
const sampler = new FamilySampler(pid);
const periods = [];
const { tps } = await alternate(PERIODS, async (isWatched) => {
  sampler.setWatching(isWatched);
  periods.push(await follow(PERIOD_SECONDS));
  return { tps: periods.at(-1).tps };
});
const view = sampler.monitor.workingSet('target');
sampler.close();
await ended;

// A line of the log: client, number, latency in µs, script, and the time in seconds and µs.
const latencies = periods.map(() => []);
for (const line of readFileSync(`${stage.directory}/pgbench_log.${pgbench.pid}`, 'utf8').split(
  '\n',
)) {
  const [, , latency, , second, micro] = line.split(' ').map(Number);
  const at = second + micro / 1e6;
  latencies[periods.findIndex(({ from, to }) => at >= from && at < to)]?.push(latency);
}
await stage.close();
pin(process.pid, '0-1023');
const p99s = latencies.map((all) => all.sort((a, b) => a - b)[Math.floor(all.length * 0.99)]);
const { p99 } = await alternate(PERIODS, () => ({ p99: p99s.shift() }));

const loss = meanWithNoise(tps.map((ratio) => 1 - ratio));
const unobserved = totalOf(view.unobservedBytes) / totalOf(view.residentBytes);
const { stallsMs } = sampler;
startTable(
  'periods',
  'throughput lost',
  'rise in p99 latency',
  'sweeps',
  'longest stall',
  'MiB accessed',
  'unobserved',
)(
  PERIODS,
  loss.text,
  meanWithNoise(p99.map((ratio) => ratio - 1)).text,
  stallsMs.length,
  `${Math.max(0, ...stallsMs)} ms`,
  mib(view.windows[0]?.bytes ?? NaN),
  percent(unobserved),
);
goal(stallsMs.length > 0 && unobserved <= 0.05, 'its shared buffers were swept and seen');
goalDespiteNoise(loss, 0.01, 'at most 1% of throughput');
