// How much does `memheat reclaim` give back, and at what price? `npm run bench:give-back [NAME...]`.
import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { MIB } from '../../test/support/sizes.js';
import { callInGuest } from '../../test/vm/call.js';
import { guestWith } from '../../test/vm/swap/zram.js';
import { buildDatabase } from '../advice/database.js';
import { BUILT, run } from '../advice/services.js';
import { chosenEntries, goal, mib, percent, startTable } from '../support/results.js';

const IDLE_SECONDS = 12;
/** Time to watch and to take, and then five idle times. */
const SECONDS = 12 * IDLE_SECONDS;

const trial = (kernel, swap, input) =>
  callInGuest(
    'bench/give-back/trial.js',
    { zram: swap === 'zram', idleSeconds: IDLE_SECONDS, seconds: SECONDS, ...input },
    { kernel, ...guestWith(swap), parallel: true, memoryMib: 3072, timeoutMs: 600_000 },
  );
const firstWith = (readings, bytes) => readings.find(({ savedBytes }) => savedBytes >= bytes);

async function tryPrograms(kernel, swap) {
  mkdirSync(BUILT, { recursive: true });
  await run('javac', '-d', BUILT, fileURLToPath(new URL('Cache.java', import.meta.url)));
  await buildDatabase();
  const results = await trial(kernel, swap);
  const printRow = startTable(
    `${kernel}, ${swap}`,
    'cold MiB',
    'given back',
    'read back',
    'stopped as',
  );
  const goals = results.flatMap(({ name, coldBytes, readings, holding, isWhole }) => {
    const { savedBytes, readBackBytes, seconds } = readings.at(-1);
    printRow(
      name,
      mib(coldBytes),
      percent(savedBytes / coldBytes, 0),
      percent(readBackBytes / savedBytes),
      holding,
    );
    const isInTime = firstWith(readings, 0.8 * coldBytes)?.seconds <= seconds - 5 * IDLE_SECONDS;
    return [
      [isInTime, `${name} gives back 80% of what is cold, five idle times before the end`],
      [readBackBytes < 0.02 * savedBytes, `${name} reads back under 2% of that`],
      [isWhole, `${name} has all its data`],
    ];
  });
  for (const [isMet, text] of goals) goal(isMet, text);
}

async function compare() {
  const modes = ['private', 'scattered'];
  const input = { compares: true, modes, sizeMib: 96, hotMib: 24, seconds: SECONDS };
  const results = await trial('debian-6.12', 'disk', input);
  const printRow = startTable(
    'workload',
    'by',
    'saved MiB',
    'in the swap cache',
    'read back',
    '90% paged out after',
  );
  const lastOf = ({ readings }) => readings.at(-1);
  for (const result of results) {
    const { savedBytes, swapCachedBytes, readBackBytes } = lastOf(result);
    const outOf = (reading) => reading.savedBytes + reading.swapCachedBytes;
    const { seconds } = result.readings.find((one) => outOf(one) >= 0.9 * outOf(lastOf(result)));
    const amounts = [savedBytes, swapCachedBytes, readBackBytes].map(mib);
    printRow(result.mode, result.reclaimer, ...amounts, `${seconds.toFixed(0)} s`);
  }
  const of = (name, mode) => results.find((one) => one.reclaimer === name && one.mode === mode);
  // DAMON leaves its pages in the swap cache, which should not count against it.
  const pagedOutByDamon = (mode) => {
    const { savedBytes, swapCachedBytes } = lastOf(of('DAMON', mode));
    return savedBytes + swapCachedBytes;
  };
  goal(
    pagedOutByDamon('private') > 36 * MIB,
    'DAMON is fairly set up: it pages out most of a cold block',
  );
  goal(
    lastOf(of('memheat', 'scattered')).savedBytes > pagedOutByDamon('scattered'),
    'with hot pages scattered, memheat saves more than DAMON has paged out',
  );
  for (const mode of modes) {
    const both = [of('memheat', mode), of('pressure loop', mode)];
    const bytes = Math.min(...both.map((one) => lastOf(one).savedBytes));
    const [ours, theirs] = both.map(({ readings }) => firstWith(readings, bytes).readBackBytes);
    goal(
      bytes > 0 && ours <= theirs,
      `${mode}: at a saving of ${mib(bytes)} MiB, no more is read back than by the loop (${mib(ours)} and ${mib(theirs)} MiB)`,
    );
  }
  goal(
    results.every(({ isWhole }) => isWhole),
    'every workload has all its data',
  );
}

const RUNS = { compare };
for (const version of ['6.1', '6.12'])
  for (const swap of ['zram', 'disk'])
    RUNS[`${version}-${swap}`] = () => tryPrograms(`debian-${version}`, swap);
for (const [, measure] of chosenEntries(RUNS, process.argv.slice(2))) await measure();
