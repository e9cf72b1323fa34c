import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { needsKernel, ownedByEachTest } from '../support/kernel.js';
import { startWorkload } from '../support/workload.js';

const dist = (path) => JSON.stringify(new URL(`../../dist/${path}`, import.meta.url).href);

describe('a refusal', () => {
  const own = ownedByEachTest();
  needsKernel();

  // Without CAP_SYS_PTRACE the kernel refuses in the same check in which AppArmor and SELinux do.
  it('by the kernel to let the madvise route at a process is noticed', async () => {
    const { pid } = own(await startWorkload({ sizeMib: 4, hotMib: 1, pauseMs: 100 }));
    const script = `
      import { addon } from ${dist('probe/native/addon.js')};
      import { MadviseRoute } from ${dist('probe/routes/madvise.js')};
      try {
        MadviseRoute.prototype.admit({ handle: new (addon().Process)(${pid}) });
        console.log('admitted');
      } catch (error) {
        console.log(error.code);
      }`;
    const answerWith = (capabilities) =>
      execFileSync(
        'setpriv',
        [
          `--bounding-set=${capabilities}`,
          '--inh-caps=-all',
          process.execPath,
          '--input-type=module',
          '-e',
          script,
        ],
        { encoding: 'utf8' },
      );
    assert.equal(answerWith('-all,+sys_nice'), 'EPERM\n');
    assert.equal(answerWith('-all,+sys_nice,+sys_ptrace'), 'admitted\n');
  });
});
