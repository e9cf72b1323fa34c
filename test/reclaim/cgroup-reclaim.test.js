import assert from 'node:assert/strict';
import { askInPieces } from '../../dist/reclaim/cgroup-reclaim.js';
import { MIB } from '../support/sizes.js';

/** A kernel that takes files while it has `fileBytes` of them, and otherwise swaps. */
function ask(wanted, { fileBytes, knowsSwappiness = false }) {
  const taken = { files: 0, swapped: 0 };
  const request = (text) => {
    const [bytes, option] = text.split(' ');
    if (option && !knowsSwappiness) return 'unknown option';
    const files = Math.min(Number(bytes), fileBytes - taken.files);
    taken.files += files;
    if (!option) taken.swapped += bytes - files;
    return option && files < bytes ? 'short' : 'done';
  };
  const nothing = { swapCached: 0, shared: 0, files: 0 };
  const gaveUp = askInPieces({ ...nothing, ...wanted }, request, () => taken.swapped);
  return [taken.files / MIB, taken.swapped / MIB, gaveUp];
}

describe("asking a cgroup's own reclaim", () => {
  it('swaps nothing for files, where the kernel can be told so', () => {
    const kernel = { fileBytes: 4 * MIB, knowsSwappiness: true };
    assert.deepEqual(ask({ files: 16 * MIB }, kernel), [4, 0, false]);
  });

  it('gives up on files at the first piece that an older kernel swaps', () => {
    assert.deepEqual(ask({ files: 16 * MIB }, { fileBytes: 4 * MIB }), [4, 0.25, true]);
    assert.deepEqual(ask({ files: 16 * MIB }, { fileBytes: 64 * MIB }), [16, 0, false]);
  });

  it('swaps at most a piece more than the shared memory that is cold', () => {
    const wanted = { swapCached: 32 * MIB, shared: 8 * MIB };
    assert.deepEqual(ask(wanted, { fileBytes: 0 }), [0, 8.25, false]);
  });
});
