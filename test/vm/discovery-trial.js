// In a guest: finds and measures what lies in a real cgroup tree. discovery.test.js judges.
import assert from 'node:assert/strict';
import { mkdirSync, rmdirSync } from 'node:fs';
import { loadSettings } from '../../dist/config/load.js';
import { discoverHost } from '../../dist/targets/host/discovery.js';
import { discoverContainers } from '../../dist/targets/kubernetes/discovery.js';
import { eventually } from '../support/eventually.js';
import { startSampler } from '../support/sampling.js';
import { startWorkload } from '../support/workload.js';
import { serveCall } from './inside.js';

const PATIENT = { timeoutMs: 120_000, everyMs: 500 };

async function startIn(path, hotMib) {
  const directory = `/sys/fs/cgroup/memory/${path}`;
  mkdirSync(directory, { recursive: true });
  const join = `${directory}/cgroup.procs`;
  const workload = await startWorkload({ sizeMib: 32, hotMib, pauseMs: 300, join });
  return async () => (await workload.stop(), rmdirSync(directory));
}

/** Gives each target's labels and figures, once all have one, and waits for them to go again. */
async function discoverAndMeasure(sampler, log, discover, flags, hotMibByPath) {
  const discovery = await discover(
    sampler,
    loadSettings({ flags, command: [], environment: {} }),
    log,
  );
  const stops = [];
  for (const [path, hotMib] of Object.entries(hotMibByPath))
    stops.push(await startIn(path, hotMib));
  const found = await eventually(() => {
    const { targets } = sampler.snapshot();
    assert.equal(targets.length, stops.length);
    return targets.map(({ labels, workingSet, charge }) => {
      const [{ bytes, lowBytes, highBytes }] = workingSet.windows;
      assert.ok(highBytes - lowBytes < bytes * 0.25, 'the figure is still vague');
      return { labels, bytes, chargedBytes: charge.chargedBytes };
    });
  }, PATIENT);
  for (const stop of stops) await stop();
  await eventually(() => assert.deepEqual(sampler.snapshot().targets, []), PATIENT);
  await discovery.stop();
  return found;
}

await serveCall(async ({ pods, host }) => {
  const { sampler, log } = await startSampler({
    windowsMs: [2000],
    cpuBudget: 0.5,
    pageCache: 'off',
  });
  const find = (...how) => discoverAndMeasure(sampler, log, ...how);
  try {
    return {
      pods: await find(discoverContainers, { 'kubernetes.api-server': 'off' }, pods),
      host: await find(discoverHost, {}, host),
    };
  } finally {
    await sampler.stop();
  }
});
