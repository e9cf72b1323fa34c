// This file sorts first, so that its five minutes pass while the other guests run.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { runInGuest } from './guest.js';
import { kernelWarnings } from './kernel-log.js';
import { buildPrograms } from './programs/build.js';

const SECONDS = 300;
const BUILD_TIMEOUT_MS = 3_600_000;
const GUEST_KERNEL = fileURLToPath(new URL('../../scripts/guest-kernel.sh', import.meta.url));

const SCRIPT = `
  echo 16 >/proc/sys/vm/nr_hugepages
  echo advise >/sys/kernel/mm/transparent_hugepage/shmem_enabled
  target=/sys/fs/cgroup/churn
  mkdir $target
  (echo $BASHPID >$target/cgroup.procs; exec build/guest/churn ${SECONDS}) >$EXCHANGE/churn &
  churn=$!
  build/guest/hammer $target/cgroup.procs ${SECONDS} >$EXCHANGE/hammer &
  hammer=$!
  node bin/memheat.js wss --cgroup $target --route kfunc --cpu-budget 50% --json \\
    --duration ${SECONDS / 2}s --windows 10s >$EXCHANGE/wss
  wait $churn
  wait $hammer

  # The BPF programs let go of the module a grace period after their owners exit.
  for try in {1..100}; do
    [[ $(</sys/module/memheat/refcnt) == 0 ]] && break
    sleep 0.2
  done
  rmmod memheat
  cat /proc/modules >$EXCHANGE/modules
  cat /proc/vmstat >$EXCHANGE/vmstat
  cat /proc/lockdep_stats >$EXCHANGE/lockdep`;

describe(`the module, after ${SECONDS} s on a target that never holds still`, () => {
  let guest;

  // With an empty cache this builds the kernel, which is no part of the guest's time.
  before(async function () {
    this.timeout(BUILD_TIMEOUT_MS);
    await buildPrograms();
    await promisify(execFile)(GUEST_KERNEL, ['idle', 'module'], { maxBuffer: Infinity });
  });

  before(async () => {
    guest = await runInGuest({
      kernel: 'idle',
      memoryMib: 1024,
      swapMib: 128,
      modules: ['memheat'],
      script: SCRIPT,
      niceness: 3, // it takes its five minutes however fast it runs
      timeoutMs: (SECONDS + 500) * 1000,
    });
    assert.equal(guest.status, 0, guest.output + guest.kernelLog);
  });

  it('has met forks, execs, exits, unmaps, splits, collapses and swapping', () => {
    const counts = JSON.parse(guest.files.churn);
    for (const event of ['thp_split_page', 'thp_split_pmd', 'thp_collapse_alloc', 'pswpout']) {
      counts[event] = Number(guest.files.vmstat.match(new RegExp(`^${event} (\\d+)`, 'm'))[1]);
    }
    for (const [event, count] of Object.entries(counts))
      assert.ok(count >= 20, `${count} ${event}`);
  });

  it('was clearing bits meanwhile, also for the agent', () => {
    assert.ok(JSON.parse(guest.files.hammer).cleared >= 1000, guest.files.hammer);
    assert.equal(JSON.parse(guest.files.wss).route, 'kfunc');
  });

  it('has drawn no complaint from a lock checker that is still on', () => {
    assert.deepEqual(kernelWarnings(guest.kernelLog), []);
    assert.match(guest.files.lockdep, /debug_locks:\s+1$/m);
  });

  it('unloads', () => {
    assert.doesNotMatch(guest.files.modules, /memheat/);
  });
});
