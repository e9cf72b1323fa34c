import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { assertNear } from '../support/kernel.js';
import { MIB } from '../support/sizes.js';
import { runTrial } from './guest.js';

describe('memheat run on a host with systemd', () => {
  let results;
  const reportOf = (name) => {
    const { command, targets } = JSON.parse(results[name]);
    return { ...targets[0], signal: command.signal };
  };
  before(() => {
    const deb = execFileSync('scripts/build-deb.sh', { encoding: 'utf8' }).trim();
    const trial = runTrial({ 'memheat.deb': deb }, { script: 'run-trial.sh' });
    assert.equal(trial.status, 0, trial.output);
    results = trial.results;
  });

  it("counts the peak in an ordinary user's session, and in a service of root's", () => {
    for (const { whyEstimated, peakResidentBytes } of ['session', 'service'].map(reportOf)) {
      assert.equal(whyEstimated, null);
      assertNear(peakResidentBytes, 201 * MIB, 0.05);
    }
  });

  it("lets a command be killed at a caller's limit, with a count where the user owns that cgroup", () => {
    const [session, scope] = ['limited-session', 'limited-scope'].map(reportOf);
    assert.deepEqual([session.signal, scope.signal], ['SIGKILL', 'SIGKILL']);
    assert.match(session.whyEstimated, /would escape .*memory\.max/);
    assert.equal(scope.whyEstimated, null);
  });

  it('leaves no cgroup behind, however it ends', () => assert.equal(results.left, ''));
});
