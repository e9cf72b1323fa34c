// Run in a pid namespace of its own, where the next pid can be chosen.
import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { startSampler } from './sampling.js';
import { startWorkload } from './workload.js';

const watching = await startSampler();
const first = await startWorkload({ sizeMib: 64, pauseMs: 20 });
await watching.viewOf(await watching.watchPid(first.pid), () => {});
await first.stop();
writeFileSync('/proc/sys/kernel/ns_last_pid', String(first.pid - 1));
const second = await startWorkload({ sizeMib: 64, pauseMs: 20 });
await sleep(3000);

// Sampling would have cleared the bits of most of its cold pages.
const referencedKib = Number(
  /Referenced: +(\d+)/.exec(readFileSync(`/proc/${second.pid}/smaps_rollup`, 'utf8'))[1],
);
const { length: targets } = watching.sampler.snapshot().targets;
console.log(
  JSON.stringify({
    isReused: second.pid === first.pid,
    targets,
    untouched: referencedKib >= 63 * 1024,
  }),
);
await Promise.all([watching.stop(), second.stop()]);
