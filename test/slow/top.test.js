import assert from 'node:assert/strict';
import { CLI, runCli } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFiles } from '../support/scratch.js';
import { realTerminal } from '../support/tmux.js';
import { startWorkload } from '../support/workload.js';

const QUICK =
  '--windows 1s,2s --sample-interval 20ms --aggregation-interval 400ms --cpu-budget 20%';
const MEMHEAT = `'${process.execPath}' '${CLI}'`;

describe('in a real terminal (skipped without tmux)', () => {
  const terminal = realTerminal();
  const path = scratchFiles();
  let large, busy, targets;
  before(async () => {
    large = await startWorkload({ sizeMib: 128, hotMib: 16, pauseMs: 2 });
    busy = await startWorkload({ sizeMib: 64, hotMib: 32, pauseMs: 2 });
    targets = `--pid ${large.pid} --pid ${busy.pid} ${QUICK}`;
  });
  after(() => Promise.all([large?.stop(), busy?.stop()]));

  const shows = (pattern, options) =>
    eventually(() => assert.match(terminal.screen(options), pattern), { everyMs: 100 });
  const inOrder = (first, second) => new RegExp(`\\(${first.pid}\\).*\\n.*\\(${second.pid}\\)`);

  it('top sorts, changes its window, follows a resize and gives the terminal back', async () => {
    terminal.run(`${MEMHEAT} top ${targets}; echo "status $?"`);
    await shows(/▾RESIDENT +WORKING SET 2s +±95% +COLD +UNOBSERVED/);
    await shows(new RegExp(`\\(${large.pid}\\) +1[23]\\d\\.\\d MiB +1\\d\\.\\d MiB .*▆{20}`));
    await shows(inOrder(large, busy));
    await shows(/38;5;\d+m▆/, { colours: true });
    assert.deepEqual(['alternate_on', 'cursor_flag'].map(terminal.state), ['1', '0']);

    terminal.press('s');
    await shows(inOrder(busy, large));
    terminal.press('w');
    await shows(/▾WORKING SET 1s/);

    terminal.resize(54, 5);
    await shows(
      /^memheat .* 1 of 2\nTARGET +RESIDENT +▾WORKING SET 1s +HEAT.*\n.*▆.*\n.*\nq quit.*\n$/,
    );
    terminal.resize(160, 30);
    // On a busy machine, the row above the keys says that the sample interval is not kept.
    await shows(/UNOBSERVED.*\n.{160}\n.{160}\n{25}(.*get a sample every.*)?\nq quit/);

    terminal.press('q');
    await shows(/status 0/);
    assert.deepEqual(['alternate_on', 'cursor_flag', 'wrap_flag'].map(terminal.state), [
      '0',
      '1',
      '1',
    ]);
  });

  it('top draws heat without colour under NO_COLOR, and ends at Ctrl-C', async () => {
    terminal.run(`NO_COLOR=1 ${MEMHEAT} top ${targets}; echo "status $?"`);
    await shows(new RegExp(`\\(${large.pid}\\) .*(·{4}.*██|██.*·{4})`));
    assert.ok(!terminal.screen({ colours: true }).includes('\x1b'));
    terminal.press('C-c');
    await shows(/status 0/);
  });

  it('top prints plain lines into a pipe', async () => {
    const { status, stdout } = await runCli(['top', ...targets.split(' '), '--duration', '2500ms']);
    assert.equal(status, 0);
    assert.ok(!stdout.includes('\x1b'));
    assert.ok(stdout.match(/^\d{4}-.*Z\nTARGET /gm).length >= 2);
    assert.match(stdout, new RegExp(`\\(${busy.pid}\\) +6\\d\\.\\d MiB`));
  });

  it('record keeps one progress line, and removes it at Ctrl-C', async () => {
    terminal.run(`clear; ${MEMHEAT} record ${targets} --duration 1m --output ${path('r')}`);
    await shows(/^recording \ds of 1m: [1-9]\d* snapshots, .* \(Ctrl-C stops\)\n+$/m);
    terminal.press('C-c');
    await shows(/^wrote [1-9]\d* snapshots/m);
    assert.doesNotMatch(terminal.screen(), /Ctrl-C stops/);
  });
});
