import assert from 'node:assert/strict';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { SETTING_NAMES } from '../../dist/config/schema.js';
import { runCli, spawnCli } from '../support/cli.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

describe('the command line', () => {
  it('gives its version', async () => {
    const { status, stdout } = await runCli(['--version']);
    assert.deepEqual([status, stdout], [0, `${JSON.parse(read('package.json')).version}\n`]);
  });

  it('has every command and setting in docs/cli.md', async () => {
    const { stdout } = await runCli(['--help']);
    const [, list] = /^Commands:\n(.*?)\n\n/ms.exec(stdout);
    const commands = list.match(/(?<=^ {2})\w+/gm).filter((name) => name !== 'help');
    assert.ok(commands.includes('agent'));
    const manual = read('docs/cli.md');
    for (const name of commands) assert.ok(manual.includes(`\n## ${name}\n`), name);
    for (const name of SETTING_NAMES) assert.match(manual, new RegExp(`\`--${name}[ \`]`));
  });

  it('prints the usage, and watches nothing, when no command or target is named', async () => {
    for (const { status, stdout, stderr } of await Promise.all([runCli([]), runCli(['agent'])])) {
      assert.deepEqual([status, stdout], [2, '']);
      assert.match(stderr, /^Usage: memheat/);
    }
  });

  const MISTAKES = [
    [['agnet'], /unknown command.*Did you mean agent/],
    [['agent', '--pdi', '1'], /unknown option.*--pid/],
    [['agent', '1234'], /unexpected argument "1234".*--pid/],
    [['agent', '--min-regions', '2000'], /above --max-regions/],
    [['wss', '--duration', '20x'], /"20x" is not a duration/],
  ];
  for (const [args, message] of MISTAKES) {
    it(`answers "${args.join(' ')}" with one line and status 2`, async () => {
      const { status, stderr } = await runCli(args);
      assert.equal(status, 2);
      assert.match(stderr, /^memheat: [^\n]+\n$/);
      assert.match(stderr, message);
    });
  }

  it('is quiet when its reader has gone, but not when the disk is full', async () => {
    const unread = spawnCli(['--help']);
    unread.child.stdout.destroy();
    const quiet = await unread.exited;
    assert.deepEqual([quiet.status, quiet.stderr], [0, '']);

    const full = openSync('/dev/full', 'w');
    const { status, stderr } = await runCli(['--help'], { stdio: ['ignore', full, 'pipe'] });
    closeSync(full);
    assert.equal(status, 1);
    assert.match(stderr, /^memheat: cannot write the result \(ENOSPC[^\n]+\n$/);
  });
});
