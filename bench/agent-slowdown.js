// As `slowdown`, but with the real agent, and a control in which it watches another process.
import { setTimeout as sleep } from 'node:timers/promises';
import { startAgent } from '../test/support/cli.js';
import { startWorkload } from '../test/support/workload.js';
import { alternate, commandOf, pin } from './support/agent.js';
import { CHECKOUTS } from './support/options.js';
import { goal, meanWithNoise, startTable } from './support/results.js';
import { WORKLOADS } from './support/workloads.js';

const PERIOD_MS = 20;
const PERIODS = Number(process.env.BENCH_PERIODS ?? 1000);
const WARM_UP_MS = 5000;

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
const upperEnds = [];
pin(process.pid, 0);
for (const name of ['scattered in 1 GiB', 'huge pages']) {
  const workload = await startWorkload(WORKLOADS[name]);
  const other = await startWorkload({ ...WORKLOADS[name], pauseMs: 1000 });
  pin(workload.pid, 1);
  for (const checkout of CHECKOUTS) {
    const { mean, noise, text } = await slowdownOf(workload, workload, checkout);
    if (checkout === CHECKOUTS[0]) upperEnds.push(mean + noise);
    row(name, checkout.name, 'it', PERIODS, text);
  }
  const control = await slowdownOf(workload, other, CHECKOUTS[0]);
  row(name, CHECKOUTS[0].name, 'another process', PERIODS, control.text);
  await Promise.all([workload.stop(), other.stop()]);
}
pin(process.pid, '0-1023');
goal(Math.max(...upperEnds) < 0.01, 'the interval of the slowdown ends below 1%');
