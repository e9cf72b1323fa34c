import assert from 'node:assert/strict';
import { runCli, spawnCli } from '../support/cli.js';
import { needsKernel } from '../support/kernel.js';

describe('memheat doctor', () => {
  needsKernel();

  it('names the best route that passes', async () => {
    const { status, stdout } = await runCli(['doctor', '--json']);
    const { ok, route, routes } = JSON.parse(stdout);
    assert.deepEqual([status, ok, route], [0, true, routes.find((one) => one.ok).name]);
  });

  it('says what to do about a failure', async () => {
    const { status, stdout } = await runCli(['doctor', '--path.sysfs', '/no/such']);
    assert.equal(status, 1);
    assert.match(stdout, /FAILED +btf +no BTF .*: mount sysfs/);
  });
});

describe('memheat demo', () => {
  needsKernel();

  it('shows the measured beside the true, and serves it', async () => {
    const demo = spawnCli([
      'demo',
      '--windows',
      '1s',
      '--web.listen-address',
      '127.0.0.1:0',
      '--web.ui-address',
      'off',
    ]);
    try {
      await demo.waitFor(/128\.0 MiB +1[1-4]\d\.\d MiB +1[1-4]\d\.\d MiB \(/, 'stdout');
      const [url] = await demo.waitFor(/http:\S+\/metrics/);
      assert.match(await (await fetch(url)).text(), /^memheat_working_set_bytes\{/m);
    } finally {
      assert.equal((await demo.stop()).status, 0);
    }
  });
});
