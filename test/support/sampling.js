import assert from 'node:assert/strict';
import { Sampler, totalOf } from '../../dist/index.js';
import { pidSpec } from '../../dist/targets/specs.js';
import { eventually } from './eventually.js';
import { assertNear } from './kernel.js';
import { recordingLog } from './recording-log.js';
import { MIB } from './sizes.js';

export const QUICK_OPTIONS = { windowsMs: [1000], cpuBudget: 0.2, updateIntervalMs: 500 };
export const QUICK_FLAGS = ['--windows', '1s', '--cpu-budget', '20%'];

/** A real sampler with a short window. `viewOf(id, check)` waits until the check passes. */
export async function startSampler(options = {}) {
  const log = recordingLog();
  const sampler = await Sampler.start({ ...QUICK_OPTIONS, ...options }, log);
  const targetOf = (id) => sampler.snapshot().targets.find((target) => target.id === id);
  return {
    sampler,
    log,
    targetOf,
    async watchPid(pid) {
      await sampler.watch(pidSpec(pid));
      return pidSpec(pid).id;
    },
    viewOf: (id, check) =>
      eventually(() => {
        const target = targetOf(id);
        assert.ok(target.workingSet.windows.length > 0, 'no window yet');
        assertAddsUp(target.workingSet);
        check(target.workingSet, target);
        return target;
      }),
    stop: () => sampler.stop(),
  };
}

export function assertAddsUp({ residentBytes, unobservedBytes, windows }) {
  const unseen = Object.values(unobservedBytes).reduce((sum, bytes) => sum + bytes, 0);
  for (const window of windows) {
    const { bytes, lowBytes, highBytes, coldBytes, releasedBytes, wideningBytes } = window;
    assert.ok(window.lowColdFileBytes >= 0 && window.lowColdFileBytes <= coldBytes.file);
    assert.equal(bytes + totalOf(coldBytes) + unseen, totalOf(residentBytes) + releasedBytes);
    const { released = 0, sharing = 0 } = wideningBytes;
    const mostResident = totalOf(residentBytes) + releasedBytes + released + sharing;
    assert.ok(lowBytes <= bytes && bytes <= highBytes && highBytes <= mostResident);
  }
}

/** A check for `viewOf`: this much is accessed, out of about this much. */
export const showsMib = (hot, resident) => (view) => {
  assertNear(view.windows[0].bytes, hot * MIB, 0.1, 'accessed');
  assertNear(totalOf(view.residentBytes), resident * MIB, 0.1, 'resident');
};
