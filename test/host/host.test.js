import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { assertNear } from '../support/kernel.js';
import { parseScrape, seriesOf } from '../support/scrape.js';
import { MIB } from '../support/sizes.js';
import { runTrial } from './guest.js';

/** What trial.sh keeps hot in each. */
const HOT_MIB = { web: 32, db: 48, rootless: 64, 'my-app.service': 24 };

describe('a host with systemd, Docker and Podman', () => {
  let results;
  before(() => {
    const deb = execFileSync('scripts/build-deb.sh', { encoding: 'utf8' }).trim();
    const trial = runTrial({ 'memheat.deb': deb });
    assert.equal(trial.status, 0, trial.output);
    results = trial.results;
  });

  it('has top name a service and a container of each runtime, and measure them', () => {
    const table = results.top.trim().split('\n\n').at(-1);
    console.log(table);
    const rows = table
      .split('\n')
      .slice(2)
      .map((line) => line.split(/ {2,}/));
    for (const [name, hotMib] of Object.entries(HOT_MIB)) {
      const found = rows.filter(([shown]) => shown === name);
      assert.equal(found.length, 1, name);
      assert.match(found[0][2], / MiB$/);
      assertNear(parseFloat(found[0][2]), hotMib, 0.1, name);
    }
    const others = rows.map(([name]) => name).filter((name) => !(name in HOT_MIB));
    for (const name of others) assert.match(name, /\.service( \(uid 1000\))?$/);
  });

  it('finds a container and a unit by name', () => {
    const [web, app] = JSON.parse(results.named).targets;
    assert.deepEqual([web.labels.image, app.labels.unit], ['workload:1', 'my-app.service']);
    assertNear(web.windows[0].bytes, HOT_MIB.web * MIB, 0.1);
    assert.ok(web.chargedBytes >= 96 * MIB && web.kernelBytes > 0);
  });

  it("serves the same from the package's hardened service", () => {
    const series = parseScrape(results.metrics);
    for (const [name, hotMib] of Object.entries(HOT_MIB)) {
      const labels = { [name.endsWith('.service') ? 'unit' : 'name']: name, window: '10s' };
      const figure = (metric) => seriesOf(series, `memheat_working_set_${metric}`, labels)[0].value;
      // This is its very first figure, which rests on few samples.
      assertNear(figure('bytes'), hotMib * MIB, 0.5, name);
    }
    // Emulated, Podman may take too long to wake. The names above show that it was asked again.
    assert.doesNotMatch(results.journal, /"level":"warn"(?!.*no whole answer)/);
    assert.match(results.security, /exposure level for memheat.service: [0-4]\.\d OK/);
  });

  it('installs the man page and the completions, and purges to nothing', () => {
    for (const file of ['man1/memheat.1.gz', 'completions/memheat', '_memheat', 'memheat.fish'])
      assert.ok(results.installed.includes(`/${file}\n`), file);
    assert.deepEqual([results.left, results.state], ['', 'inactive\n']);
  });
});
