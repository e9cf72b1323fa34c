// In a guest: lowers the limit of a cgroup that has been at ease, watched or not, and counts refaults.
import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { PAGE_BYTES, Sampler } from '../../dist/index.js';
import { MIB } from '../../test/support/sizes.js';
import { startWorkload } from '../../test/support/workload.js';
import { makeCgroup } from '../../test/vm/cgroup.js';
import { serveCall } from '../../test/vm/inside.js';

const WORKLOAD = { sizeMib: 48, hotMib: 16, pattern: 'scattered', flushTlb: true };
const LIMIT_MIB = 28;
const AT_EASE_MS = 4000;
/** With the default windows, sweeps are at least this far apart. */
const SWEEP_PERIOD_MS = 2500;
const SETTLING_MS = 3000;

/** Pressure comes at this share of the way from one sweep to the next. */
async function phase(name, pauseMs, isWatched, share) {
  const { directory, procs } = makeCgroup(name);
  const workload = await startWorkload({ ...WORKLOAD, pauseMs, join: procs });
  let sweeps = 0;
  const log = { info() {}, warn() {}, debug: (line) => (sweeps += /swept its/.test(line)) };
  const options = { route: 'madvise', cpuBudget: 0.5, pageCache: 'off' };
  const sampler = isWatched ? await Sampler.start(options, log, { regions: false }) : undefined;
  await sampler?.watch({ id: name, labels: {}, type: 'cgroup', directory });
  await sleep(AT_EASE_MS + share * SWEEP_PERIOD_MS);

  await writeFile(`${directory}/memory.high`, String(LIMIT_MIB * MIB));
  await sleep(SETTLING_MS);
  const stat = readFileSync(`${directory}/memory.stat`, 'utf8');
  const refaults = Number(stat.match(/^workingset_refault_anon (\d+)/m)[1]);
  await Promise.all([sampler?.stop(), workload.stop()]);
  const refaultedShare = (refaults * PAGE_BYTES) / workload.truth.hotBytes;
  return { pauseMs, isWatched, sweeps, refaultedShare };
}

await serveCall(async ({ rounds, pausesMs }) => {
  const phases = [];
  for (let round = 0; round < rounds; round++) {
    for (const pauseMs of pausesMs) {
      for (const isWatched of [false, true])
        phases.push(await phase(`onset-${phases.length}`, pauseMs, isWatched, round / rounds));
    }
  }
  return phases;
});
