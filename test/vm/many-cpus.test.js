import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { LONGEST_GUEST_MS, runInGuest } from './guest.js';

// The target keeps 120 pages of each CPU hot, too few for any CPU to pass its count on.
const SCRIPT = `
  coproc build/test-targets/counted
  read -ru "\${COPROC[0]}"
  echo spread >&"\${COPROC[1]}"
  read -ru "\${COPROC[0]}"
  node bin/memheat.js wss --json --duration 18s --windows 3s --cpu-budget 100% --pid $COPROC_PID >$EXCHANGE/wss
  cat /proc/$COPROC_PID/smaps_rollup >$EXCHANGE/smaps`;

describe('a node with 64 CPUs', () => {
  it('has all of a small process resident and hot', async () => {
    const guest = await runInGuest({
      kernel: 'debian-6.12',
      cpus: 64,
      script: SCRIPT,
      timeoutMs: LONGEST_GUEST_MS,
    });
    assert.equal(guest.status, 0, guest.output);
    const [{ residentByKind, windows }] = JSON.parse(guest.files.wss).targets;
    const anonBytes = Number(/^Anonymous: +(\d+)/m.exec(guest.files.smaps)[1]) * 1024;
    assert.ok(anonBytes >= 30 * MIB);
    assertNear(residentByKind.anon, anonBytes, 0.01, 'resident bytes');
    assertNear(windows.at(-1).bytes, 30 * MIB, 0.1, 'accessed bytes');
  });
});
