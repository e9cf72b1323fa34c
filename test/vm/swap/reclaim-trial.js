// Runs in a guest: one agent reclaims from several workloads, each in a cgroup of its own.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sampler } from '../../../dist/index.js';
import { eventually } from '../../support/eventually.js';
import { spawnCli } from '../../support/cli.js';
import { makeCgroup } from '../cgroup.js';
import { serveCall } from '../inside.js';
import { swapOnZram } from './zram.js';

async function start(name, { mode = 'private', sizeMib, hotMib, wakeSeconds = 0, settings }) {
  const { directory, procs } = makeCgroup(name, settings);
  const words = [procs, 'build/test-targets/checked', mode, sizeMib, hotMib, wakeSeconds];
  const child = spawn('sh', ['-c', 'echo $$ >"$0" && exec "$@"', ...words], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  await once(child.stdout, 'data');
  return { name, directory, child, workingSets: [] };
}

const bytesIn = (directory, file) => Number(readFileSync(`${directory}/memory.${file}`, 'utf8'));
const statusOf = async (child) => child.kill() && (await once(child, 'exit'))[0];

/** Kills the command as soon as its first pages are in swap. */
async function interrupt(workload) {
  const { directory, child } = await start('interrupted', workload);
  const flags = '--idle 3s --duration 5m --cpu-budget 50% --sweep always --page-cache off';
  const memheat = spawnCli(['reclaim', '--cgroup', directory, ...flags.split(' ')]);
  await eventually(() => assert.ok(bytesIn(directory, 'swap.current') > 0), {
    timeoutMs: 120_000,
    everyMs: 2,
  });
  await memheat.stop('SIGKILL');
  return { swapBytes: bytesIn(directory, 'swap.current'), status: await statusOf(child) };
}

await serveCall(async ({ zram, idleMs, seconds, workloads }) => {
  if (zram) swapOnZram();
  const running = [];
  for (const [name, workload] of Object.entries(workloads))
    running.push(await start(name, workload));
  // Emulation makes all work some 30 times dearer, so the budget grows to match.
  const options = { windowsMs: [idleMs], cpuBudget: 0.5, sweep: 'always', pageCache: 'off' };
  const sampler = await Sampler.start(options, console, { regions: false, reclaims: true });
  for (const { name, directory } of running)
    await sampler.watch({
      type: 'cgroup',
      id: name,
      labels: {},
      directory,
      reclaim: workloads[name].isLeftAlone ? undefined : { idleMs },
    });
  const targetOf = (name) => sampler.snapshot().targets.find(({ id }) => id === name);
  for (const endMs = Date.now() + seconds * 1000; Date.now() < endMs; await sleep(2000))
    for (const { name, workingSets } of running.filter(
      (each) => targetOf(each.name).reclaim?.takenBytes,
    ))
      workingSets.push(...(targetOf(name).workingSet?.windows.map(({ bytes }) => bytes) ?? []));

  const results = running.map(({ name, directory, workingSets }) => {
    const chargedBytes = bytesIn(directory, 'current');
    return { ...targetOf(name).reclaim, chargedBytes, workingSets };
  });
  await sampler.stop();
  for (const [i, { child }] of running.entries()) results[i].status = await statusOf(child);
  return {
    ...Object.fromEntries(running.map(({ name }, i) => [name, results[i]])),
    interrupted: await interrupt(workloads.block),
  };
});
