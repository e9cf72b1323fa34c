import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { METRICS } from '../../dist/export/collect.js';
import { DEFAULT_SAMPLER_OPTIONS } from '../../dist/model/sampler-options.js';
import { parseDuration } from '../../dist/model/units.js';
import { pushedName } from '../support/otlp.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

describe('the rules and the dashboard', () => {
  it('pass promtool test rules', () => {
    const args = ['test', 'rules', pathOf('fixtures/rules-test.yaml')];
    const { status, stdout, stderr } = spawnSync('promtool', args, { encoding: 'utf8' });
    assert.equal(status, 0, `${stdout}${stderr}`);
  });

  const read = (file) => readFileSync(pathOf(`../../deploy/helm/memheat/files/${file}`), 'utf8');
  const TEXTS = ['rules.yaml', 'dashboard.json'].map(read);
  const namesIn = (text) => text.match(/(?<![\w:])(memheat|process)_\w+/g);

  it('use only metrics that exist', () => {
    const known = METRICS.flatMap((metric) => [metric.name, pushedName(metric)]);
    for (const name of TEXTS.flatMap(namesIn)) assert.ok(known.includes(name), name);
  });

  it('also ask for each metric under the name that it has when pushed by OTLP', () => {
    for (const names of TEXTS.map(namesIn)) {
      for (const metric of METRICS.filter(({ name }) => names.includes(name))) {
        assert.ok(names.includes(pushedName(metric)), pushedName(metric));
      }
    }
  });

  it("open on the longest default window, with peaks and the kernel's memory in the floor", () => {
    const { templating, panels } = JSON.parse(read('dashboard.json'));
    const { current } = templating.list.find(({ name }) => name === 'window');
    assert.equal(parseDuration(current.value), DEFAULT_SAMPLER_OPTIONS.windowsMs.at(-1));
    const floor = panels
      .flatMap(({ targets = [] }) => targets)
      .find(({ legendFormat }) => legendFormat.startsWith('floor'));
    assert.match(floor.expr, /memheat_resident_peak.*\+.*memheat_kernel_bytes/);
  });
});
