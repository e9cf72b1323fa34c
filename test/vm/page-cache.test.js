// `npm run bench:page-cache` has every file system on each kernel, at full size.
import assert from 'node:assert/strict';
import { MIB } from '../support/sizes.js';
import { callInGuest } from './call.js';
import { LONGEST_GUEST_MS } from './guest.js';
import { buildFileUser } from './page-cache/file-user.js';
import { faultsOf, usesOf } from './page-cache/uses.js';

const TRIAL = 'test/vm/page-cache/trial.js';
const LIFECYCLE = { floodMib: 640, replacedMib: 16 };
const CONTAINERS = [
  { fileSystem: 'overlayfs', use: 'read', fileMib: 128, hotMib: 32 },
  { fileSystem: 'tmpfs', use: 'write', fileMib: 128, hotMib: 32 },
];

function assertNear(bytes, mib, tolerance, context) {
  assert.ok(Math.abs(bytes / MIB / mib - 1) <= tolerance, JSON.stringify(context));
}

function describeGuest(kernel, input, describeRest) {
  describe(`page cache on ${kernel}`, () => {
    const result = {};
    before(async () => {
      await buildFileUser();
      Object.assign(
        result,
        await callInGuest(TRIAL, input, { kernel, cpus: 1, timeoutMs: LONGEST_GUEST_MS }),
      );
    });

    for (const fileSystem of input.fileSystems) {
      for (const [name] of usesOf(fileSystem)) {
        it(`measures ${name} on ${fileSystem}`, () => {
          assert.deepEqual(faultsOf(name, fileSystem, result.uses[fileSystem][name]), []);
        });
      }
    }
    describeRest(result);
  });
}

describeGuest('debian-6.1', { fileSystems: ['ext4'], lifecycle: LIFECYCLE }, (result) => {
  it('thins the sample of a flood, and still measures it', () => {
    const { accessedBytes, lowBytes, highBytes } = result.flood;
    assertNear(accessedBytes.shmem, LIFECYCLE.floodMib, 0.02, result.flood);
    assert.ok(lowBytes < LIFECYCLE.floodMib * MIB && LIFECYCLE.floodMib * MIB < highBytes);
  });

  it('starts again when a cgroup is replaced under its name', () => {
    assert.equal(result.replaced.atOnce, undefined);
    assertNear(
      result.replaced.later.accessedBytes.shmem,
      LIFECYCLE.replacedMib,
      0.05,
      result.replaced,
    );
  });

  it('detaches hooks that cost too much, gives no figure meanwhile, and says so', () => {
    const { resting, repaid, warnings } = result.budget;
    assert.deepEqual(resting, { hooks: 0, hasFigure: false });
    assert.deepEqual(repaid, { hooks: result.killed.before, hasFigure: true });
    assert.match(
      warnings.join('\n'),
      /^[^\n]*page cache is unobserved for \d+ s: raise --cpu-budget$/,
    );
  });

  it('leaves nothing attached after a kill -9', () => {
    assert.ok(result.killed.before > 0);
    assert.equal(result.killed.after, 0);
  });

  it('passes in doctor', () => {
    const { status, stdout } = result.doctor;
    assert.deepEqual([status, JSON.parse(stdout).pageCache.ok], [0, true], stdout);
  });
});

const borrowing = { fileSystem: 'xfs', fileMib: 48, hotMib: 32 };

describeGuest(
  'debian-6.12',
  { fileSystems: ['xfs'], batches: [CONTAINERS], borrowing },
  (result) => {
    it('tells the cache that a container uses and another is charged for from its own', () => {
      assertNear(result.borrowed.borrower.bytes, borrowing.hotMib, 0.15, result.borrowed);
      assert.ok(result.borrowed.lender.bytes < MIB, JSON.stringify(result.borrowed));
    });

    CONTAINERS.forEach(({ fileSystem, use, fileMib, hotMib }, i) => {
      it(`gives the working set of a container that goes on to ${use} on ${fileSystem}`, () => {
        const target = result.batches[0][i];
        const [{ bytes, coldBytes, lowBytes, highBytes }] = target.windows;
        assertNear(bytes, hotMib, 0.15, target);
        assertNear(coldBytes, fileMib - hotMib, 0.15, target);
        assert.ok(lowBytes <= hotMib * MIB && hotMib * MIB <= highBytes, JSON.stringify(target));
        assert.ok(target.unobservedBytes <= 0.05 * target.residentBytes, JSON.stringify(target));
      });
    });
  },
);
