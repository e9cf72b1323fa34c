import assert from 'node:assert/strict';
import { assertNear } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { LONGEST_GUEST_MS, runInGuest } from './guest.js';

// Only the later kernel's counter can be reset. A runtime takes a moment to remove a cgroup, or none.
for (const [kernel, lingerSeconds] of [
  ['debian-6.1', 0],
  ['debian-6.12', 2],
]) {
  describe(`peaks on cgroup v2, on ${kernel}`, () => {
    let files;
    before(async () => {
      const guest = await runInGuest({
        kernel,
        script: 'bash test/vm/run-cgroup-trial.sh',
        env: { LINGER_SECONDS: lingerSeconds },
        timeoutMs: LONGEST_GUEST_MS,
      });
      assert.equal(guest.status, 0, guest.output);
      ({ files } = guest);
    });

    it('counts each of two runs at once by itself', () => {
      for (const name of ['tmpfs', 'burst']) {
        const [{ peakResidentBytes, whyEstimated }] = JSON.parse(files[name]).targets;
        assert.equal(whyEstimated, null);
        assertNear(peakResidentBytes, 201 * MIB, 0.05, name);
      }
    });

    it('gives the page cache that a command uses apart from its peak', () => {
      const [{ peakResidentBytes, usedCacheBytes }] = JSON.parse(files.cached).targets;
      assert.ok(peakResidentBytes < 8 * MIB, String(peakResidentBytes));
      assert.ok(usedCacheBytes > 12 * MIB && usedCacheBytes < 32 * MIB, String(usedCacheBytes));
    });

    it("shows the command the caller's limits, and lets it be killed there", () => {
      assert.equal(files.seen, `${700 * MIB}\n190000 100000\n`);
      assert.equal(JSON.parse(files.killed).command.signal, 'SIGKILL');
    });

    it("puts the caller's cgroup back as it was", () => {
      assert.equal(files.after, '0::/caller\n');
    });

    it('exports the kill of a container that has gone in two more scrapes', () => {
      for (const text of [files.first, files.second]) {
        assert.match(text, /^memheat_oom_kills_total\S* 1$/m);
        const peak = /^memheat_resident_peak_nonfile_bytes\S*"1m"\S* (\d+)$/m.exec(text)[1];
        if (lingerSeconds > 0) assertNear(Number(peak), 100 * MIB, 0.05);
      }
      assert.equal(files.third, '');
    });
  });
}
