// Runs in a guest: starts workloads, has their cold memory paged out, and notes what each second brought.
import { chmodSync, mkdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { PAGE_BYTES } from '../../dist/model/memory.js';
import { serveCall } from '../../test/vm/inside.js';
import { swapOnZram } from '../../test/vm/swap/zram.js';
import { Container, DISK } from '../advice/container.js';
import { referencedBytes } from '../support/baselines.js';
import { PROGRAMS, startChecked } from './programs.js';
import { byMemheat, RECLAIMERS } from './reclaimers.js';

const WORK_PAUSE_MS = 3000;

/** A page that was written to swap is saved only once it has left the swap cache too. */
const heldBytes = (container) =>
  container.stat('anon') + container.stat('shmem') + container.stat('swapcached');

/** Resolves to each container's readings, and to what `reclaim` gave. */
async function follow(containers, reclaim) {
  const startedMs = performance.now();
  const firstBytes = containers.map(heldBytes);
  const readings = containers.map(() => []);
  const timer = setInterval(() => {
    for (const [i, container] of containers.entries())
      readings[i].push({
        seconds: (performance.now() - startedMs) / 1000,
        savedBytes: firstBytes[i] - heldBytes(container),
        swapCachedBytes: container.stat('swapcached'),
        readBackBytes: container.stat('workingset_refault_anon') * PAGE_BYTES,
      });
  }, 1000);
  const reports = await reclaim().finally(() => clearInterval(timer));
  return { readings, reports };
}

async function tryPrograms(times) {
  const running = await Promise.all(
    Object.entries(PROGRAMS).map(async ([name, start]) => {
      const container = new Container();
      return { name, container, ...(await start(container)) };
    }),
  );
  let isOver = false;
  const loads = running.map(async ({ work }) => {
    for (; work && !isOver; await sleep(WORK_PAUSE_MS)) await work();
  });
  const containers = running.map(({ container }) => container);
  const coldBytes = await Promise.all(
    containers.map(async (container) => {
      const options = { flush: true, skipsFiles: true };
      const usedBytes = await referencedBytes(container.pids, times.idleSeconds * 1000, options);
      return heldBytes(container) - usedBytes;
    }),
  );
  const { readings, reports } = await follow(containers, () => byMemheat(containers, times));
  isOver = true;
  await Promise.all(loads);
  const results = await Promise.all(
    running.map(async ({ name, isWhole }, i) => ({
      name,
      coldBytes: coldBytes[i],
      readings: readings[i],
      holding: reports[i].holding,
      isWhole: await isWhole(),
    })),
  );
  await Promise.all(containers.map((container) => container.stop()));
  return results;
}

async function compare({ modes, sizeMib, hotMib, ...times }) {
  const rows = Object.keys(RECLAIMERS).flatMap((reclaimer) =>
    modes.map((mode) => ({ reclaimer, mode, container: new Container() })),
  );
  for (const row of rows)
    row.isWhole = await startChecked(row.container, row.mode, sizeMib, hotMib);
  const containersOf = (some) => some.map(({ container }) => container);
  const { readings } = await follow(containersOf(rows), () =>
    Promise.all(
      Object.entries(RECLAIMERS).map(([name, reclaim]) =>
        reclaim(containersOf(rows.filter(({ reclaimer }) => reclaimer === name)), times),
      ),
    ),
  );
  return Promise.all(
    rows.map(async ({ reclaimer, mode, isWhole }, i) => ({
      reclaimer,
      mode,
      readings: readings[i],
      isWhole: await isWhole(),
    })),
  );
}

await serveCall(async ({ zram, compares, ...input }) => {
  if (zram) swapOnZram();
  // The disk is the swap device, so the programs' files lie in /run.
  mkdirSync(`${DISK}/0`, { recursive: true });
  chmodSync(`${DISK}/0`, 0o777);
  return (compares ? compare : tryPrograms)(input);
});
