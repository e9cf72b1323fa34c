import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { METRICS } from '../../dist/export/collect.js';

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

describe('the rules and the dashboard', () => {
  it('pass promtool test rules', () => {
    const args = ['test', 'rules', pathOf('fixtures/rules-test.yaml')];
    const { status, stdout, stderr } = spawnSync('promtool', args, { encoding: 'utf8' });
    assert.equal(status, 0, `${stdout}${stderr}`);
  });

  it('use only metrics that exist', () => {
    const known = METRICS.map(({ name }) => name);
    for (const file of ['rules.yaml', 'dashboard.json']) {
      const text = readFileSync(pathOf(`../../deploy/helm/memheat/files/${file}`), 'utf8');
      for (const name of text.match(/(?<![\w:])memheat_\w+/g))
        assert.ok(known.includes(name), name);
    }
  });
});
