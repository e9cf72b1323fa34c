import assert from 'node:assert/strict';
import { runInGuest } from './guest.js';
import { IS_FULL_MATRIX } from './kernels.js';

// A container seldom has securityfs, so the verifier's refusal must be enough.
const SCRIPT = `
  node bin/memheat.js doctor --json >$EXCHANGE/unseen || echo $?
  mount -t securityfs securityfs /sys/kernel/security
  node bin/memheat.js doctor --json >$EXCHANGE/seen || echo $?`;

for (const kernel of ['debian-6.12', ...(IS_FULL_MATRIX ? ['debian-5.10', 'debian-7.2'] : [])]) {
  describe(`${kernel} under lockdown`, () => {
    it('is named by doctor, with or without securityfs', async () => {
      const kernelArguments = ['lockdown=confidentiality'];
      const { output, files } = await runInGuest({ kernel, kernelArguments, script: SCRIPT });
      assert.equal(output, '1\n1\n');
      for (const [file, name] of Object.entries({ unseen: 'probe', seen: 'lockdown' })) {
        const failed = JSON.parse(files[file]).checks.filter(({ ok }) => !ok);
        assert.deepEqual(
          failed.map((check) => check.name),
          [name],
        );
        assert.match(failed[0].detail, /lockdown .*: boot with lockdown=integrity/);
      }
    });
  });
}
