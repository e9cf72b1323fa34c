import assert from 'node:assert/strict';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { RoleReader } from '../../../dist/targets/kubernetes/container-role.js';
import { CgroupFixture } from '../../support/pods.js';

describe('the role of a container', () => {
  let cgroups, procfs, reader;
  const becomeProgram = (comm) => writeFileSync(`${procfs.root}/101/comm`, `${comm}\n`);

  beforeEach(() => {
    [cgroups, procfs] = [new CgroupFixture(), new CgroupFixture()];
    mkdirSync(`${procfs.root}/101`);
    becomeProgram('runc:[2:INIT]');
    reader = new RoleReader(cgroups.add('app', [101]), { procfs: procfs.root, ownPid: '1' });
    assert.equal(reader.read(false, 0), 'workload');
  });
  afterEach(() => [cgroups, procfs].forEach((fixture) => fixture.remove()));

  it('follows the exec that starts it', () => {
    becomeProgram('pause');
    assert.equal(reader.read(false, 5000), 'pause');
  });

  it('is read again once it has settled only when its first process has gone', () => {
    becomeProgram('pause');
    assert.equal(reader.read(false, 60_000), 'workload');
    rmSync(`${procfs.root}/101`, { recursive: true });
    assert.equal(reader.read(false, 65_000), 'nobody');
  });
});
