import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { CLI } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFiles } from '../support/scratch.js';
import { realTerminal } from '../support/tmux.js';

const RUN = `'${process.execPath}' '${CLI}' run`;

describe('memheat run in a real terminal (skipped without tmux)', () => {
  const terminal = realTerminal();
  const path = scratchFiles();
  const shows = (pattern) =>
    eventually(() => assert.match(terminal.screen(), pattern), { everyMs: 100 });
  beforeEach(() => terminal.run('exec bash --norc'));

  it('lets an editor have the terminal, be suspended and come back', async () => {
    terminal.run(`${RUN} -- vim.tiny -u NONE ${path('note')}`);
    await shows(/^~\n~/m);
    terminal.press('C-z');
    await shows(/Stopped/);
    terminal.run('fg');
    await shows(/^~\n~/m);
    for (const key of ['ihello', 'Escape', ':wq', 'Enter']) terminal.press(key);
    await shows(/exited with status 0/);
    assert.equal(readFileSync(path('note'), 'utf8'), 'hello\n');
  });

  it('lets a command prompt on /dev/tty, and keeps what it did to the terminal', async () => {
    const prompt =
      'printf "na""me? " >/dev/tty; read name </dev/tty; echo "hi $name"; stty -ixon </dev/tty';
    terminal.run(`${RUN} -o /dev/null -- sh -c '${prompt}' </dev/null; stty -a | grep -o '.ixon'`);
    await shows(/name\?/);
    terminal.run('you');
    await shows(/^hi you\n-ixon$/m);
  });

  it('stops at Ctrl-Z, and dies of Ctrl-C, so that a loop around it ends', async () => {
    terminal.run(`clear; ${RUN} -- sh -c 'echo "st""arted"; exec cat'; echo "status $?"`);
    await shows(/started/);
    terminal.press('C-z');
    await shows(/Stopped[^]*status 148/);
    terminal.run('fg');
    terminal.run('again');
    await shows(/^again\n(.*\n)*again$/m);
    terminal.press('C-c');
    await shows(/was ended by SIGINT[^]*\$ $|was ended by SIGINT[^]*ready/);

    terminal.run(`clear; for i in 1 2; do ${RUN} -- sh -c "echo round $i; exec cat"; done`);
    await shows(/^round 1/m);
    terminal.press('C-c');
    await shows(/SIGINT[^]*ready/);
    terminal.run('echo "status $?"');
    await shows(/^status 130/m);
    assert.doesNotMatch(terminal.screen(), /^round 2/m);
  });

  it('carries on with a command that ignores Ctrl-Z and Ctrl-C', async () => {
    const stubborn = `trap "" TSTP INT; echo "st""arted"; read line; exit 7`;
    terminal.run(`${RUN} -- sh -c '${stubborn}'; echo "status $?"`);
    await shows(/started/);
    for (const key of ['C-z', 'C-c', 'Enter']) terminal.press(key);
    await shows(/^status 7/m);
    assert.doesNotMatch(terminal.screen(), /Stopped/);
  });
});
