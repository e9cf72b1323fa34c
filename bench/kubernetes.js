// What the whole agent costs on a node of busy containers, with names, scrapes and optionally OTLP.
// Usage: node bench/kubernetes.js [--containers 100] [--seconds 60] [--otlp PROTOCOL]
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { ApiServer } from '../test/support/api-server.js';
import { startAgent } from '../test/support/cli.js';
import { startCollector } from '../test/support/otlp.js';
import { CgroupFixture, cgroupPathOf, podNamed } from '../test/support/pods.js';
import { parseScrape, seriesOf } from '../test/support/scrape.js';
import { startWorkload } from '../test/support/workload.js';

const WARM_UP_MS = 30_000;
const SCRAPE_EVERY_MS = 15_000;
/** Four windows, as by default, but short enough for all their series to exist. */
const WINDOWS = '10s,15s,20s,25s';

const { values: options } = parseArgs({
  options: {
    containers: { type: 'string', default: '100' },
    seconds: { type: 'string', default: '60' },
    otlp: { type: 'string' },
  },
});

async function scrape(agent) {
  const startMs = performance.now();
  const text = await agent.scrape();
  const endMs = performance.now();
  const series = parseScrape(text);
  return {
    endMs,
    ms: endMs - startMs,
    series: series.length,
    measured: seriesOf(series, 'memheat_working_set_bytes', { window: '25s' }).length,
    cpu: seriesOf(series, 'process_cpu_seconds_total')[0].value,
    samplerCpu: seriesOf(series, 'memheat_sampler_cpu_seconds_total')[0].value,
  };
}

const [api, cgroups, workloads] = [await new ApiServer().start(), new CgroupFixture(), []];
const collector = options.otlp && (await startCollector(options.otlp));
let agent;
try {
  for (let n = 0; n < options.containers; n++) {
    const workload = await startWorkload({ sizeMib: 8, hotMib: 1, pauseMs: 500 });
    workloads.push(workload);
    api.put(podNamed(`pod-${n}`));
    cgroups.add(cgroupPathOf(`pod-${n}`), [workload.pid]);
    cgroups.add(cgroupPathOf(`pod-${n}`, 'sandbox'), []);
  }
  const flags = ['--kubernetes', '--path.cgroupfs', cgroups.root, '--windows', WINDOWS];
  const page = ['--web.ui-address', '127.0.0.1:0'];
  agent = await startAgent([...flags, ...page, ...api.flags], { env: collector?.env });
  await scrape(agent);
  await sleep(WARM_UP_MS);

  const scrapes = [await scrape(agent)];
  while (scrapes.length <= (options.seconds * 1000) / SCRAPE_EVERY_MS) {
    await sleep(SCRAPE_EVERY_MS);
    scrapes.push(await scrape(agent));
  }
  const [first, last] = [scrapes[0], scrapes.at(-1)];
  const percent = (field) =>
    (((last[field] - first[field]) * 1e5) / (last.endMs - first.endMs)).toFixed(2);
  const status = readFileSync(`/proc/${agent.child.pid}/status`, 'utf8');
  const mib = (field) => (new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1] / 1024).toFixed(0);
  console.table({
    'containers measured': `${last.measured} of ${options.containers}`,
    series: last.series,
    'CPU, % of a core': percent('cpu'),
    'of which sampling': percent('samplerCpu'),
    'resident MiB, last and peak': `${mib('VmRSS')}, ${mib('VmHWM')}`,
    'ms for each scrape': scrapes.map(({ ms }) => ms.toFixed(0)).join(', '),
  });
} finally {
  await Promise.all([agent?.stop(), ...workloads.map((workload) => workload.stop())]);
  await Promise.all([api.close(), collector?.close()]);
  cgroups.remove();
}
