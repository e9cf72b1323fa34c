// In a guest: watches physical memory while a workload runs, and asks pagemap for its frames.
import { openSync, readSync } from 'node:fs';
import { runCli } from '../support/cli.js';
import { snapshotsIn } from '../support/recorded.js';
import { startWorkload } from '../support/workload.js';
import { serveCall } from './inside.js';

const WANTED_AGGREGATIONS = 10;
const FRAME_MASK = (1n << 55n) - 1n;

function framesOf(pid, { start, end }) {
  const entries = new BigUint64Array(end - start);
  readSync(openSync(`/proc/${pid}/pagemap`), entries, 0, entries.byteLength, start * 8);
  return Array.from(entries, (entry) => Number(entry & FRAME_MASK));
}

async function succeed(args) {
  const { status, stdout, stderr } = await runCli(args);
  if (status !== 0) throw new Error(stderr);
  return stdout;
}

const addressOf = (frame) => `0x${(frame * 4096).toString(16)}`;

await serveCall(async (flags) => {
  const workload = await startWorkload({ ...flags, flushTlb: true, pauseMs: 20 });
  const [[mapped], [hot]] = [workload.truth.mapped, workload.truth.hot];
  const watch = ['--cpu-budget', '100%'];

  // The regions home in with each aggregation, and a guest on a busy host gets few in a given time.
  const aggregations = [];
  for (const duration of ['25s', '75s', '225s']) {
    await succeed([
      ...['record', '--physical', 'all', ...watch, '--duration', duration, '--force'],
      ...['--output', '/tmp/all', '--sample-interval', '100ms', '--aggregation-interval', '1s'],
    ]);
    aggregations.push(snapshotsIn('/tmp/all').length);
    if (aggregations.at(-1) >= WANTED_AGGREGATIONS) break;
  }
  const [{ regions }] = JSON.parse(await succeed(['report', '/tmp/all', '--json'])).targets;
  const hotFrames = framesOf(workload.pid, hot);
  const coldFrames = [
    ...framesOf(workload.pid, { start: mapped.start, end: hot.start }),
    ...framesOf(workload.pid, { start: hot.end, end: mapped.end }),
  ];

  // The middle half of the hot frames, so that hot frames also lie outside the range.
  const sorted = hotFrames.toSorted((a, b) => a - b);
  const range = { start: sorted[sorted.length / 4], end: sorted[(sorted.length * 3) / 4] };
  const wss = await succeed([
    ...['wss', '--physical', `${addressOf(range.start)}-${addressOf(range.end)}`, ...watch],
    ...['--duration', '10s', '--windows', '3s', '--json'],
  ]);
  await workload.stop();
  return { regions, aggregations, hotFrames, coldFrames, range, wss: JSON.parse(wss) };
});
