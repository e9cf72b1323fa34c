import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { isRunnable, Silence } from '../../dist/sampler/main/silence.js';
import { eventually } from '../support/eventually.js';
import { FakeClock } from '../support/fake-space.js';

describe('a sampling thread that is silent', () => {
  for (const [what, wallMs, cpuMs, runnable, expected] of [
    ['for a moment is neither', 14_000, 0, false, [false, false]],
    ['while it waits for a CPU is late, but not stuck', 70_000, 900, true, [true, false]],
    ['while it sleeps is stuck', 16_000, 0, false, [true, true]],
    ['while it spins is stuck', 17_000, 16_000, true, [true, true]],
  ]) {
    it(what, () => {
      const clock = new FakeClock();
      const silence = new Silence(() => runnable, clock);
      clock.time += wallMs;
      clock.cpu += cpuMs;
      assert.deepEqual([silence.isLong, silence.isStuck], expected);
      silence.end();
      assert.deepEqual([silence.isLong, silence.isStuck], [false, false]);
    });
  }

  it('is runnable or not as the kernel says', async () => {
    const child = spawn('sleep', ['60']);
    try {
      assert.equal(isRunnable(readlinkSync('/proc/thread-self')), true);
      await eventually(() => assert.equal(isRunnable(`${child.pid}/task/${child.pid}`), false));
      assert.equal(isRunnable('unknown'), false);
    } finally {
      child.kill();
    }
  });
});
