import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { WORKLOAD_PATH } from '../support/workload.js';
import { LONGEST_GUEST_MS, runInGuest } from './guest.js';
import { buildFileUser, FILE_USER, range } from './page-cache/file-user.js';

const WSS =
  'node bin/memheat.js wss --json --cpu-budget 50% --sweep always --duration 25s --windows 10s';
const reader = (name, use) =>
  `${FILE_USER} open /tmp/${name} ${range('write', 0, 32)} ${range('read', 0, 32)} say ${use}`;
// The cpuset decides on which node a workload's memory lies.
const SCRIPT = `
  cd /sys/fs/cgroup; mkdir -p both/0 both/1 files; echo +cpuset >both/cgroup.subtree_control
  for node in 0 1; do echo $node >both/$node/cpuset.mems; done; cd - >/dev/null
  mkfifo /tmp/said; exec 3<>/tmp/said
  start() { sh -c 'echo $$ >/sys/fs/cgroup/$0/cgroup.procs; exec "$@"' "$@" >&3 & read -r _ <&3; }
  start both/0 ${WORKLOAD_PATH} --size-mib 64 --hot-mib 48 --pattern scattered --pause-ms 500
  start both/1 ${WORKLOAD_PATH} --size-mib 96 --hot-mib 24 --pattern scattered --pause-ms 500
  start files ${reader('hot', `repeat 1000 ${range('read', 0, 32)}`)}
  start files ${reader('cold', 'repeat 1000')}
  # A count needs a TLB flush. These CPUs run in turns, so it takes hot pages near a mapping's end.
  divide() {
    for _ in 1 2 3 4 5 6; do
      ${WSS} --by "$@" >$EXCHANGE/$1
      grep -q 'not divided' $EXCHANGE/$1 || break
    done
  }
  divide node --cgroup both --page-cache off
  divide file --cgroup files`;

describe('what the memory is, in a guest with two NUMA nodes', () => {
  let files;
  before(async () => {
    await buildFileUser();
    const guest = await runInGuest({ script: SCRIPT, numaNodes: 2, timeoutMs: LONGEST_GUEST_MS });
    assert.equal(guest.status, 0, guest.output);
    ({ files } = guest);
  });

  function assertRow(by, name, usedMib, coldMib) {
    const row = JSON.parse(files[by]).targets[0].breakdown.rows.find((each) => each.name === name);
    assert.ok(row, files[by]);
    assertNear(row.bytes, usedMib * MIB, 0.1, `${name} in use: ${files[by]}`);
    assertNear(row.coldBytes + row.bytes, (usedMib + coldMib) * MIB, 0.1, `${name}: ${files[by]}`);
  }

  it('is told by node', () => {
    assertRow('node', 'node 0', 48, 16);
    assertRow('node', 'node 1', 24, 72);
  });

  it('tells a hot file from a cold one, both read by system call', () => {
    assertRow('file', '/tmp/hot', 32, 0);
    assertRow('file', '/tmp/cold', 0, 32);
  });
});
