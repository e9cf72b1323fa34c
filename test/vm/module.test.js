import assert from 'node:assert/strict';
import { constants } from 'node:os';
import { runInGuest } from './guest.js';
import { kernelWarnings } from './kernel-log.js';
import { IS_FULL_MATRIX } from './kernels.js';
import { buildPrograms } from './programs/build.js';

const { EBADF, EINVAL, EPERM, ESRCH } = constants.errno;

// The flag words of memheat_kfunc.h, for three neighbouring pages of which the second is touched.
const IDLE = 1;
const ACCESSED = 3;
const CLEARED = 7;
const UNOBSERVED = 9;
const OWN_ENTRIES = {
  filled: [CLEARED, CLEARED, CLEARED],
  untouched: [IDLE, IDLE, IDLE],
  tested: [IDLE, ACCESSED, IDLE],
  cleared: [IDLE, CLEARED, IDLE],
  afterwards: [IDLE, IDLE, IDLE],
};
const ONE_ENTRY = {
  filled: [CLEARED, ACCESSED, ACCESSED],
  untouched: [IDLE, IDLE, IDLE],
  tested: [ACCESSED, ACCESSED, ACCESSED],
  cleared: [CLEARED, ACCESSED, ACCESSED],
  afterwards: [IDLE, IDLE, IDLE],
};

const KERNELS = [
  { kernel: 'debian-6.1', hasIdleFlag: false, hasKvm: true },
  { kernel: 'debian-6.12', hasIdleFlag: true, hasKvm: true },
  // Its module takes a compiler from another suite.
  ...(IS_FULL_MATRIX ? [{ kernel: 'debian-7.2', hasIdleFlag: true, hasKvm: true }] : []),
  { kernel: 'idle', hasIdleFlag: true, hasKvm: false },
];

for (const { kernel, hasIdleFlag, hasKvm } of KERNELS) {
  describe(`the module on ${kernel}`, () => {
    let guest, answers;

    before(async () => {
      await buildPrograms();
      guest = await runInGuest({
        kernel,
        memoryMib: 1024,
        modules: hasKvm ? ['memheat', 'kvm_amd'] : ['memheat'],
        script: `
          echo 8 >/proc/sys/vm/nr_hugepages
          build/guest/kfunc-cases >$EXCHANGE/answers`,
      });
      assert.equal(guest.status, 0, guest.output);
      answers = JSON.parse(guest.files.answers);
    });

    for (const memory of ['private', 'shared', 'locked', 'largeFolio']) {
      it(`follows each page of ${memory} memory`, () => {
        assert.deepEqual(answers[memory], OWN_ENTRIES);
      });
    }

    for (const memory of ['transparent', 'hugetlb', 'sharedHugetlb']) {
      it(`gives all pages of a ${memory} huge page the same answer`, () => {
        assert.deepEqual(answers[memory], ONE_ENTRY);
      });
    }

    it('leaves reclaim the access that it cleared, and invents none', () => {
      assert.equal(answers.handOver.cleared[1], CLEARED);
      assert.equal(answers.handOver.referencedKib, 4);
    });

    it('sees every access of a process that spins on another CPU', () => {
      assert.equal(answers.spinning.seen, answers.spinning.rounds);
    });

    if (hasKvm) {
      it('calls no page idle that a virtual machine could have touched', () => {
        assert.deepEqual(answers.secondaryMmu.tested, [UNOBSERVED, ACCESSED, UNOBSERVED]);
      });
    }

    it('finds nothing at unmapped, kernel and impossible addresses', () => {
      assert.deepEqual(answers.foreign, [0, 0, 0, 0]);
    });

    it('says whether the kernel has an idle flag', () => {
      assert.equal(answers.features, Number(hasIdleFlag));
    });

    it('refuses bad requests', () => {
      assert.equal(answers.closedFd, -EBADF);
      assert.equal(answers.otherFd, -EBADF);
      assert.equal(answers.kernelThread, -ESRCH);
      assert.equal(answers.exitedProcess, -ESRCH);
      assert.equal(answers.tooMany, -EINVAL);
    });

    it('refuses another process to a caller without CAP_SYS_PTRACE', () => {
      assert.equal(answers.withoutCapability, -EPERM);
    });

    it('leaves no warning in the kernel log', () => {
      assert.deepEqual(kernelWarnings(guest.kernelLog), []);
    });
  });
}
