import assert from 'node:assert/strict';
import { PAGE_BYTES } from '../../dist/index.js';
import { assertNear } from '../support/kernel.js';
import { callInGuest } from './call.js';
import { LONGEST_GUEST_MS } from './guest.js';

describe('physical addresses, against the frames that pagemap gives', () => {
  let trial;

  before(async () => {
    const workload = { sizeMib: 384, hotMib: 128 };
    const guest = { kernel: 'idle', memoryMib: 1024, timeoutMs: LONGEST_GUEST_MS };
    trial = await callInGuest('test/vm/physical-trial.js', workload, guest);
  });

  function shareCalledAccessed(frames) {
    const accessed = trial.regions
      .filter(({ accesses }) => accesses > 0)
      .map(({ start, end }) => [Number(start) / PAGE_BYTES, Number(end) / PAGE_BYTES]);
    const isAccessed = (frame) => accessed.some(([start, end]) => frame >= start && frame < end);
    return frames.filter(isAccessed).length / frames.length;
  }

  it('finds the hot frames in all of RAM', () => {
    assertNear(shareCalledAccessed(trial.hotFrames), 1, 0.1, 'hot frames in accessed regions');
  });

  it('leaves the cold frames out', () => {
    const share = shareCalledAccessed(trial.coldFrames);
    assert.ok(
      share <= 0.1,
      `${share} of the cold frames lie in accessed regions, after ${trial.aggregations} aggregations`,
    );
  });

  it('counts the hot frames within a given range, and no others', () => {
    const { hotFrames, range, wss } = trial;
    const within = hotFrames.filter((frame) => frame >= range.start && frame < range.end);
    assert.equal(wss.route, 'page-idle');
    assertNear(wss.targets[0].windows.at(-1).bytes, within.length * PAGE_BYTES, 0.1);
  });
});
