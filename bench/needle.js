// Does the working set find 20 MiB in use among 16 GiB, within a minute?
import { startWorkload } from '../test/support/workload.js';
import { runWss } from './support/agent.js';
import { CHECKOUTS, selected } from './support/options.js';
import { goal, mib, percent, startTable } from './support/results.js';

const HAYSTACK = { sizeMib: 16_384, hotMib: 20 };
const NEEDLES = {
  'one block': { ...HAYSTACK, pattern: 'block' },
  scattered: { ...HAYSTACK, pattern: 'scattered' },
};

const row = startTable('needle', 'checkout', 'window', 'memheat', '95% interval', 'sampling CPU');
const ours = [];
for (const [name, workloadOptions] of selected(NEEDLES)) {
  for (const checkout of CHECKOUTS) {
    const workload = await startWorkload(workloadOptions);
    const run = await runWss(['--pid', workload.pid, '--duration', '60s'], checkout);
    await workload.stop();
    for (const { seconds, bytes, lowBytes, highBytes } of run.windows) {
      const interval = `${mib(lowBytes)} to ${mib(highBytes)}`;
      const cpu = percent(run.samplingMs / 60_000, 2);
      row(name, checkout.name, `${seconds} s`, mib(bytes), interval, cpu);
    }
    if (checkout === CHECKOUTS[0]) ours.push({ ...run.windows[0], truth: workload.truth.hotBytes });
  }
}

goal(
  ours.every(({ bytes, truth }) => Math.abs(bytes / truth - 1) <= 0.25),
  'the shortest window is within 25% of the truth',
);
goal(
  ours.every(({ bytes, lowBytes, highBytes }) => highBytes - lowBytes <= bytes),
  'and its half-width is at most 50%',
);
