// A count needs a TLB flush, which a guest seldom gets on a busy host. So this is no part of test:vm.
import assert from 'node:assert/strict';
import { MIB } from '../../support/sizes.js';
import { callInGuest } from '../call.js';
import { LONGEST_GUEST_MS } from '../guest.js';
import { guestWith } from './zram.js';

const [SIZE_MIB, HOT_MIB] = [64, 16];
const COLD_BYTES = (SIZE_MIB - HOT_MIB) * MIB;
const usual = { sizeMib: SIZE_MIB, hotMib: HOT_MIB };
const workloads = {
  block: usual,
  scattered: { ...usual, mode: 'scattered' },
  shared: { ...usual, mode: 'shared' },
  waking: { ...usual, wakeSeconds: 30 },
  'no-swap': { ...usual, settings: { 'memory.swap.max': 0 } },
  'full-swap': { ...usual, settings: { 'memory.swap.max': 8 * MIB } },
  neighbour: { ...usual, isLeftAlone: true },
};

for (const [kernel, swap] of [
  ['debian-6.1', 'zram'],
  ['debian-6.12', 'a swap disk'],
]) {
  describe(`reclaim on ${kernel} with ${swap}`, () => {
    let results;
    before(async () => {
      const zram = swap === 'zram';
      const guest = {
        kernel,
        timeoutMs: LONGEST_GUEST_MS,
        parallel: true,
        ...guestWith(swap),
      };
      results = await callInGuest(
        'test/vm/swap/reclaim-trial.js',
        { zram, idleMs: 10_000, seconds: 110, workloads },
        guest,
      );
    });
    const check = (name, isRight) =>
      assert.ok(isRight(results[name]), JSON.stringify(results[name]));

    for (const name of ['block', 'scattered', 'shared']) {
      it(`gives back the cold memory of ${name}, of which next to none is read back`, () => {
        check(name, ({ chargedBytes }) => chargedBytes <= SIZE_MIB * MIB - 0.8 * COLD_BYTES);
        check(
          name,
          ({ takenBytes, readBackBytes }) =>
            takenBytes >= 0.8 * COLD_BYTES && readBackBytes < 0.02 * takenBytes,
        );
      });
    }

    it('keeps the working set within 10% meanwhile', () => {
      for (const name of ['block', 'scattered'])
        check(
          name,
          ({ workingSets }) =>
            workingSets.length > 10 &&
            workingSets.every((bytes) => Math.abs(bytes / MIB / HOT_MIB - 1) <= 0.1),
        );
    });

    it('takes memory that keeps waking twice at most', () => {
      check(
        'waking',
        ({ takenBytes, readBackBytes }) => readBackBytes > 0 && takenBytes <= 2.1 * COLD_BYTES,
      );
    });

    it('says why it takes no more', () => {
      check(
        'no-swap',
        ({ holding, swapWouldAddBytes }) =>
          holding === 'no_swap' && swapWouldAddBytes > 0.9 * COLD_BYTES,
      );
      check(
        'full-swap',
        ({ holding, takenBytes }) => holding === 'not_taken' && takenBytes < 10 * MIB,
      );
    });

    it('leaves all data whole when it is killed midway', () => {
      check('interrupted', ({ swapBytes, status }) => swapBytes < COLD_BYTES / 2 && status === 0);
    });

    it('leaves a target without a rule as it is, and all data whole', () => {
      check(
        'neighbour',
        ({ chargedBytes, takenBytes }) =>
          chargedBytes >= SIZE_MIB * MIB && takenBytes === undefined,
      );
      for (const name in workloads) check(name, ({ status }) => status === 0);
    });
  });
}
