import assert from 'node:assert/strict';
import { BOOTED_MARK, kernelWarnings } from './kernel-log.js';

const log = (boot, later) => [...boot, `<12>[ 3.5] ${BOOTED_MARK}`, ...later].join('\r\n');

describe('kernelWarnings', () => {
  it('passes over the emulated hardware and the loading of our module', () => {
    const boot = ['<4>[ 0.8] mtrr: your CPUs had inconsistent fixed MTRR settings'];
    const later = ['<4>[ 3.6] memheat: loading out-of-tree module taints kernel.'];
    assert.deepEqual(kernelWarnings(log(boot, later)), []);
  });

  it('reports a splat at any time, and any warning after boot', () => {
    const splat = '<4>[ 1.0] WARNING: possible circular locking dependency detected';
    const error = '<3>[ 9.0] Out of memory: Killed process 99';
    assert.deepEqual(kernelWarnings(log([splat], [error])), [splat, error]);
  });

  it('does not take a missing log for a clean one', () => {
    assert.equal(kernelWarnings('').length, 1);
  });
});
