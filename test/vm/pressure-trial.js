// In a guest: measures real memory cgroups, of either version. pressure.test.js judges.
import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { totalOf } from '../../dist/index.js';
import { counterIn } from '../../dist/targets/kernel-files.js';
import { eventually } from '../support/eventually.js';
import { startOddTarget } from '../support/odd-target.js';
import { showsMib, startSampler } from '../support/sampling.js';
import { MIB } from '../support/sizes.js';
import { serveCall } from './inside.js';

const WATCH_SECONDS = 15;
const PATIENT = { timeoutMs: 200_000, everyMs: 500 };

const counterAt = (path, name) => counterIn(readFileSync(path, 'utf8'), name);

/** A container in a pod. The limit is the pod's, and it allows no swap. */
function makeContainer(version, root, name, limitBytes) {
  const pod = `${root}/${name}`;
  const settings = {
    1: { 'memory.limit_in_bytes': limitBytes, 'memory.memsw.limit_in_bytes': limitBytes },
    2: { 'memory.max': limitBytes, 'memory.swap.max': 0, 'cgroup.subtree_control': '+memory' },
  }[version];
  mkdirSync(`${pod}/app`, { recursive: true });
  for (const [file, value] of Object.entries(settings)) writeFileSync(`${pod}/${file}`, `${value}`);
  const directory = `${pod}/app`;
  return {
    directory,
    start: (...args) => startOddTarget('join', `${directory}/cgroup.procs`, ...args),
    hasMetLimit: () =>
      version === 1
        ? Number(readFileSync(`${pod}/memory.memsw.failcnt`, 'utf8')) > 0
        : counterAt(`${pod}/memory.events`, 'max') > 0,
    chargedBytes: () =>
      Number(
        readFileSync(`${directory}/memory.${version === 1 ? 'usage_in_bytes' : 'current'}`, 'utf8'),
      ),
    refaults: () => counterAt(`${directory}/memory.stat`, 'workingset_refault_file'),
    oomKills: () =>
      counterAt(`${directory}/memory.${version === 1 ? 'oom_control' : 'events'}`, 'oom_kill'),
  };
}

async function watch(watching, { directory }) {
  await watching.sampler.watch({ type: 'cgroup', id: directory, labels: {}, directory });
  return () => watching.targetOf(directory);
}

/** Two like containers that page cache keeps at their limits, of which one is watched. */
async function heldAtLimit(watching, containers, files) {
  const targets = await Promise.all(containers.map((each, i) => each.start('stream', files[i])));
  await eventually(() => assert.ok(containers.every((each) => each.hasMetLimit())), PATIENT);
  // Reclaim needs a few rounds to learn which of the file's pages are hot.
  await sleep(5000);
  const refaultsBefore = containers.map((each) => each.refaults());
  const snapshot = await watch(watching, containers[0]);
  await sleep(WATCH_SECONDS * 1000);
  const target = await eventually(() => (assert.ok(snapshot().workingSet.windows[0]), snapshot()));
  const [watched, unwatched] = containers.map((each, i) => ({
    refaults: each.refaults() - refaultsBefore[i],
    oomKills: each.oomKills(),
  }));
  watching.sampler.unwatch(target.id);
  await Promise.all(targets.map((each) => each.stop()));
  return { target: { ...target, regions: undefined }, watched, unwatched };
}

/** Its process has next to no memory of its own, so the whole charge is the kernel's. */
async function fullOfSlab(watching, container) {
  const slabBytes = () => counterAt('/proc/meminfo', 'Slab:') * 1024;
  mkdirSync('/tmp/empty-files');
  const before = slabBytes();
  const target = await container.start('empty-files', '/tmp/empty-files');
  const machineBytes = slabBytes() - before;
  const snapshot = await watch(watching, container);
  const charge = await eventually(() => (assert.ok(snapshot().charge), snapshot().charge));
  await target.stop();
  return { machineBytes, trueBytes: container.chargedBytes(), charge };
}

async function measure32Bit(watching) {
  const target = await startOddTarget('32-bit');
  const id = await watching.watchPid(target.pid);
  const { workingSet } = await watching.viewOf(id, showsMib(16, 64));
  await target.stop();
  return { bytes: workingSet.windows[0].bytes, residentBytes: totalOf(workingSet.residentBytes) };
}

await serveCall(async ({ version, limitMib, files, has32Bit }) => {
  const root = version === 1 ? '/sys/fs/cgroup/memory' : '/sys/fs/cgroup';
  const container = (name) => makeContainer(version, root, name, limitMib * MIB);
  const watching = await startSampler({
    route: 'madvise',
    windowsMs: [3000],
    cpuBudget: 0.5,
    pageCache: 'off',
  });
  const result = {
    slab: await fullOfSlab(watching, container('slab')),
    limited: await heldAtLimit(watching, ['watched', 'unwatched'].map(container), files),
    thirtyTwoBit: has32Bit ? await measure32Bit(watching) : undefined,
  };
  await watching.stop();
  return result;
});
