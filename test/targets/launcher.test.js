import assert from 'node:assert/strict';
import { constants } from 'node:os';
import { Launcher } from '../../dist/targets/launcher.js';

describe('the launcher', () => {
  it('reports the end of a command to which a signal was passed on too late', async () => {
    const foreground = { descriptors: [], stopLikewise: assert.fail };
    const launcher = new Launcher(['sh', '-c', 'sleep 0.1; exit 7'], foreground);
    await launcher.forked;
    await launcher.release();
    // Keeps the event loop from reading the report first.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    launcher.passOn(constants.signals.SIGINT);
    assert.equal((await launcher.ended).status, 7);
    await launcher.close();
  });
});
