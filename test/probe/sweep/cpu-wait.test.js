import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { addon } from '../../../dist/probe/native/addon.js';
import { CpuWait } from '../../../dist/probe/sweep/cpu-wait.js';
import { needsKernel } from '../../support/kernel.js';

/** Each reading of the CPU's clock takes 0.125 ms, and after each slice the thread waits. */
function contendedClock(sliceMs, waitMs) {
  const clock = {
    wall: 0,
    cpu: 0,
    nowMs: () => clock.wall,
    cpuMs() {
      clock.cpu += 0.125;
      clock.wall += 0.125 + (clock.cpu % sliceMs === 0 ? waitMs : 0);
      return clock.cpu;
    },
  };
  return clock;
}

describe('the wall time of a call that holds a lock', () => {
  it('needs no trial where the CPU is reserved', () => {
    const clock = contendedClock(3, 400);
    assert.equal(new CpuWait(clock).wallMs(30, true), 30);
    assert.equal(clock.cpu, 0);
  });

  it('is about its CPU time on an idle machine', () => {
    const wallMs = new CpuWait(contendedClock(3, 0)).wallMs(30, false);
    assert.ok(wallMs >= 30 && wallMs < 31, `${wallMs}`);
  });

  it('holds a whole wait for the CPU, however short the call', () => {
    assert.ok(new CpuWait(contendedClock(3, 400)).wallMs(0.01, false) > 400);
  });

  it('grows with the share of the CPU that others get', () => {
    const wallMs = new CpuWait(contendedClock(2, 6)).wallMs(30, false);
    assert.ok(wallMs > 120 && wallMs < 135, `${wallMs}`);
  });

  it('trusts a trial for a while only', () => {
    const clock = contendedClock(3, 0);
    const wait = new CpuWait(clock);
    wait.wallMs(1, false);
    const afterOne = clock.cpu;
    wait.wallMs(1, false);
    assert.equal(clock.cpu, afterOne);
    clock.wall += 11_000;
    wait.wallMs(1, false);
    assert.equal(clock.cpu, 2 * afterOne);
  });
});

describe('a reservation of the CPU', () => {
  needsKernel();
  const DEADLINE = 6;
  const policy = () =>
    Number(readFileSync('/proc/thread-self/stat', 'utf8').split(') ')[1].split(' ')[38]);

  it('says whether it was granted, outlasts an inner one, and ends also when the action throws', () => {
    const usual = policy();
    const action = (isGranted) => {
      addon().withReservedCpu((isInnerGranted) => assert.equal(isInnerGranted, isGranted));
      assert.equal(policy(), isGranted ? DEADLINE : usual);
      throw new Error('thrown');
    };
    assert.throws(() => addon().withReservedCpu(action), { message: 'thrown' });
    assert.equal(policy(), usual);
  });
});
