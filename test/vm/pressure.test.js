import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { assertNear } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { callInGuest } from './call.js';
import { LONGEST_GUEST_MS } from './guest.js';

const LIMIT_MIB = 80;
const BUILD = fileURLToPath(new URL('../../build/', import.meta.url));

/** Sparse, and in the checkout, whose pages the guest keeps in a cache that it can reclaim. */
function endlessFile(path) {
  writeFileSync(path, '');
  truncateSync(path, 16_384 * MIB);
  return path;
}

// Debian's 6.1 has the classic LRU, and its 6.12 the multi-generational one.
for (const { kernel, version, has32Bit } of [
  { kernel: 'debian-6.1', version: 1, has32Bit: true },
  { kernel: 'debian-6.12', version: 2 },
]) {
  describe(`cgroup v${version} on ${kernel}, without swap`, () => {
    let directory, trial;

    before(async () => {
      directory = mkdtempSync(join(BUILD, 'pressure-'));
      const files = ['watched', 'unwatched'].map((name) => endlessFile(join(directory, name)));
      const input = { version, limitMib: LIMIT_MIB, files, has32Bit };
      trial = await callInGuest('test/vm/pressure-trial.js', input, {
        kernel,
        cgroups: `v${version}`,
        memoryMib: 1024,
        timeoutMs: LONGEST_GUEST_MS,
      });
    });
    after(() => rmSync(directory, { recursive: true }));

    it("names the kernel's memory in a container that is full of it", () => {
      const { machineBytes, trueBytes, charge } = trial.slab;
      assert.ok(trueBytes > 20 * MIB, `only ${trueBytes} bytes of slab`);
      // Some slab, such as that of the security modules, is charged to nobody.
      assertNear(charge.kernelBytes, machineBytes, 0.2, "the machine's new slab");
      assertNear(charge.kernelBytes, trueBytes, 0.1, 'kernel');
      assertNear(charge.chargedBytes, trueBytes, 0.1, 'charged');
      if (version === 2) assertNear(charge.kernelParts.slab, trueBytes, 0.1, 'slab');
    });

    it('measures the anonymous working set of a container that page cache holds at its limit', () => {
      const { workingSet, charge } = trial.limited.target;
      assert.deepEqual([charge.limitBytes, charge.swapLimitBytes], [LIMIT_MIB * MIB, 0]);
      assertNear(charge.chargedBytes, LIMIT_MIB * MIB, 0.1, 'charged');
      assertNear(workingSet.windows[0].bytes, 16 * MIB, 0.1, 'accessed');
      assertNear(workingSet.windows[0].coldBytes.anon, 16 * MIB, 0.1, 'cold');
    });

    it('leaves its mapped file alone, and says so', () => {
      const { workingSet, backingOff } = trial.limited.target;
      assert.ok(backingOff);
      assert.ok(workingSet.unobservedBytes.pressure > 0);
      assert.equal(workingSet.windows[0].coldBytes.file, 0);
    });

    it('causes no OOM kill, and no more refaults than its twin has unwatched', () => {
      const { watched, unwatched } = trial.limited;
      assert.deepEqual([watched.oomKills, unwatched.oomKills], [0, 0]);
      assert.ok(watched.refaults <= unwatched.refaults, JSON.stringify({ watched, unwatched }));
    });

    if (has32Bit) {
      it('measures a 32-bit program, which not every host can run', () => {
        assertNear(trial.thirtyTwoBit.bytes, 16 * MIB, 0.1, 'accessed');
        assertNear(trial.thirtyTwoBit.residentBytes, 64 * MIB, 0.1, 'resident');
      });
    }
  });
}
