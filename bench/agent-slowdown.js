// As `slowdown`, but with the real agent, and a control in which it watches another process.
import { setTimeout as sleep } from 'node:timers/promises';
import { startAgent } from '../test/support/cli.js';
import { startWorkload } from '../test/support/workload.js';
import { alternate, commandOf, pin } from './support/agent.js';
import { CHECKOUTS, scaled, selected } from './support/options.js';
import { goalDespiteNoise, meanWithNoise, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const PERIOD_MS = 20;
const PERIODS = Number(process.env.BENCH_PERIODS ?? scaled(1000));
const WARM_UP_MS = scaled(5000);
const TARGETS = {
  'scattered in 1 GiB': WORKLOADS['scattered in 1 GiB'],
  'huge pages': WORKLOADS['huge pages'],
  // Small enough to be counted whole, and so to have all its bits to set again.
  'scattered in 64 MiB': { sizeMib: 64, hotMib: 32, pattern: 'scattered' },
};

/** The agent makes up for the time that it was stopped, so this is up to twice the real slowdown. */
async function slowdownOf(workload, watched, checkout) {
  const agent = await startAgent(['--pid', String(watched.pid)], commandOf(checkout));
  await sleep(WARM_UP_MS);
  const { touchNs } = await alternate(PERIODS, async (isRunning) => {
    await workload.send('stats');
    agent.child.kill(isRunning ? 'SIGCONT' : 'SIGSTOP');
    await sleep(PERIOD_MS);
    const { touches, elapsedNs } = await workload.send('stats');
    return { touchNs: elapsedNs / touches };
  }).finally(() => agent.child.kill('SIGCONT'));
  await agent.stop();
  return meanWithNoise(touchNs.map((ratio) => ratio - 1));
}

const row = startTable('workload', 'checkout', 'the agent watches', 'periods', 'slowdown');
const slowdowns = new Map();
pin(process.pid, 0);
for (const [name, target] of selected(TARGETS)) {
  const workload = await startWorkload(target);
  const other = await startWorkload({ ...target, pauseMs: 1000 });
  pin(workload.pid, 1);
  for (const checkout of CHECKOUTS) {
    const slowdown = await slowdownOf(workload, workload, checkout);
    if (checkout === CHECKOUTS[0]) slowdowns.set(name, slowdown);
    row(name, checkout.name, 'it', PERIODS, slowdown.text);
  }
  const control = await slowdownOf(workload, other, CHECKOUTS[0]);
  row(name, CHECKOUTS[0].name, 'another process', PERIODS, control.text);
  await Promise.all([workload.stop(), other.stop()]);
}
pin(process.pid, '0-1023');
for (const [name, slowdown] of slowdowns)
  goalDespiteNoise(slowdown, 0.01, `${name}: a slowdown below 1%`);
