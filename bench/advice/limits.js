// The advised limit against the least that works, in guests: `npm run bench:advice [OPTION...] [NAME...]`.
//   (no option)          a limit works if there is no OOM kill and little is read back
//   --timed              a limit works if there is no OOM kill and 95% of the throughput is kept
//   --no-bisect          tries only the advised limit; NAME=MIB tries that limit instead
import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { MIB } from '../../test/support/sizes.js';
import { runInGuest } from '../../test/vm/guest.js';
import { chosenEntries, goal, mib, startTable } from '../support/results.js';
import { buildDatabase } from './database.js';
import { BUILT, CACHE_BOUND, run, SERVICES } from './services.js';

/** Each adds 15% to the peak of Kubernetes' figure, and has a least value. */
const KRR = (peakBytes) => Math.max(1.15 * peakBytes, 100 * MIB);
const VPA = (peakBytes) => Math.max(1.15 * peakBytes, 250 * MIB);

const throughputText = ({ kept, timesAtLimit }) => `${kept.text}, ${timesAtLimit}`;

const sourceOf = (name) => fileURLToPath(new URL(name, import.meta.url));

/** The kernel logs each OOM kill as a warning, so callInGuest would take those for faults. */
async function trial(input) {
  const { status, output, files } = await runInGuest({
    script: 'node bench/advice/trial.js',
    files: { 'input.json': JSON.stringify(input) },
    modules: ['ext4'],
    memoryMib: 3072,
    swapMib: 2048,
    timeoutMs: 1_800_000,
  });
  if (status !== 0) throw new Error(`${input.name} failed:\n${output}`);
  return JSON.parse(files['result.json']);
}

async function compareLimits(names, { timed, bisect }, givenMib) {
  const outcomeHead = timed ? 'throughput kept, times at the limit' : 'read back';
  const printRow = startTable('MiB', 'advised', outcomeHead, 'least that works', 'KRR', 'VPA');
  const goals = [];
  for (const name of names) {
    const limitBytes = givenMib[name] && givenMib[name] * MIB;
    const { advice, kubernetesBytes, leastBytes, outcome } = await trial({
      name,
      timed,
      bisect,
      limitBytes,
    });
    const peers = kubernetesBytes ? [KRR, VPA].map((rule) => rule(kubernetesBytes)) : [];
    const shown = outcome === undefined ? 'OOM kill' : (timed ? throughputText : mib)(outcome);
    printRow(
      name,
      mib(advice.limitBytes),
      shown,
      leastBytes ? mib(leastBytes) : '',
      ...peers.map(mib),
    );
    for (const reason of advice.reasons ?? []) console.error(`  ${reason}`);
    goals.push([
      timed ? outcome?.kept.mean >= 0.95 : outcome !== undefined,
      `${name} runs well at the advised limit`,
    ]);
    if (bisect)
      goals.push([
        Math.abs(advice.limitBytes / leastBytes - 1) <= 0.3,
        `${name} is within 30% of the least limit`,
      ]);
    if (name.startsWith('file-') && peers.length > 0) {
      goals.push([
        advice.limitBytes < Math.min(...peers) / 2,
        `${name} is under half of KRR's and VPA's`,
      ]);
    }
  }
  for (const [isMet, text] of goals) goal(isMet, text);
}

async function compareCurve(name) {
  const printRow = startTable(`${name}, limit in MiB`, 'predicted MiB/s', 'measured MiB/s');
  const points = await trial({ name });
  for (const { limitBytes, readBackBytesPerSecond: rate, isLowerBound, measured } of points) {
    printRow(
      mib(limitBytes),
      rate === null ? 'unknown' : `${isLowerBound ? 'at least ' : ''}${mib(rate)}`,
      mib(measured),
    );
  }
  const isNear = ({ readBackBytesPerSecond: rate, measured }) =>
    rate > measured / 2 && rate < measured * 2;
  goal(
    points.length === 3 && points.every(isNear),
    `${name} is within a factor of 2 at three limits`,
  );
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { timed: { type: 'boolean' }, 'no-bisect': { type: 'boolean' } },
});
const givenMib = Object.fromEntries(positionals.map((word) => word.split('=')));
const names = chosenEntries({ ...SERVICES, ...CACHE_BOUND }, Object.keys(givenMib)).map(
  ([name]) => name,
);

mkdirSync(BUILT, { recursive: true });
await run(
  'gcc',
  ...'-O1 -Wall -Wextra -Werror -pthread -o'.split(' '),
  `${BUILT}/service`,
  sourceOf('service.c'),
);
if (names.includes('jvm')) await run('javac', '-d', BUILT, sourceOf('Service.java'));
if (names.includes('postgres')) await buildDatabase();

const services = names.filter((name) => name in SERVICES);
if (services.length > 0)
  await compareLimits(services, { timed: values.timed, bisect: !values['no-bisect'] }, givenMib);
for (const name of names.filter((name) => name in CACHE_BOUND)) await compareCurve(name);
