// Do routine sweeps make reclaim choose worse when pressure comes? `npm run bench:onset [KERNEL...]`.
import { callInGuest } from '../../test/vm/call.js';
import { chosenEntries, goal, mean, startTable } from '../support/results.js';

const ROUNDS_BY_KERNEL = { 'debian-6.1': 4, idle: 4 };
/** Between two passes over the hot part. A sweep's clear lasts for up to this long. */
const PAUSES_MS = [50, 1000];
/** Reclaim evicts some of the hot part unwatched too. Sweeps may add this share of it. */
const TOLERATED_SHARE = 0.05;

const printRow = startTable('kernel', 'pause', 'watched', 'sweeps', 'hot memory read back');

for (const [kernel, rounds] of chosenEntries(ROUNDS_BY_KERNEL, process.argv.slice(2))) {
  const phases = await callInGuest(
    'bench/guest/onset-trial.js',
    { rounds, pausesMs: PAUSES_MS },
    { kernel, parallel: true, memoryMib: 1024, swapMib: 512, timeoutMs: 1_800_000 },
  );
  for (const pauseMs of PAUSES_MS) {
    const [unwatched, watched] = [false, true].map((isWatched) => {
      const own = phases.filter((one) => one.pauseMs === pauseMs && one.isWatched === isWatched);
      const listed = (cell) => own.map(cell).join(', ');
      printRow(
        kernel,
        `${pauseMs} ms`,
        isWatched ? 'yes' : 'no',
        listed(({ sweeps }) => sweeps),
        listed(({ refaultedShare }) => `${Math.round(refaultedShare * 100)}%`),
      );
      const share = mean(own.map(({ refaultedShare }) => refaultedShare));
      return { share, wasSwept: own.every(({ sweeps }) => sweeps > 0) };
    });
    goal(
      watched.wasSwept && watched.share <= unwatched.share + TOLERATED_SHARE,
      `${kernel}, ${pauseMs} ms: sweeps cost at most 5% of the hot memory in refaults`,
    );
  }
}
