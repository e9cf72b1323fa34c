// Runs in a guest: one agent reclaims from several workloads, each in a cgroup of its own.
import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { Sampler } from '../../../dist/index.js';
import { makeCgroup } from '../cgroup.js';
import { serveCall } from '../inside.js';

async function start(name, { mode = 'private', sizeMib, hotMib, wakeSeconds = 0, settings }) {
  const { directory, procs } = makeCgroup(name, settings);
  const words = [procs, 'build/test-targets/checked', mode, sizeMib, hotMib, wakeSeconds];
  const child = spawn('sh', ['-c', 'echo $$ >"$0" && exec "$@"', ...words], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  await once(child.stdout, 'data');
  return { name, directory, child, workingSets: [] };
}

await serveCall(async ({ zram, idleMs, seconds, workloads }) => {
  if (zram)
    execSync('echo 1G >/sys/block/zram0/disksize && mkswap -q /dev/zram0 && swapon /dev/zram0');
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
    const chargedBytes = Number(readFileSync(`${directory}/memory.current`, 'utf8'));
    return { ...targetOf(name).reclaim, chargedBytes, workingSets };
  });
  await sampler.stop();
  for (const [i, { child }] of running.entries()) {
    child.kill();
    [results[i].status] = await once(child, 'exit');
  }
  return Object.fromEntries(running.map(({ name }, i) => [name, results[i]]));
});
