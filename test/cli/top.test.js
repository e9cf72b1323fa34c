import assert from 'node:assert/strict';
import { runCli } from '../support/cli.js';
import { startRuntime } from '../support/container-runtime.js';
import { needsKernel, ownedByEachTest } from '../support/kernel.js';
import { CgroupFixture } from '../support/pods.js';
import { QUICK_FLAGS } from '../support/sampling.js';
import { scratchFiles } from '../support/scratch.js';
import { startWorkload } from '../support/workload.js';

describe('memheat top', () => {
  const own = ownedByEachTest();
  const path = scratchFiles();
  needsKernel();

  it('shows the host when no target is named, and with -n 1 prints one table with figures', async () => {
    const [tree, Id] = [new CgroupFixture(), 'a'.repeat(64)];
    own({ stop: () => tree.remove() });
    const { pid } = own(await startWorkload({ sizeMib: 64, hotMib: 16, pauseMs: 20 }));
    tree.add(`docker/${Id}`, [pid]);
    tree.add('system.slice/idle.service', []);
    const docker = own(await startRuntime(path('docker'), [{ Id, Names: ['/\x1b[2J\nweb'] }]));

    // Never the machine's own tree or sockets.
    const places = [
      '--path.cgroupfs',
      tree.root,
      '--host.docker',
      docker.socket,
      '--host.podman',
      'off',
    ];
    const { status, stdout, stderr } = await runCli([
      'top',
      '-n',
      '1',
      '-d',
      '0.2',
      ...places,
      ...QUICK_FLAGS,
    ]);
    assert.equal(status, 0, stderr);
    assert.equal(stdout.match(/^TARGET .*WORKING SET 1s/gm).length, 1);
    assert.match(stdout, /^\\x1b\[2J\\nweb +6\d\.\d MiB +\d+\.\d MiB/m);
    assert.match(stdout, /^idle\.service +0 B/m);
  });
});
