import assert from 'node:assert/strict';
import { runInGuest } from './guest.js';
import { kernelWarnings } from './kernel-log.js';

// Each write patches the scheduler's code, which the other CPU keeps running.
const PATCH_RUNNING_CODE = `
  for pipe in 1 2; do
    taskset -c 1 sh -c 'yes | busybox dd bs=1 of=/dev/null' &
  done
  taskset -pc 0 $$
  for round in {1..150}; do
    echo 1 >/proc/sys/kernel/sched_schedstats
    echo 0 >/proc/sys/kernel/sched_schedstats
  done`;

describe('a guest', () => {
  it('survives a kernel that patches its own code, as it does at boot and for BPF', async () => {
    const guest = await runInGuest({ kernel: 'debian-6.12', script: PATCH_RUNNING_CODE });
    assert.equal(guest.status, 0, guest.output);
    assert.deepEqual(kernelWarnings(guest.kernelLog), []);
  });
});
