import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { SILENT_LOG } from '../../dist/model/log.js';
import { DEFAULT_SAMPLER_OPTIONS } from '../../dist/model/sampler-options.js';
import { diagnose } from '../../dist/probe/diagnose.js';
import { openTarget } from '../../dist/sampler/worker/open-target.js';
import { counterIn } from '../../dist/targets/kernel-files.js';
import { NodeReclaim } from '../../dist/targets/node-reclaim.js';
import { pidSpec } from '../../dist/targets/specs.js';

export const PATHS = DEFAULT_SAMPLER_OPTIONS.paths;
/** The guests name the routes that their kernels offer. */
export const ROUTES = (process.env.MEMHEAT_TEST_ROUTES ?? 'madvise').split(',');
/** Emulated, even a small sweep can be expected to stall its target for longer than `auto` allows. */
export const SWEEP = process.env.MEMHEAT_TEST_EMULATED ? 'always' : 'auto';

let obstacle;

/** Call it in a `describe` whose tests need the real probe. Under CI they fail rather than skip. */
export function needsKernel() {
  before(function () {
    obstacle ??= diagnose('auto', PATHS).checks.find(({ ok }) => !ok)?.detail ?? '';
    if (obstacle === '') return;
    assert.ok(!process.env.CI, `the real-kernel tests cannot run: ${obstacle}`);
    skip(this, obstacle);
  });
}

export function skip(context, why) {
  console.log(`      skipped: ${why}`);
  context.skip();
}

/** Returns `own(thing)`, which stops or closes the thing after the current test. */
export function ownedByEachTest() {
  const owned = [];
  afterEach(async () => {
    for (const thing of owned.splice(0).reverse()) await (thing.stop ?? thing.close).call(thing);
  });
  return (thing) => (owned.push(thing), thing);
}

/** The real address space of a process, with `inSpace(page)` to turn its page numbers into the space's. */
export function openSpace(probe, pid, { ranges = 'resident', withDescendants = false } = {}) {
  const options = { ...DEFAULT_SAMPLER_OPTIONS, ranges, sweep: SWEEP };
  const context = { probe, options, node: new NodeReclaim(PATHS.procfs), log: SILENT_LOG };
  const { space, close } = openTarget(pidSpec(pid, withDescendants), context);
  const inSpace = (page) => {
    for (const { start } of space.survey().extents) {
      const place = space.locate(start);
      const sameWindow = Math.floor(place.page / 2 ** 35) === Math.floor(page / 2 ** 35);
      if (place.pid === pid && sameWindow) return page + start - place.page;
    }
    return assert.fail(`page ${page} is in no slot`);
  };
  return { space, inSpace, close };
}

export const vmstat = (name) => counterIn(readFileSync('/proc/vmstat', 'utf8'), name);

/** The result of `attempt`, which is repeated up to twice if the host reclaimed page cache meanwhile. */
export async function withCacheLeftAlone(attempt) {
  for (let repeats = 2; ; repeats--) {
    const before = vmstat('pgsteal_file');
    const result = await attempt();
    if (vmstat('pgsteal_file') === before || repeats === 0) return result;
  }
}

export function assertNear(actual, expected, share, what = 'bytes') {
  const message = `${what}: ${actual} is not within ${share * 100}% of ${expected}`;
  assert.ok(Math.abs(actual - expected) <= expected * share, message);
}
