// Does each window get its own figure? 128 MiB is touched every second, 256 MiB every 30 s.
import { startWorkload } from '../test/support/workload.js';
import { runWss } from './support/agent.js';
import { goal, mib, startTable } from './support/results.js';

const workload = await startWorkload({
  sizeMib: 1024,
  hotMib: 128,
  pauseMs: 1000,
  slowMib: 256,
  slowPeriodMs: 30_000,
});
// The slow part is touched at 60 and 90 s, so the last 10 s window misses it.
const { windows } = await runWss([
  '--pid',
  workload.pid,
  '--duration',
  '86s',
  '--windows',
  '10s,1m',
]);
await workload.stop();

const truthsMib = [128, 384];
const row = startTable('window', 'truth', 'memheat', '95% interval');
windows.forEach(({ seconds, bytes, lowBytes, highBytes }, i) => {
  row(`${seconds} s`, truthsMib[i], mib(bytes), `${mib(lowBytes)} to ${mib(highBytes)}`);
});
goal(
  truthsMib.every((truth, i) => Math.abs(windows[i].bytes / 2 ** 20 / truth - 1) <= 0.1),
  'each window within 10%',
);
